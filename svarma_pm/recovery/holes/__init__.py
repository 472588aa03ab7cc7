"""Recovering the shocks where the data have holes.

Holes are a last block of theta, and `Parameters.fills`. So NUTS draws them like any parameter, and every analysis sees
the data as each parameter set fills them. Maximum likelihood integrates them out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import ESTIMATE, REPLICATE, Ascent, Precision, climb
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort, Search, ranked
from svarma_pm.likelihood.chart import Chart
from svarma_pm.recovery.base import Integral, Recovery
from svarma_pm.recovery.directions import usual_size
from svarma_pm.recovery.endings import Endings, Revisable, known_endings
from svarma_pm.recovery.holes.curvature import HoleCurvature
from svarma_pm.recovery.holes.em import integrate_out
from svarma_pm.recovery.holes.particles import Cloud, integrated
from svarma_pm.recovery.holes.problem import HoleProblem
from svarma_pm.recovery.holes.redrawing import carried, first_open, redrawn
from svarma_pm.recovery.holes.smoothing import draw, effects_on_shocks, reference, with_stand_ins
from svarma_pm.statistics import weights
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_WITHIN_REACH = 3.0  # how far behind a maximum can be on the stand-ins, and still be best once they are gone
_MOST_REVISED = 200


def _first_revised(spec: Specification) -> int:
    return max(len(spec.holes) - _MOST_REVISED, int((spec.holes[:, 0] < spec.skipped).sum()))


class HoleRecovery(Recovery):
    """The filter, over draws of the holes."""

    problem = HoleProblem
    curvature = HoleCurvature
    unknowns, option = "holes", "holes='allow' on data with holes"
    has_fills = True

    def prepared(self, spec: Specification) -> Specification:
        return with_stand_ins(spec)

    def description(self, spec: Specification) -> tuple[str, str]:
        count = len(spec.holes)
        values = f"; {count} {'values are' if count > 1 else 'value is'} missing, and integrated out"
        return f"{count} hole{'s' * (count > 1)}", values

    def require_graph(self) -> None:
        raise InputError("With holes='allow' the likelihood has no graph. Use to_pymc(), which samples the holes.")

    def integral(self, spec: Specification, parameters: Parameters) -> Integral:
        return integrated(spec, parameters)

    def logliks(self, spec: Specification, parameters: Parameters) -> tuple[np.ndarray, list[Integral]]:
        flat = parameters.flat()
        each = (integrated(spec, flat[at]) for at in range(flat.leading[0]))
        integrals = [replace(one, fills=one.fills[:0].copy()) for one in each]  # to spare their memory
        return np.reshape([one.loglik for one in integrals], parameters.leading), integrals

    def maxima(
        self, problem: Problem, rng: np.random.Generator, effort: Effort, known: Sequence[np.ndarray] = (),
        count: int | None = None,
    ) -> Search:  # fmt: skip
        """Search on the stand-ins, and take the leaders on by EM."""
        assert isinstance(problem, HoleProblem)
        complete = problem.completed(np.zeros(len(problem.chart.spec.holes)))
        wider = Effort(*effort[:-1], reach=3 * effort.reach)  # the stand-ins favour some maxima over others
        found = super().maxima(complete, rng, wider, [point[problem.layout.complete] for point in known])
        best, rest = found.maxima[0], found.maxima[1:3]
        bar = best.value - max(_WITHIN_REACH, wider.reach)
        leaders = [best, *(one for one in rest if one.is_interior_maximum and one.value > bar)]
        maxima = []
        for done, leader in enumerate(leaders):
            effort.report(done, len(leaders))
            maxima.append(integrate_out(problem, leader, rng, effort.precision))
        edge = found.boundary_value - best.value + maxima[0].value
        return Search(ranked(maxima), found.starts, edge)

    def near(
        self, problem: Problem, point: np.ndarray, rng: np.random.Generator, precision: Precision = ESTIMATE
    ) -> Ascent:
        assert isinstance(problem, HoleProblem)
        start = point[problem.layout.complete]
        return integrate_out(problem, Ascent(start, np.eye(start.size)), rng, precision)

    def filled(self, chart: Chart, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        if chart.spec.is_normal:  # particles with exact moments are no normal draws
            return replace(parameters, fills=draw(*reference(chart.spec, parameters), rng))
        theta = chart.theta(parameters.reorder(np.argsort(parameters.member)[chart.member]))
        return replace(parameters, fills=chart.fills(Cloud(chart, theta, rng, 6).scaled[0]))

    def extended(
        self, spec: Specification, earlier: Specification, sets: Parameters, rng: np.random.Generator,
        centred: bool = False,
    ) -> np.ndarray:  # fmt: skip
        return redrawn(spec, carried(spec, earlier, sets), first_open(spec, earlier), rng, centred)

    def refitted(self, problem: Problem, drawn: Parameters) -> Parameters:
        assert isinstance(problem, HoleProblem)
        complete = problem.completed(problem.chart.scaled(drawn.fills))
        found = complete.parameters(climb(complete, complete.point_of(drawn), REPLICATE).point)
        return replace(found, fills=drawn.fills)

    def expected(
        self, spec: Specification, function: Callable[[Parameters], np.ndarray], mean: Parameters, fills: np.ndarray
    ) -> np.ndarray:
        """Only a dynamic volatility is not linear in the holes. At their means it would take small shocks for calm."""
        centre = function(mean)
        return centre + (function(mean.with_each(fills)) - centre).mean(axis=0) if spec.volatility.random else centre

    def unseen(self, spec: Specification, parameters: Parameters) -> np.ndarray:
        effects = effects_on_shocks(spec, parameters) / usual_size(spec, parameters)[:, None]
        basis = np.linalg.qr(np.vstack([effects.reshape(spec.observed.size, -1), spec.stages.holes.own_rows]))[0]
        return (basis[: spec.observed.size] ** 2).reshape(spec.nobs, -1).sum(axis=1)

    def endings(
        self, spec: Specification, parameters: Parameters, fills: np.ndarray | None, terms: np.ndarray, count: int,
        rng: np.random.Generator, periods: int,
    ) -> Endings:  # fmt: skip
        if fills is None:
            return known_endings(spec, parameters, terms, periods)
        paths, _, shocks, log_v, _ = known_endings(spec, parameters[0].with_each(fills), terms, periods)
        chosen = weights.resampled(np.full((1, len(paths)), 1 / len(paths)), count, rng)
        return Endings(paths.mean(axis=0, keepdims=True), paths[chosen], shocks[chosen, 0], log_v[chosen, 0])

    def revisable(self, spec: Specification) -> Revisable:
        rows = spec.holes[_first_revised(spec) :, 0]
        if not len(rows) or not (spec.q or rows[-1] + spec.p >= len(spec.y)):
            return Revisable()
        limit = f"the scenario revises the last {_MOST_REVISED} holes only" * (len(spec.holes) > _MOST_REVISED)
        return Revisable(max(spec.q, len(spec.y) - int(rows[0])), len(rows), limit)

    def moves(self, spec: Specification, parameters: Parameters, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, series = spec.holes[_first_revised(spec) :].T
        moves = np.moveaxis(effects_on_shocks(spec, parameters, _first_revised(spec)), -1, 1)
        last_rows = rows[:, None] == np.arange(-spec.p, 0) + len(spec.y)
        return moves[:, :, -sd.shape[1] :] / sd[:, None], last_rows[..., None] * np.eye(spec.n)[series, None]
