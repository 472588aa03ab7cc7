"""Doubts about the lag coefficients: their roots, their number and their identification."""

from collections.abc import Mapping

import numpy as np

from svarma_pm import errors
from svarma_pm.errors import Aspect, Doubts
from svarma_pm.likelihood.chart import Chart
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_PUSHED = 0.75  # the standard errors by which a band may be off its target
_ROOT_DRAWS = 50


def about_horizon(spec: Specification, parameters: Parameters, horizon: int, what: str, alone: bool = False) -> Doubts:
    """Yield a doubt if `what`, which ignores the bias of the largest AR root, fails within `horizon` periods.

    The root is judged as that of an AR(1). Its bias, and the curvature of root^h, each push a band off its target.
    Draws give their median root, and follow the curvature. They are `alone` if no bootstrap could have their shocks.
    """
    radius = float(np.median(polynomials.radius(parameters.some(_ROOT_DRAWS).ar))) if horizon else 0.0
    root = min(radius, 1 - 1e-9)
    steps = np.arange(1, horizon + 1)
    steps = steps[root**steps > 0.1]  # later responses are too small to matter
    if not steps.size:
        return
    error = np.sqrt((1 - root**2) / spec.nobs)
    bias = (2 + 4 * root if spec.trend == "ct" else 1 + 3 * root) / spec.nobs
    push = bias / error + (steps - 1) * error / root * (not parameters.leading)  # in standard errors
    advice = "Use the bands of fit.bootstrap(), which corrects the bias by default."
    no_maximum = spec.volatility.random or spec.volatility.thin(spec.nobs, spec.shock_coefficients)
    if alone or (parameters.leading and no_maximum):  # with many lags there is then seldom one to bootstrap
        advice = "Read the long horizons as too narrow, and as biased towards zero."
    elif bias / error <= _PUSHED:
        advice = "Use the bands of sample() or of fit.bootstrap(), which do better at this persistence."
    for first in steps[push > _PUSHED][:1]:
        yield errors.PersistenceWarning(
            f"With an AR root of {radius:.3f} and {spec.nobs} observations, {what} cannot be trusted from about "
            f"horizon {first} on: the estimate understates persistence, and bands miss more often than their level "
            f"says. {advice}"
        )


def about_roots(spec: Specification, parameters: Parameters) -> Doubts:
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


def about_size(spec: Specification, inflation: float) -> Doubts:
    """Yield a doubt if maximum likelihood has too many coefficients, for which its errors have an `inflation`."""
    if spec.crowded:
        allowed = f"Standard errors are raised by {inflation - 1:.0%} to allow for it. " if inflation > 1 else ""
        yield errors.OverfitWarning(
            f"Each equation has {spec.coefficients} coefficients for {spec.counted} observations, so maximum "
            f"likelihood fits noise: the shocks come out too small and too heavy-tailed. {allowed}Use a prior, as in "
            "fit(prior='auto') or sample(prior='auto'), or fewer lags."
        )


def about_common_factors(chart: Chart, parameters: Parameters, stderr: Mapping[str, np.ndarray]) -> Doubts:
    """Yield a doubt if the lag coefficients are close to losing their identification."""
    if not (chart.spec.p and chart.spec.q):
        return
    whiten = chart.whiten / chart.units
    common, rank = polynomials.coprimeness(
        *(whiten @ part @ np.linalg.inv(whiten) for part in (parameters.ar, parameters.ma))
    )
    # Where identification fails the estimate can also drift far from the failure, but its errors are then huge.
    # Free MA coefficients can be large, and their errors with them.
    names = {"ar", *chart.spec.region.signs}
    error = max(np.max(stderr[name] * chart.units / chart.units[:, None]) for name in names)
    if min(common, rank) < 2 / np.sqrt(chart.spec.nobs) or error > max(0.5, 15 / np.sqrt(chart.spec.nobs)):
        yield errors.CommonFactorWarning(
            f"The lag coefficients are weakly identified: the AR and MA parts have a nearly common factor (distance "
            f"{common:.3f}), or (a_p, b_q) is nearly rank deficient (distance {rank:.3f}). Responses suffer less "
            "than coefficients. Try lower orders, or a prior."
        )
