"""Every doubt that an estimate raises, in the order in which users read them."""

from collections.abc import Iterator

import numpy as np

from svarma_pm.errors import Aspect, StandardErrorWarning, SVARMAWarning
from svarma_pm.estimation import doubts
from svarma_pm.estimation.clustering import about_volatility
from svarma_pm.inference.bootstrap import Replicates
from svarma_pm.inference.record import Estimate, Record
from svarma_pm.system.labels import named_arrays

_ERRATIC = 3.0


def assessed(estimate: Estimate, *extra: SVARMAWarning) -> Estimate:
    """Return an estimate that has only its data's doubts with those of its search and its parameters too."""
    estimate = estimate.with_mean_fills()
    spec, parameters, names = estimate.spec, estimate.drawn, estimate.labels.shocks
    return estimate.with_doubts(
        *estimate.search.doubts(spec, parameters),
        *extra,
        *doubts.about_roots(spec, parameters),
        *doubts.about_common_factors(estimate.problem.chart, parameters, estimate.stderr),
        *(doubts.about_size(spec, estimate.curvature.inflation) if estimate.is_ml else ()),
        *estimate.identification.doubts(spec, names),
        *doubts.about_shocks(spec, parameters, names, estimate.index, estimate.filled_in[:100]),
        *about_volatility(spec, parameters, estimate.cov_kind == "sandwich"),
        *doubts.about_skew(spec, parameters, names),
        *doubts.about_peaks(spec, parameters, names),
        *doubts.about_scaling(loosely_scaled(estimate), names),
        *_missing_errors(estimate),
        *_about_sandwich(estimate),
        *_about_holes(estimate),
    )


def about_bands(record: Record, reach: int) -> Iterator[SVARMAWarning]:
    """Yield a doubt if the series are too persistent for a record's bands within `reach` periods."""
    if isinstance(record, Replicates):
        if not record.bias_correction:
            yield from doubts.about_horizon(record.spec, record.estimate.parameters, reach, "an uncorrected bootstrap")
    else:
        what = "a posterior's bands" if record.leading else "the delta method"
        yield from doubts.about_horizon(record.spec, record.parameters, reach, what)


def taken_by_prior(estimate: Estimate) -> float:
    """Return how many parameters' worth of a mode its prior decides: the trace of its share of the curvature."""
    problem = estimate.problem
    size, point = problem.layout.places["holes"].start, problem.point(problem.chart.theta(estimate.parameters))
    directions = estimate.curvature.spread("hessian").directions[:, :size]
    return float((directions @ problem.prior_curvature(point)[:size, :size] * directions).sum())


def loosely_scaled(estimate: Estimate) -> np.ndarray:
    """Mark the shocks whose normalisation divides by noise."""
    factor = estimate.factors(estimate.cov_kind)["B"]
    return doubts.loosely_scaled(estimate.parameters.B, factor, estimate.units, estimate.normalisation)


def _about_sandwich(estimate: Estimate) -> Iterator[SVARMAWarning]:
    if estimate.cov_kind == "sandwich" and estimate.spec.volatility.random and estimate.curvature.stretch > _ERRATIC:
        yield StandardErrorWarning(
            "The likelihood is nearly flat in some direction, where the sandwich makes standard errors up to "
            f"{estimate.curvature.stretch:.1f} times the Hessian's. They can then be far too wide, and change much "
            "with the sample or the order. Take the bands from sample(), or for persistent series from bootstrap()."
        )


def _about_holes(estimate: Estimate) -> Iterator[SVARMAWarning]:
    if count := estimate.curvature.withheld:
        yield StandardErrorWarning(
            f"The missing values hold nearly all the information on {count} combination{'s' * (count > 1)} of the "
            "parameters, so the standard errors are only rough. Use sample(), a prior or fewer lags."
        )
    yield from estimate.integral.doubts()


def _missing_errors(estimate: Estimate) -> Iterator[SVARMAWarning]:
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
