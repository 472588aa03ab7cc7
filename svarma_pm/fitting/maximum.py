"""From a problem to its best maximum, with the record of how that was found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarma_pm import errors
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.likelihood.chart import Chart
from svarma_pm.parallel import one_blas_thread
from svarma_pm.recovery import recovery_of
from svarma_pm.system import polynomials, schemes
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


def _with_series(parameters: Parameters, order: np.ndarray) -> Parameters:
    """Put the series in another `order`."""
    lags = {name: getattr(parameters, name)[:, order][:, :, order] for name in ("ar", "ma")}
    return replace(parameters, deterministic=parameters.deterministic[order], B=parameters.B[order], **lags)


def maximise(
    problem: Problem, seed: int, effort: Effort, count: int | None = None, known: Sequence[Parameters] = ()
) -> tuple[Parameters, SearchRecord]:
    """Search, and return the best parameters with their shocks not yet labelled; with a `count`, the best of those.

    The `known` parameters, whose shocks have the families in the model's order, are further starts.
    """
    spec = problem.chart.spec
    recovery, order = recovery_of(spec), np.arange(spec.n)
    with one_blas_thread():
        if problem.zeros is None and problem.prior.is_flat and not len(spec.holes):
            # Searching in an order that the data set makes the result independent of the order of the columns.
            order = np.argsort(np.abs(np.diff(spec.y, axis=0)).mean(axis=0) / spec.y.std(axis=0))
            problem = replace(problem, chart=Chart.of(replace(spec, y=spec.y[:, order])))
        points = [problem.point_of(_with_series(one, order)) for one in known]
        found = recovery.maxima(problem, np.random.default_rng(seed), effort, points).preferring(problem, count)
    best = _with_series(problem.parameters(found.maxima[0].point), np.argsort(order))
    if count not in (None, polynomials.noninvertible(best.ma)):
        raise errors.InputError(
            f"No maximum with {count} inverse MA roots outside the unit circle was found: every optimisation ended "
            "with another number. Try more starts, or leave noninvertible= out and see root_table."
        )
    return best, recovery.recorded(problem, found.maxima[0], found)


def label(spec: Specification, parameters: Parameters, scheme: str) -> Parameters:
    """Apply a scheme; the recursive B of Gaussian shocks keeps its order."""
    return schemes.keep_order(parameters, scheme) if spec.all_gaussian else schemes.apply_scheme(parameters, scheme)
