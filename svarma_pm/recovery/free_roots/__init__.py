"""Recovering the shocks where the MA roots may lie anywhere, so that a shock depends on later data too.

The likelihood has a maximum for each *count* of inverse roots outside the unit circle. A fit searches them all, and a
posterior weighs them. The shocks at both ends of the sample stay in doubt.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from svarma_pm.bayes.draws import Sample
from svarma_pm.bayes.sampling import Run
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import Ascent, status_of
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort, Search
from svarma_pm.estimation.search_record import CountRow, SearchRecord
from svarma_pm.recovery.base import Recovery
from svarma_pm.recovery.directions import usual_size
from svarma_pm.recovery.endings import Endings, Revisable, continued, last
from svarma_pm.recovery.free_roots import averaging, ends
from svarma_pm.recovery.free_roots.counts import search_counts
from svarma_pm.recovery.free_roots.problem import FreeRootCurvature, FreeRootProblem
from svarma_pm.statistics import weights
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_RUNS, _FEWEST_RUNS = 4_000, 16  # of shocks that give the data: over all parameter sets, and for each
_CELLS = 2_000_000  # of those that are held at once
_TOLERATED = 0.02  # the share of parameter sets whose weights may collapse


class FreeRootRecovery(Recovery):
    """The shortest shocks that give the data."""

    problem = FreeRootProblem
    curvature = FreeRootCurvature
    unknowns, option, causal = "free MA roots", "invertible=False", False

    def maxima(
        self, problem: Problem, rng: np.random.Generator, effort: Effort, known: Sequence[np.ndarray] = (),
        count: int | None = None,
    ) -> Search:  # fmt: skip
        assert isinstance(problem, FreeRootProblem)
        counts = problem.chart.spec.counts if count is None else [count]
        return search_counts(problem, rng, effort, known, counts).preferring(problem, count)

    def recorded(self, problem: Problem, best: Ascent, found: Search) -> SearchRecord:
        """Add a row for each count that the search has reached."""
        rows: dict[int, CountRow] = {}
        for one in (best, *found.maxima):
            count, objective = problem.noninvertible(one.point), float(one.value + problem.chart.log_jacobian)
            loglik = objective - problem.prior.log_kernel(one.point)
            status = status_of(one.is_interior_maximum, one.on_boundary)
            rows.setdefault(count, CountRow(count, loglik, objective, status, int(one.independent)))
        return replace(super().recorded(problem, best, found), counts=tuple(sorted(rows.values())))

    def centred(self, problem: Problem) -> bool:
        """Only a search reaches every count."""
        return False

    def sample(self, count: int | None, run: Run) -> Sample:
        assert isinstance(run.problem, FreeRootProblem)
        return averaging.average(run.problem, run.searched(self.maxima), count, run)

    def log_mass(
        self, problem: Problem, drawn: Sample, theta: np.ndarray, rng: np.random.Generator, effort: Effort
    ) -> np.ndarray:
        assert isinstance(problem, FreeRootProblem)
        if not drawn.counts:
            raise InputError("The evidence is that of all numbers of roots. Use sample(), without noninvertible=.")
        return averaging.log_mass(problem, drawn, theta, rng)

    def unseen(self, spec: Specification, parameters: Parameters) -> np.ndarray:
        sd = np.broadcast_to(usual_size(spec, parameters), (1, spec.periods, spec.n))
        return (ends.free_directions(spec, parameters[None], sd)[0] ** 2).sum(axis=(0, 2))[spec.lead :]

    def endings(
        self, spec: Specification, parameters: Parameters, fills: np.ndarray | None, terms: np.ndarray, count: int,
        rng: np.random.Generator, periods: int,
    ) -> Endings:  # fmt: skip
        def summary(part: Parameters, found: ends.Runs) -> list[np.ndarray]:
            shares, paths = softmax(found.log_weights, axis=1), continued(spec, part[:, None], found.shocks, terms)
            chosen = np.arange(len(shares))[:, None], weights.resampled(shares, count, rng)
            recent = last(found.shocks, periods)[chosen], last(found.log_v, periods + 1)[chosen]
            return [(shares[..., None, None] * paths).sum(axis=1), paths[chosen], *recent]

        runs = max(_FEWEST_RUNS, min(_RUNS // parameters.leading[0], _CELLS // spec.y.size) // 2 * 2)
        (mean, paths, shocks, log_v), collapsed = ends.summarised(spec, parameters, rng, runs, summary)
        return Endings(mean, paths, shocks, log_v, bool(collapsed.mean() > _TOLERATED))

    def revisable(self, spec: Specification) -> Revisable:
        return Revisable(spec.periods, spec.n * spec.q)

    def moves(self, spec: Specification, parameters: Parameters, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ends.free_directions(spec, parameters, sd), np.zeros((spec.p, spec.n))
