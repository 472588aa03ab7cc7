"""What undermines an estimate, as named warnings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr, ndtr

from svarma_pm import errors
from svarma_pm.errors import Aspect, SVARMAWarning
from svarma_pm.estimation.outliers import about_outliers, surprises
from svarma_pm.formats import p_is
from svarma_pm.likelihood.chart import Chart
from svarma_pm.shocks import Gaussian, Laplace
from svarma_pm.system import polynomials
from svarma_pm.system.directions import seen_shocks
from svarma_pm.system.labels import Labels
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation
from svarma_pm.system.specification import Specification

_STUCK_ROWS = 8
_PEAK_RATE = 3.0  # the weight exp(-rate |z|) sees the peak, and little of the tails
_PEAK_LEVEL = 0.025
_SKEW_LEVEL = 0.02
_COLLAPSED = 0.01
_PUSHED = 0.75  # the standard errors by which a band may be off its target
_ROOT_DRAWS = 50
_LEAP = 6.0  # usual changes of a series
_FIRM = 3.0  # a divisor within this many standard errors of zero defeats the delta method


def listing(names: Sequence[str], marks: Any) -> str:
    """Quote the marked names, joined by commas."""
    return ", ".join(repr(name) for name, mark in zip(names, marks, strict=True) if mark)


def skewness_and_kurtosis(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the skewness and the excess kurtosis (n,) of each column."""
    z = (series - series.mean(axis=0)) / series.std(axis=0)
    return (z**3).mean(axis=0), (z**4).mean(axis=0) - 3


def normality(series: np.ndarray) -> np.ndarray:
    """Return each column's Jarque-Bera statistic, which is chi-squared with 2 degrees of freedom."""
    skewness, kurtosis = skewness_and_kurtosis(series)
    return len(series) * (skewness**2 / 6 + kurtosis**2 / 24)


def looks_gaussian(parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
    """Mark the shocks that pass Jarque-Bera at 0.1%, or that their family fits no better than a normal does.

    The level is strict because the fit has turned the shocks to look as non-Gaussian as they can, and because a
    shock that is barely non-Gaussian identifies little.
    """
    normal = -0.5 * len(shocks) * (np.log(2 * np.pi * (shocks**2).mean(axis=0)) + 1)
    return (normality(shocks) < -2 * np.log(0.001)) | (parameters.log_density(shocks).sum(axis=0) < normal + 1)


def peak_statistic(z: np.ndarray, fitted: int) -> float:
    """Compare the mass near zero in z (T,) with a Laplace's: about standard normal if it is one, negative if flatter.

    A Laplace fit puts up to `fitted` values on zero and pushes some neighbours away. In simulation, leaving out three
    quarters of those zeros centres the statistic.
    """
    size = np.sort(np.abs(z))
    size = size[round(0.75 * min(fitted, int(np.sum(size < 1e-3)))) :]
    mean = 1 / (1 + _PEAK_RATE)
    variance = 1 / (1 + 2 * _PEAK_RATE) - mean**2 - (_PEAK_RATE * mean**2) ** 2  # the last term is the scale's share
    return float((np.exp(-_PEAK_RATE * size / size.mean()).mean() - mean) * np.sqrt(len(size) / variance))


def about_peaks(spec: Specification, parameters: Parameters, names: Sequence[str]) -> Iterator[SVARMAWarning]:
    """Yield a doubt if Laplace shocks are flatter at zero than their density, whose curvature is all there."""
    laplace = np.array([isinstance(parameters.families[member], Laplace) for member in parameters.member])
    if not laplace.any():
        return
    fitted, statistics = spec.shock_coefficients, np.zeros(spec.n)
    statistics[laplace] = [
        peak_statistic(z, fitted) for z in (seen_shocks(spec, parameters) / parameters.scale).T[laplace]
    ]
    pvalue = chdtrc(2 * laplace.sum(), -2 * log_ndtr(statistics[laplace]).sum())  # Fisher's combination
    if pvalue < _PEAK_LEVEL:
        flat = statistics <= max(-1.0, statistics.min())
        yield errors.StandardErrorWarning(
            f"The peak of {listing(names, flat)} is flatter than a Laplace density's ({p_is(pvalue)}), so the fit's "
            "own standard errors and bands are too narrow, under any cov=, and its tests reject too often. Use "
            "shocks='student_t', or the bootstrap."
        )


def asymmetry(series: np.ndarray) -> np.ndarray:
    """Compare each column's mean with its bulk: about standard normal if it is symmetric, positive for a right tail.

    Sample skewness would need six moments, which macroeconomic shocks lack. This needs two.
    """
    centred = series - series.mean(axis=0)
    z = centred / np.abs(centred).mean(axis=0)
    bounded = np.tanh(z)
    influence = bounded - (1 - bounded**2).mean(axis=0) * z  # the second term allows for the estimated mean
    return -np.sqrt(len(z)) * bounded.mean(axis=0) / influence.std(axis=0)


def about_skew(spec: Specification, parameters: Parameters, names: Sequence[str]) -> Iterator[SVARMAWarning]:
    """Yield a doubt if a symmetric family has centred skewed shocks on their bulk, away from their mean.

    A Gaussian fit centres on the mean whatever the shape, and a model with no deterministic term centres nothing.
    """
    families = [parameters.families[member] for member in parameters.member]
    exposed = np.array([
        one.closed_under_mirroring and not any(shape.odd for shape in one.shapes) and not isinstance(one, Gaussian)
        for one in families
    ])  # fmt: skip
    if not (spec.d and exposed.any()):
        return
    shocks = seen_shocks(spec, parameters)
    with np.errstate(all="ignore"):
        pvalues = 2 * ndtr(-np.abs(asymmetry(shocks))) * exposed.sum()
        offset = np.abs(shocks.mean(axis=0)) / shocks.std(axis=0)
    # Under half a standard error of a mean, the bias is lost in the noise.
    skewed = exposed & (pvalues < _SKEW_LEVEL) & (offset > 0.5 / np.sqrt(spec.nobs))
    if skewed.any():
        yield errors.SkewWarning(
            f"The distribution of {listing(names, skewed)} is skewed ({p_is(pvalues[skewed].min())}), but its family "
            f"is symmetric, so the fit misses its mean by up to {offset[skewed].max():.2f} standard deviations. That "
            "biases the constant, forecasts, baselines and scenarios. Use shocks='skew_t'."
        )


def about_horizon(spec: Specification, parameters: Parameters, horizon: int, what: str) -> Iterator[SVARMAWarning]:
    """Yield a doubt if `what`, which ignores the bias of the largest AR root, fails within `horizon` periods.

    The root is judged as that of an AR(1). Its bias, and the curvature of root^h, each push a band off its target.
    Draws give their median root, and follow the curvature.
    """
    flat = parameters.flat()
    radius = float(np.median(polynomials.radius(flat.ar[:: -(-flat.leading[0] // _ROOT_DRAWS)]))) if horizon else 0.0
    root = min(radius, 1 - 1e-9)
    steps = np.arange(1, horizon + 1)
    steps = steps[root**steps > 0.1]  # later responses are too small to matter
    if not steps.size:
        return
    error = np.sqrt((1 - root**2) / spec.nobs)
    bias = (2 + 4 * root if spec.trend == "ct" else 1 + 3 * root) / spec.nobs
    push = bias / error + (steps - 1) * error / root * (not parameters.leading)  # in standard errors
    advice = "Use the bands of fit.bootstrap(), which corrects the bias by default."
    if parameters.leading and spec.volatility.random:  # with many lags there is then seldom a maximum to bootstrap
        advice = "Read the long horizons as too narrow, and as biased towards zero."
    elif bias / error <= _PUSHED:
        advice = "Use the bands of sample() or of fit.bootstrap(), which do better at this persistence."
    for first in steps[push > _PUSHED][:1]:
        yield errors.PersistenceWarning(
            f"With an AR root of {radius:.3f} and {spec.nobs} observations, {what} cannot be trusted from about "
            f"horizon {first} on: the estimate understates persistence, and bands miss more often than their level "
            f"says. {advice}"
        )


def loosely_scaled(B: np.ndarray, factor: np.ndarray, units: np.ndarray, normalisation: Normalisation) -> np.ndarray:
    """Mark the columns of B whose normalisation divides by a number that the data hardly tell from zero.

    `factor` (directions, n, n) is the root of B's covariance, and `units` (n,) the size of each series' errors. The
    errors are first moved to columns of constant length in those units, which no single noisy entry can dominate.
    """
    weighted = B / units[:, None] ** 2
    stretch = (factor * weighted).sum(axis=-2, keepdims=True) / (B * weighted).sum(axis=0)
    return _FIRM * normalisation.size(np.linalg.norm(factor - stretch * B, axis=0)) > 1


def about_scaling(loose: np.ndarray, names: Sequence[str]) -> Iterator[SVARMAWarning]:
    """Yield a doubt for the shocks that `loosely_scaled` marks."""
    if loose.any():
        yield errors.LabelWarning(
            f"The scheme scales {listing(names, loose)} by a number that is within {_FIRM:g} standard errors of zero. "
            "The standard errors of B, scale and sigma there, and bands with size='unit', can be far off: read the "
            "responses at the default size. If the series differ much in size, rescale them.",
            undermines=Aspect.SHOCK_UNIT,
        )


def about_regimes(spec: Specification) -> Iterator[SVARMAWarning]:
    """Yield a doubt, before any search, if a regime can be fitted exactly. A search then says whether it was."""
    if thin := spec.volatility.thin(spec.nobs, spec.shock_coefficients):
        each = ", ".join(f"{name!r} has {count}" for name, count in thin.items())
        yield errors.OverfitWarning(
            f"Each shock's equation has {spec.shock_coefficients} coefficients, which can fit all periods of a regime "
            f"exactly: {each}. The likelihood may then have no maximum, even with a prior, and a search can take "
            "minutes. Use fewer lags, or join or lengthen the regimes.",
            undermines=Aspect.NOTHING,
        )


def _about_start(spec: Specification, labels: Labels) -> Iterator[SVARMAWarning]:
    """Yield a doubt for each series that starts far from a made-up presample. Holes there would hide the leap."""
    for name, column, level in zip(labels.variables, spec.given.T, spec.padded[0], strict=True):
        known = column[~np.isnan(column)]
        far = abs(known[0] - level) > _LEAP * np.sqrt(np.mean(np.diff(known) ** 2))
        if far and spec.presample == "mean" and np.isnan(column[: spec.p]).any():
            yield errors.DataWarning(
                f"presample='mean' starts {name!r} from {level:.4g}, far from its first value of {known[0]:.4g}. The "
                "holes in its first rows are filled with a path between the two, which is not what happened. For "
                "series in levels, use presample='condition'."
            )


def about_data(spec: Specification, labels: Labels, index: pd.Index) -> Iterator[SVARMAWarning]:
    """Yield a doubt for short regimes, for a far-off presample, and for each series that stands still for long."""
    yield from about_regimes(spec)
    yield from _about_start(spec, labels)
    for name, column in zip(labels.variables, spec.given.T, strict=True):
        edges = np.r_[0, np.flatnonzero(np.diff(column)) + 1, len(column)]
        longest = np.diff(edges).argmax()
        first, last = edges[longest], edges[longest + 1] - 1
        if last - first + 1 >= max(_STUCK_ROWS, 0.02 * len(column)):
            yield errors.DataWarning(
                f"{name!r} is stuck at {column[first]:g} from {index[first]} to {index[last]}. A linear model with "
                "independent shocks does not describe such a spell, and its shocks will look too heavy-tailed. "
                "Cut the sample, or use a series that moves, such as a shadow rate."
            )


def about_roots(spec: Specification, parameters: Parameters) -> Iterator[SVARMAWarning]:
    """Yield a doubt for each lag polynomial with a root that the sample cannot tell from 1; for draws, the median."""
    near = 1 - min(0.02, 8 / spec.nobs)
    advice = {
        "ar": "If the series are in levels, use stable=False; if they trend, add a trend or take differences",
        "ma": "The data may be over-differenced, or q too high. To free the root, use invertible=False",
    }
    for part, radii in spec.region.radii(parameters.ar, parameters.ma).items():
        if (radius := float(np.median(radii))) > near:
            yield errors.UnitRootWarning(
                f"An {part.upper()} root is at or near the unit circle (inverse modulus {radius:.4f}), so standard "
                f"errors and long horizons are unreliable. {advice[part]}."
            )
    if not (spec.region.stable or parameters.leading) and (radius := float(polynomials.radius(parameters.ar))) > near:
        yield errors.UnitRootWarning(
            f"An AR root is near or beyond the unit circle (inverse modulus {radius:.4f}). The estimates, tests on B "
            "and the posterior stay valid. Asymptotic errors of long horizons and of sums of coefficients do not.",
            undermines=Aspect.COEFFICIENTS,
        )


def about_size(spec: Specification, inflation: float) -> Iterator[SVARMAWarning]:
    """Yield a doubt if maximum likelihood has too many coefficients, for which its errors have an `inflation`."""
    if spec.crowded:
        allowed = f"Standard errors are raised by {inflation - 1:.0%} to allow for it. " if inflation > 1 else ""
        yield errors.OverfitWarning(
            f"Each equation has {spec.coefficients} coefficients for {spec.counted} observations, so maximum "
            f"likelihood fits noise: the shocks come out too small and too heavy-tailed. {allowed}Use a prior, as in "
            "fit(prior=sv.Prior()) or sample(), or fewer lags."
        )


def about_common_factors(
    chart: Chart, parameters: Parameters, stderr: Mapping[str, np.ndarray]
) -> Iterator[SVARMAWarning]:
    """Yield a doubt if the lag coefficients are close to losing their identification."""
    if not (chart.spec.p and chart.spec.q):
        return
    whiten = chart.whiten / chart.units
    common, rank = polynomials.coprimeness(
        *(whiten @ part @ np.linalg.inv(whiten) for part in (parameters.ar, parameters.ma))
    )
    # Where identification fails the estimate can also drift far from the failure, but its errors are then huge.
    # Free MA coefficients can be large, and their errors with them.
    names = ("ar",) if chart.spec.lead else ("ar", "ma")
    error = max(np.max(stderr[name] * chart.units / chart.units[:, None]) for name in names)
    if min(common, rank) < 2 / np.sqrt(chart.spec.nobs) or error > max(0.5, 15 / np.sqrt(chart.spec.nobs)):
        yield errors.CommonFactorWarning(
            f"The lag coefficients are weakly identified: the AR and MA parts have a nearly common factor (distance "
            f"{common:.3f}), or (a_p, b_q) is nearly rank deficient (distance {rank:.3f}). Responses suffer less "
            "than coefficients. Try lower orders, or a prior."
        )


def about_shocks(
    spec: Specification, parameters: Parameters, names: Sequence[str], index: pd.Index, draws: Parameters | None = None
) -> Iterator[SVARMAWarning]:
    """Yield doubts about the shocks of one parameter set, which may stand for some `draws`.

    `index` labels the observations used.
    """
    shocks = spec.steady_shocks(parameters)
    if np.isinf(parameters.sigma).any():
        yield errors.HeavyTailWarning(
            f"The density of {listing(names, np.isinf(parameters.sigma))} has no finite variance (df <= 2), so sigma "
            "is inf and has no standard error. Responses and variance shares use the sample standard deviation."
        )
    least = parameters.scale * np.exp(spec.log_volatility(parameters).min(axis=0))
    size = np.abs(shocks - np.median(shocks, axis=0))
    median, large = np.quantile(size, [0.5, 0.9], axis=0)
    degenerate = (parameters.scale < 1e-4 * large) | (median < 1e-5 * large)
    for name in compress(names, degenerate):
        yield errors.DataWarning(
            f"{name!r} is all but zero in many periods, so the likelihood has no proper maximum. The model has "
            "too many parameters for the sample, or a series rarely moves."
        )
    lowest = least / spec.shock_sd(parameters)
    if spec.volatility and (fallen := (lowest < _COLLAPSED) & ~degenerate).any():
        yield errors.DataWarning(
            f"The volatility of {listing(names, fallen)} falls to {lowest[fallen].min():.1g} of its typical size, so a "
            "few periods are fitted almost exactly, and decide the estimate. A regime may be too short, or a series "
            "stuck."
        )
    judged = surprises(spec, parameters if draws is None else draws)  # an outlier's size varies much between draws
    yield from about_outliers(np.where(degenerate, 0.0, judged), names, index, bool(spec.volatility))
