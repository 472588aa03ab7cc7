"""Doubts about an estimate's standard errors."""

from collections.abc import Sequence

import numpy as np

from svarma_pm.errors import Aspect, Doubts, LabelWarning, StandardErrorWarning
from svarma_pm.formats import listing
from svarma_pm.records.estimate import Estimate
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.schemes import FIRM

_ERRATIC = 3.0


def about_bounds(estimate: Estimate) -> Doubts:
    """Yield a doubt for each standard error that does not exist."""
    arrays = named_arrays(estimate.parameters, estimate.spec.trend)
    for name, at in estimate.curvature.at_bound:
        if name == "regime_factor":
            regime, shock = estimate.labels.regimes[at[0]], estimate.labels.shocks[at[1]]
            yield StandardErrorWarning(
                f"The volatility of {shock!r} in the regime {regime!r} "
                f"is held at its bound of {arrays[name][at]:g}, and has no standard error. The true factor may lie "
                "beyond, so shocks and forecast bands in that regime can be of the wrong size. Lengthen a short one.",
                undermines=Aspect.SHOCK_SD | Aspect.SPREAD,
            )
            continue
        yield StandardErrorWarning(
            f"{name} of {estimate.labels.shocks[at[-1]]!r} is at its bound of {arrays[name][at]:g}, so it has no "
            "standard error. The others take it as known.",
            undermines=Aspect.NOTHING,
        )
    for name, at in estimate.curvature.idle:
        yield StandardErrorWarning(
            f"{estimate.labels.shocks[at[-1]]!r} has a constant scale, so its {name} has no meaning or standard error.",
            undermines=Aspect.NOTHING,
        )
    if len(estimate.curvature.spread(estimate.cov_kind).flat):
        yield StandardErrorWarning(
            f"The {estimate.cov_kind} curvature is singular or not negative definite: the likelihood is flat, or still "
            "rising, in some direction. Standard errors of what moves in that direction are NaN."
        )


def about_sandwich(estimate: Estimate) -> Doubts:
    """Yield a doubt if the sandwich divides by a curvature near zero."""
    if estimate.cov_kind == "sandwich" and estimate.spec.volatility.random and estimate.curvature.stretch > _ERRATIC:
        yield StandardErrorWarning(
            "The likelihood is nearly flat in some direction, where the sandwich makes standard errors up to "
            f"{estimate.curvature.stretch:.1f} times the Hessian's. They can then be far too wide, and change much "
            "with the sample or the order. Take the bands from sample(), or for persistent series from bootstrap()."
        )


def about_scaling(loose: np.ndarray, names: Sequence[str]) -> Doubts:
    """Yield a doubt for the shocks that `Normalisation.loose` marks."""
    if loose.any():
        yield LabelWarning(
            f"The scheme scales {listing(names, loose)} by a number that is within {FIRM:g} standard errors of zero. "
            "The standard errors of B, scale and sigma there, and bands with size='unit', can be far off: read the "
            "responses at the default size. If the series differ much in size, rescale them.",
            undermines=Aspect.SHOCK_UNIT,
        )
