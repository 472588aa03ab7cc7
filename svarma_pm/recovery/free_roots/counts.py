"""The search when the MA roots are free: the best maximum for each count of inverse roots outside the unit circle.

A climb rarely changes its count. So most starts are mirror images of the leaders, each with a random rotation.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import SOFT_WALL, Ascent, Precision, finish
from svarma_pm.estimation.search import CONFIRMED, Effort, Search, boundary_value, default_starts, merge
from svarma_pm.estimation.starts import Starts, random_rotation
from svarma_pm.parallel import threaded
from svarma_pm.recovery.free_roots import mirroring
from svarma_pm.recovery.free_roots.problem import FreeRootProblem

_ROUNDS = 10
_WITHIN_REACH = 2.0  # how far behind the leader of its count a rough climb can be and still win
_RIVAL = 3.0  # a maximum this near the best of its count may hold posterior mass, so it is finished too
_HOPELESS = 30.0  # a count this far behind the best gets no further rounds
_MARGIN = 1e-4  # in the log modulus of a root that is held on one side of the circle


class _Starts:
    """Makes points with a wanted count."""

    def __init__(self, problem: FreeRootProblem, rng: np.random.Generator) -> None:
        region = problem.chart.spec.region
        region = replace(region, invertible=True, stable=region.stable and not problem.unwalled)
        self._problem, self._rng = problem, rng
        self._twin = replace(problem.chart, spec=replace(problem.chart.spec, region=region))

    def fresh(self, number: int) -> list[np.ndarray]:
        """Return invertible points from Hannan-Rissanen and from random dynamics."""
        starts, twin, points = Starts(self._twin, self._twin.spec.region), self._twin, []
        for index in range(number):
            dynamics = starts.random_dynamics(self._rng, index % 3 > 0) if index else starts.hannan_rissanen()
            blocks = twin.layout.split(starts.complete(dynamics, np.eye(twin.spec.n)))
            own = self._problem.layout.stages.mixing.blocks_of(
                *twin.layout.stages.mixing.ma_and_impact(blocks, np.linalg.inv)
            )
            points.append(self._problem.layout.join(coefficients=blocks["coefficients"], **own))
        return points

    def moved(self, point: np.ndarray, count: int) -> np.ndarray:
        """Return a mirror image of a point that has the `count`, turned at random, with typical shocks."""
        problem, rng, layout, spec = self._problem, self._rng, self._problem.layout, self._problem.chart.spec
        # Shocks of the typical shapes need another scale than those that were fitted.
        size = np.abs(spec.shocks(problem.parameters(point))).mean(axis=0)
        impacts = mirroring.with_count(problem.impacts(point) * size, count, rng, swap=rng.random() < 0.3)
        impacts = impacts @ random_rotation(rng, spec.n)
        if problem.zeros is not None:  # turn each shock, as far as the earlier ones allow, to meet its zeros
            turn = np.zeros((spec.n, spec.n))
            for j in np.argsort(-problem.zeros.sum(axis=0), kind="stable"):
                turn[j] = np.linalg.svd(np.vstack([impacts[0, problem.zeros[:, j]], turn]))[2][-1]
            impacts = impacts @ turn.T
        theta = layout.join(coefficients=layout.split(point)["coefficients"], ma=impacts[1:], mixing=impacts[0])
        theta[layout.linked] += rng.normal(scale=0.3, size=layout.linked.size)
        return problem.point(theta)


def _by_count(problem: FreeRootProblem, ascents: Iterable[Ascent]) -> dict[int, list[Ascent]]:
    """Group climbs by their counts, best first, with those at the same value merged."""
    groups: dict[int, list[Ascent]] = {}
    for one in ascents:
        if np.isfinite(one.value) and (count := problem.noninvertible(one.point)) >= 0:
            groups.setdefault(count, []).append(one)
    return {
        count: sorted(merge(own), key=lambda one: (one.on_boundary, not one.settled, -one.value))
        for count, own in sorted(groups.items())
    }


def _race(
    problem: FreeRootProblem, points: list[np.ndarray], field: dict[int, list[Ascent]], mapper: Callable
) -> list[Ascent]:
    """Climb roughly from the points, and further where that might give the best of a count."""
    guarded, iterations = problem.guarded(), 60 + problem.chart.size

    def advanced(ascents: list[Ascent], smooth: float, tolerance: float, most: int) -> list[Ascent]:
        list(mapper(lambda one: one.advance(guarded, smooth, SOFT_WALL, tolerance, most), ascents))
        return ascents

    rough = advanced([Ascent(point, guarded.rough_metric(point)) for point in points], 0.3, 1e-2, iterations)
    hopeful = []
    for count, own in _by_count(problem, rough).items():
        bar = max((one.value for one in own + field.get(count, []) if one.settled and not one.on_boundary), default=0)
        hopeful += [one for one in own if one.value > bar - _WITHIN_REACH][:6] or own[: count not in field]
    return advanced(hopeful, 0.05, 1e-4, 4 * iterations)


def _at_circle(problem: FreeRootProblem, start: Ascent, count: int) -> Ascent | None:
    """Return the best point with a `count` that has no maximum of its own, from a nearby one of another count."""
    from scipy.optimize import minimize

    root, total = problem.metric_root(start.point, 5.0), problem.chart.spec.n * problem.chart.spec.q
    ranks = [(rank, side) for rank, side in ((total - count - 1, -1.0), (total - count, 1.0)) if 0 <= rank < total]

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = problem.evaluate(start.point + root @ x, 0.05, SOFT_WALL, True)
        return (value + start.value, gradient @ root) if np.isfinite(value) else (1e10, 0 * x)

    def margins(x: np.ndarray) -> np.ndarray:
        moduli = np.sort(np.abs(mirroring.inverse_roots(problem.impacts(start.point + x @ root.T))), axis=-1)
        return np.stack([side * np.log(moduli[..., rank]) - _MARGIN for rank, side in ranks])

    def slopes(x: np.ndarray) -> np.ndarray:
        return (margins(x + 1e-6 * np.eye(x.size)) - margins(x)[:, None]) / 1e-6

    try:
        found = minimize(
            objective, np.zeros(root.shape[1]), jac=True, method="SLSQP", options={"maxiter": 80, "ftol": 1e-4},
            constraints={"type": "ineq", "fun": margins, "jac": slopes},
        )  # fmt: skip
    except np.linalg.LinAlgError:
        return None
    point = start.point + root @ found.x
    value = -problem.evaluate(point)[0]
    if not (np.isfinite(value) and problem.noninvertible(point) == count and problem.chart.admissible(point)):
        return None
    return Ascent(point, start.metric.copy(), value, on_boundary=True, settled=True, finished=True)


def search_counts(
    problem: FreeRootProblem, rng: np.random.Generator, effort: Effort, known: Sequence[np.ndarray],
    counts: Sequence[int],
) -> Search:  # fmt: skip
    """Search for the best maximum with each of `counts`, from the `known` points and from fresh starts.

    A count that has none is given its best point at the circle, where one is found. The maxima may have other counts.
    """
    starts, precision, threads, report, _ = effort  # each count's rivals are always finished
    maker, field = _Starts(problem, rng), dict[int, list[Ascent]]()
    each_round = starts or min(max(24, 8 * len(counts)), 2 * default_starts(problem))
    # A given number of starts is spent in two rounds, so that the second can mirror what the first has found.
    sizes = [each_round] * _ROUNDS if starts is None else [starts] if known else [starts - starts // 2, starts // 2]
    wanted, tried = list(counts), len(known)
    with threaded(threads) as mapper, np.errstate(all="ignore"):
        for done, size in enumerate(sizes):
            report(tried, tried + size * (2 if starts is None else len(sizes) - done))
            leaders = [one.point for own in field.values() for one in own[:2]] or list(known)
            fresh = maker.fresh(size // 4 * (starts is None) if leaders else size)
            origins = fresh + [leaders[at] for at in rng.integers(len(leaders) or 1, size=size - len(fresh))]
            points, tried = [] if done else [point.copy() for point in known], tried + size
            for index, origin in enumerate(origins):
                try:
                    points.append(maker.moved(origin, wanted[(tried - size + index) % len(wanted)]))
                except np.linalg.LinAlgError:
                    continue
            climbs = _race(problem, points, field, mapper)
            field = _by_count(problem, [one for own in field.values() for one in own[:4]] + climbs)
            if starts is None and not (wanted := _unsettled(field, counts, done, problem.chart.spec.n)):
                break
        if not field:
            raise InputError("The likelihood is not finite at any start. Check the data for extreme values.")
        maxima = _finished(problem, field, precision, mapper)
        for count in sorted(set(counts) - {problem.noninvertible(one.point) for one in maxima}):
            gaps = [abs(problem.noninvertible(one.point) - count) for one in maxima]
            edges = (_at_circle(problem, maxima[at], count) for at in np.argsort(gaps, kind="stable")[:2])
            maxima += sorted(filter(None, edges), key=lambda one: -one.value)[:1]
    # Where the counts tie, as with Gaussian shocks, the lowest comes first.
    maxima.sort(key=lambda one: (not one.is_interior_maximum, 1e-3 * problem.noninvertible(one.point) - one.value))
    return Search(maxima, tried, boundary_value(problem, [one for own in field.values() for one in own]))


def _unsettled(field: dict[int, list[Ascent]], counts: Sequence[int], done: int, n: int) -> list[int]:
    """List the counts that need another round, after `done` + 1. More series have more maxima."""
    best = max((own[0].value for own in field.values()), default=-np.inf)

    def needs_more(own: list[Ascent]) -> bool:
        if not own:
            return done < 3
        thin = done < n or own[0].independent < n * (n - 1) * CONFIRMED
        return done < 1 or (thin and own[0].value > best - _HOPELESS)

    return [count for count in counts if needs_more(field.get(count, []))]


def _finished(
    problem: FreeRootProblem, field: dict[int, list[Ascent]], precision: Precision, mapper: Callable
) -> list[Ascent]:
    """Finish the leaders of each count until one is an interior maximum, and return all climbs that are finished."""

    def finish_count(own: list[Ascent]) -> None:
        for one in own[:3]:
            if not any(other.is_interior_maximum and other.value > one.value + _RIVAL for other in own):
                finish(one, problem, precision)

    list(mapper(finish_count, field.values()))
    done = _by_count(problem, (one for own in field.values() for one in own if one.finished))
    return sorted((one for own in done.values() for one in own), key=lambda one: -one.value)
