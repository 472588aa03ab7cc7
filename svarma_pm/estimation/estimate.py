"""From a problem to one labelled estimate, with the record of how it was found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from svarma_pm import errors
from svarma_pm.estimation import maxima
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.root_counts import CountRow, about_counts, rows_of
from svarma_pm.estimation.search import CONFIRMED, FAR_ABOVE, Search
from svarma_pm.likelihood.chart import Chart
from svarma_pm.parallel import Report, one_blas_thread, unreported
from svarma_pm.system import mirroring, polynomials, schemes
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


@dataclass(frozen=True)
class SearchRecord:
    """How a search ended.

    Attributes
    ----------
    converged : bool
        Whether the estimate is an interior maximum that passed the convergence test.
    on_boundary : bool
        Whether it lies at the edge of the admissible region, as no interior maximum was found.
    starts, reached : int
        How many starts were tried, and how many were followed to the estimate. Perturbations of an earlier
        climb are no evidence that the estimate is the best, so they count only as the one that found it.
    boundary_gain : float
        By how many log points the boundary was seen to be higher; zero if it was not.
    counts : tuple of CountRow
        With free MA roots: the best point for each count of them outside the unit circle.
    """

    converged: bool
    on_boundary: bool
    starts: int
    reached: int
    boundary_gain: float
    counts: tuple[CountRow, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", tuple(CountRow(*row) for row in self.counts))  # an archive holds lists

    @classmethod
    def of(cls, problem: Problem, best: Ascent, found: Search) -> "SearchRecord":
        """Describe the maximum chosen from a search."""
        gain = 0.0 if best.on_boundary else max(0.0, found.boundary_value - best.value)
        reached = max(1, int(best.independent))
        counts = rows_of(problem, replace(found, maxima=[best, *found.maxima])) if problem.chart.spec.lead else ()
        return cls(best.is_interior_maximum, bool(best.on_boundary), found.starts, reached, float(gain), counts)

    def doubts(self, spec: Specification, parameters: Parameters) -> Iterator[errors.SVARMAWarning]:
        """Yield what the search that ended at `parameters` leaves in doubt."""
        region, log_v = spec.region, spec.log_volatility(parameters)[:-1]
        yield from about_counts(spec, parameters, self.counts)
        moduli = np.abs(polynomials.inverse_roots(-parameters.ma))
        if self.on_boundary and spec.lead and np.abs(moduli - 1).min() < 0.01:
            yield errors.BoundaryWarning(
                "No maximum with this number of roots outside was found: the estimate holds an MA root at the unit "
                "circle, where standard errors and tests do not hold. Leave noninvertible= out, or see root_table."
            )
            return
        if self.on_boundary and spec.volatility.random and (log_v < log_v.mean(axis=0) - spec.trough).any():
            yield errors.BoundaryWarning(
                "No interior maximum was found: the coefficients can fit a run of periods exactly, and the likelihood "
                f"then rises without end as volatility falls. It is held at about {np.exp(-spec.trough):.0%} of its "
                "usual level, where standard errors and tests do not hold. Use sample(), which has no such fault, "
                "or fewer lags, or sv.Regimes."
            )
            return
        if names := spec.volatility.collapsed(parameters.volatility, spec.nobs, spec.shock_coefficients):
            yield errors.BoundaryWarning(
                f"No interior maximum was found: the coefficients fit the regime{'s' * (len(names) > 1)} "
                f"{', '.join(map(repr, names))} almost exactly, and the likelihood rises without end as the volatility "
                "there falls. Neither the estimate nor its standard errors hold. Use fewer lags or a tighter prior, "
                "or join or lengthen the regimes."
            )
            return
        if self.on_boundary:
            yield errors.BoundaryWarning(
                f"No interior maximum was found: the estimate lies at the edge of the {region.inside} region, "
                f"where standard errors and tests do not hold. {region.remedy}"
            )
        elif self.boundary_gain > 0.1:
            far = " So far below it, other seeds can give other maxima." if self.boundary_gain >= FAR_ABOVE else ""
            yield errors.BoundaryWarning(
                "This is the best interior maximum found. The boundary, where a root reaches the unit circle"
                f"{', volatility collapses' * bool(spec.volatility)} or coefficients grow without bound, was higher "
                f"by at least {self.boundary_gain:.1f} log points.{far}"
                + " If it is an AR root, stable=False frees it."
                * region.stable
            )
        if not self.converged:
            yield errors.ConvergenceWarning(
                f"None of the {self.starts} starts converged to an interior maximum; the estimate is the best point "
                "reached. Try more starts, lower orders or a prior."
            )
        elif self.reached < CONFIRMED and self.reached < self.starts / 4:
            yield errors.ConvergenceWarning(
                f"Only {self.reached} of {self.starts} starts reached this maximum, so a higher one may exist. "
                "Try more starts."
            )


def recursive_zeros(spec: Specification) -> np.ndarray | None:
    """Return the zeros that make B recursive if all shocks are Gaussian, and None otherwise."""
    return np.triu(np.ones((spec.n, spec.n), dtype=bool), 1) if spec.all_gaussian else None


def _with_series(parameters: Parameters, order: np.ndarray) -> Parameters:
    """Put the series in another `order`."""
    lags = {name: getattr(parameters, name)[:, order][:, :, order] for name in ("ar", "ma")}
    return replace(parameters, deterministic=parameters.deterministic[order], B=parameters.B[order], **lags)


def maximise(
    problem: Problem, seed: int, starts: int | None, threads: int = 1, report: Report = unreported,
    count: int | None = None, known: Sequence[Parameters] = (),
) -> tuple[Parameters, SearchRecord]:  # fmt: skip
    """Search, and return the best parameters with their shocks not yet labelled; with a `count`, the best of those.

    The `known` parameters, whose shocks have the families in the model's order, are further starts.
    """
    spec, order = problem.chart.spec, np.arange(problem.chart.spec.n)
    with one_blas_thread():
        if problem.zeros is None and not problem.prior_precision.any() and not len(spec.holes):
            # Searching in an order that the data set makes the result independent of the order of the columns.
            order = np.argsort(np.abs(np.diff(spec.y, axis=0)).mean(axis=0) / spec.y.std(axis=0))
            problem = Problem.flat(Chart.of(replace(spec, y=spec.y[:, order])))
        points = [problem.point(problem.chart.theta(_with_series(one, order))) for one in known]
        found = maxima.find(problem, np.random.default_rng(seed), starts, known=points, threads=threads, report=report)
    if count is not None and spec.lead:
        found = maxima.with_count_first(problem, found, count)
    best = _with_series(problem.parameters(found.maxima[0].point), np.argsort(order))
    if count not in (None, mirroring.outside(best.ma)):
        raise errors.InputError(
            f"No maximum with {count} inverse MA roots outside the unit circle was found: every optimisation ended "
            "with another number. Try more starts, or leave noninvertible= out and see root_table."
        )
    return best, SearchRecord.of(problem, found.maxima[0], found)


def label(spec: Specification, parameters: Parameters, scheme: str) -> Parameters:
    """Apply a scheme; the recursive B of Gaussian shocks keeps its order."""
    return schemes.keep_order(parameters, scheme) if spec.all_gaussian else schemes.apply_scheme(parameters, scheme)


def criteria(loglik: float, count: float, nobs: int) -> dict[str, float]:
    """Return AIC, BIC and Hannan-Quinn for `count` parameters; lower is better."""
    weights = {"aic": 2.0, "bic": np.log(nobs), "hq": 2 * np.log(np.log(nobs))}
    return {name: float(weight * count - 2 * loglik) for name, weight in weights.items()}
