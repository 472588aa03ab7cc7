"""Doubts about the shocks: their densities, their volatility, and what tells them apart."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr, ndtr

from svarma_pm import errors
from svarma_pm.doubts.outliers import about_outliers, surprises
from svarma_pm.errors import Doubts
from svarma_pm.formats import listing, p_is
from svarma_pm.shocks import Gaussian, Laplace
from svarma_pm.statistics.clustering import clustering, comovement
from svarma_pm.statistics.normality import asymmetry, peak_statistic
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_PEAK_LEVEL = 0.025
_SKEW_LEVEL = 0.02
_COLLAPSED = 0.01
_VOLATILITY_LEVEL = 0.01  # of each of the two tests behind the warning


def about_peaks(spec: Specification, parameters: Parameters, names: Sequence[str], seen: np.ndarray) -> Doubts:
    """Yield a doubt if Laplace shocks are flatter at zero than their density, whose curvature is all there."""
    laplace = np.array([isinstance(parameters.families[member], Laplace) for member in parameters.member])
    if not laplace.any():
        return
    fitted, statistics = spec.shock_coefficients, np.zeros(spec.n)
    statistics[laplace] = [
        peak_statistic(z, fitted) for z in (spec.steady_shocks(parameters)[seen] / parameters.scale).T[laplace]
    ]
    pvalue = chdtrc(2 * laplace.sum(), -2 * log_ndtr(statistics[laplace]).sum())  # Fisher's combination
    if pvalue < _PEAK_LEVEL:
        flat = statistics <= max(-1.0, statistics.min())
        yield errors.StandardErrorWarning(
            f"The peak of {listing(names, flat)} is flatter than a Laplace density's ({p_is(pvalue)}), so the fit's "
            "own standard errors and bands are too narrow, under any cov=, and its tests reject too often. Use "
            "shocks='student_t', or the bootstrap."
        )


def about_skew(spec: Specification, parameters: Parameters, names: Sequence[str], seen: np.ndarray) -> Doubts:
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
    shocks = spec.steady_shocks(parameters)[seen]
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


def about_degeneracy(
    spec: Specification, parameters: Parameters, names: Sequence[str], index: pd.Index, draws: Parameters
) -> Doubts:
    """Yield doubts if a few periods decide the shocks of one parameter set, which stands for some `draws`.

    `index` labels the observations used.
    """
    shocks = spec.steady_shocks(parameters)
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
    judged = surprises(spec, draws)  # an outlier's size varies much between draws
    yield from about_outliers(np.where(degenerate, 0.0, judged), names, index, bool(spec.volatility))


def about_tails(parameters: Parameters, names: Sequence[str]) -> Doubts:
    """Yield a doubt if a shock has no finite variance, in one parameter set or in most draws."""
    if (heavy := np.isinf(parameters.flat().sigma).mean(axis=0) > 0.5).any():
        what = f"density of {listing(names, heavy)} has no finite variance (df <= 2)"
        said = (
            f"In most draws the {what}"
            if parameters.leading
            else f"The {what}, so sigma is inf and has no standard error"
        )
        yield errors.HeavyTailWarning(f"{said}. Responses and variance shares use the sample standard deviation.")


def about_identification(confused: np.ndarray, spec: Specification, names: Sequence[str]) -> Doubts:
    """Yield a doubt if some shocks are not identified, given the pairs (n, n) that are `confused`."""
    if spec.all_gaussian and spec.n > 1:
        yield errors.GaussianShocksWarning(
            "All shocks are Gaussian, so the data do not identify B. This is the reduced form, with a recursive "
            "(Cholesky) B in the order of the columns. To identify shocks by signs, use sample().impose()."
        )
    elif confused.any():
        alike = " Nor does their volatility clearly differ." if spec.volatility else ""
        yield errors.GaussianShocksWarning(
            f"Shocks {listing(names, confused.any(axis=0))} are or look Gaussian, or their family fits them "
            f"no better than a normal.{alike} The data then do not tell them apart: do not interpret their columns "
            "of B or their responses. To identify them by signs, use sample().impose()."
        )


def about_volatility(spec: Specification, parameters: Parameters, sandwich: bool = False) -> Doubts:
    """Yield a doubt if the shocks' size changes in a way that the model does not describe."""
    if spec.volatility.random:
        return
    steady = spec.steady_shocks(parameters)
    pvalues = {"clusters in time": ndtr(-clustering(steady)), "moves together": ndtr(-comovement(steady))}
    if found := " and ".join(
        [f"{what} ({p_is(pvalue)})" for what, pvalue in pvalues.items() if pvalue < _VOLATILITY_LEVEL]
    ):
        advice = (
            "The sandwich allows for that, but likelihood-ratio tests and the iid bootstrap do not. Use "
            'volatility="dynamic".'
            if sandwich
            else 'Intervals are then too short, above all for B. Use volatility="dynamic", or at least cov="sandwich" '
            "or the block bootstrap."
        )
        within = " within the regimes" * bool(spec.volatility)
        yield errors.VolatilityWarning(
            f"The volatility of the shocks {found}{within}, which the model leaves out. {advice}"
        )
