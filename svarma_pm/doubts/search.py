"""Doubts about how a search ended."""

import numpy as np

from svarma_pm import errors
from svarma_pm.doubts.free_roots import about_counts, about_held_root
from svarma_pm.errors import Doubts
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import CONFIRMED, FAR_ABOVE
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.system.parameters import Parameters


def about_search(search: SearchRecord, problem: Problem, parameters: Parameters) -> Doubts:
    """Yield what the search that ended at `parameters` leaves in doubt."""
    spec = problem.chart.spec
    region, log_v = spec.region, spec.log_volatility(parameters)[:-1]
    yield from about_counts(spec, parameters, search.counts)
    if search.on_boundary and (held := list(about_held_root(spec, parameters))):
        yield from held
        return
    if search.on_boundary and spec.volatility.random and (log_v < log_v.mean(axis=0) - problem.trough).any():
        yield errors.BoundaryWarning(
            "No interior maximum was found: the coefficients can fit a run of periods exactly, and the likelihood "
            f"then rises without end as volatility falls. It is held at about {np.exp(-problem.trough):.0%} of its "
            "usual level, where standard errors and tests do not hold. Use sample(), which has no such fault, "
            "or prior='auto', or fewer lags, or sv.Regimes."
        )
        return
    if names := spec.volatility.collapsed(parameters.volatility, spec.nobs, spec.shock_coefficients):
        yield errors.BoundaryWarning(
            f"No interior maximum was found: the coefficients fit the regime{'s' * (len(names) > 1)} "
            f"{', '.join(map(repr, names))} almost exactly, and the likelihood rises without end as the volatility "
            "there falls. Neither the estimate nor its standard errors hold. Use sample(), fewer lags or a "
            "tighter prior, or join or lengthen the regimes."
        )
        return
    if search.on_boundary:
        yield errors.BoundaryWarning(
            f"No interior maximum was found: the estimate lies at the edge of the {region.inside} region, "
            f"where standard errors and tests do not hold. {region.remedy}"
        )
    elif search.boundary_gain > 0.1:
        far = " So far below it, other seeds can give other maxima." * (search.boundary_gain >= FAR_ABOVE)
        free = " If it is an AR root, stable=False frees it." * region.stable
        yield errors.BoundaryWarning(
            "This is the best interior maximum found. The boundary, where a root reaches the unit circle"
            f"{', volatility collapses' * bool(spec.volatility)} or coefficients grow without bound, was higher "
            f"by at least {search.boundary_gain:.1f} log points.{far}{free}"
        )
    if not search.converged:
        yield errors.ConvergenceWarning(
            f"None of the {search.starts} starts converged to an interior maximum; the estimate is the best point "
            "reached. Try more starts, lower orders or a prior."
        )
    elif search.reached < CONFIRMED and search.reached < search.starts / 4:
        yield errors.ConvergenceWarning(
            f"Only {search.reached} of {search.starts} starts reached this maximum, so a higher one may exist. "
            "Try more starts."
        )
