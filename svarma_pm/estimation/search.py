"""The search for the best interior maximum: many starts race, and the leaders are finished."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import ESTIMATE, SOFT_WALL, Ascent, Precision, finish
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.starts import Starts, random_rotation
from svarma_pm.parallel import Report, threaded, unreported
from svarma_pm.shocks import Gaussian
from svarma_pm.system.stages import Volatility

_SAME = 0.01  # maxima closer than this, in log points, count as one
_APART, _ALIKE = 0.5, 0.95  # a gap in a standardised coefficient, and the correlation of two shocks
_WITHIN_REACH = 6.0  # how far behind the leader a rough climb can be and still win
_LAGGING, _RIVALS = 2.0, 6  # how far a rough climb may lie below its maximum, and the most rivals to finish
CONFIRMED = 3  # by default the search goes on, for up to _ROUNDS rounds, until this many starts agree
_ROUNDS = 6
_LAWS, _LAW_SPREAD = 16, 2.5  # other laws of dynamic volatility to try, and the sd of their parameters' logits
FAR_ABOVE = 10.0  # below a boundary this much higher, the best interior maxima have small basins: use every round
_ROUND_WORK = 1.5e9  # a few seconds; all rounds together may take three times this


class Effort(NamedTuple):
    """How many `starts` a search has, by default until enough agree, and how its climbs are carried out.

    With a `reach`, it also finishes the other maxima that lie within so many log points of the best.
    """

    starts: int | None = None
    precision: Precision = ESTIMATE
    threads: int = 1
    report: Report = unreported
    reach: float = 0.0


@dataclass(frozen=True, eq=False)
class Search:
    """What a search found."""

    maxima: list[Ascent]  # the finished climbs, best first: converged interior ones come before all others
    starts: int  # that were tried
    boundary_value: float  # see the function of that name

    def preferring(self, problem: Problem, count: int | None) -> "Search":
        """Put the maxima with a `count` of non-invertible MA roots before the others."""
        return replace(self, maxima=sorted(self.maxima, key=lambda one: problem.noninvertible(one.point) != count))


def _work(problem: Problem) -> float:
    """Return the rough cost of one climb: iterations, times the cost of a gradient and a BFGS update."""
    size, spec = problem.chart.size, problem.chart.spec
    return (100 + (size if spec.q else 0)) * size * (spec.nobs + size)  # without MA terms the first metric is good


def default_starts(problem: Problem) -> int:
    """Return the starts in a round. Large problems get fewer: each costs more, and long samples have fewer maxima."""
    return int(np.clip(_ROUND_WORK / _work(problem), 6, 48 if problem.chart.spec.q else 24))


def search(problem: Problem, rng: np.random.Generator, effort: Effort, known: Iterable[np.ndarray] = ()) -> Search:
    """Maximise from fresh starts, and from the `known` points."""
    starts, precision, threads, report, reach = effort
    count = default_starts(problem) if starts is None else starts
    rounds = int(np.clip(3 * _ROUND_WORK / (count * _work(problem)), 1, _ROUNDS))
    with threaded(threads) as mapper:
        race = _Race(problem, rng, mapper, report)
        field: list[Ascent] = []
        points, tried, before = [*known, *race.from_pilot(count)], 0, -np.inf
        for done in range(rounds if starts is None else 1):
            tried += len(points) + count
            race.expect(len(points) + count)
            # Interior maxima with small basins often lie beside the climbs that the boundary has stopped.
            waves = [] if count < 4 else [True, False] if done else [False]
            field = race.run(points + race.fresh_points(count - len(waves) * (count // 4)), field, independent=True)
            for from_boundary in waves:
                field = race.run(race.hops(field, count // 4, from_boundary), field, independent=False)
            field, points = race.finish(field, precision), []
            best, edge = field[0], boundary_value(problem, field)
            if best.is_interior_maximum and best.independent >= CONFIRMED and edge < best.value + FAR_ABOVE:
                break
            # Volatility adds maxima whose basins are so small that no number of rounds would confirm them.
            if problem.chart.spec.volatility and (best.is_interior_maximum or best.on_boundary):
                if abs(best.value - before) < (_SAME if best.is_interior_maximum else _WITHIN_REACH):
                    break
                before = best.value
        if problem.chart.spec.volatility.random and starts is None and best.is_interior_maximum:
            points = race.other_laws(best, min(_LAWS, count))
            race.expect(len(points))
            field, tried = race.finish(race.run(points, field, independent=False), precision), tried + len(points)
        if reach:
            field = race.with_rivals(field, precision, field[0].value - reach)
    return Search([one for one in field if one.finished], tried, boundary_value(problem, field))


def boundary_value(problem: Problem, field: list[Ascent]) -> float:
    """Return the highest value among the admissible climbs at the region's edge, or on a ridge that runs off."""
    strays = [one for one in field if one.on_boundary or (one.finished and not one.converged)]
    return max((one.value for one in strays if problem.chart.admissible(one.point)), default=-np.inf)


class _Race:
    """The stages of a search. All random numbers are drawn in the calling thread, so threads change nothing."""

    def __init__(self, problem: Problem, rng: np.random.Generator, mapper: Callable, report: Report) -> None:
        self._problem, self._guarded, self._chart = problem, problem.guarded(), problem.chart
        self._rng, self._map, self._report = rng, mapper, report
        self._done = self._total = 0
        self._passed_over: list[Ascent] = []  # rough climbs that could not win
        region = problem.chart.spec.region
        self._starts = Starts(problem.chart, replace(region, stable=False) if "ar" in problem.unwalled else region)
        self._iterations = 100 + problem.chart.size

    def expect(self, starts: int) -> None:
        """Plan a round. About half of its climbs get a second stage."""
        self._total = self._done + starts + starts // 2 + 4

    def _each(self, stage: Callable[[Ascent], None], ascents: Iterable[Ascent]) -> list[Ascent]:
        def staged(ascent: Ascent) -> Ascent:
            stage(ascent)
            return ascent

        done = []
        for ascent in self._map(staged, ascents):
            self._done += 1
            self._total = max(self._total, self._done + 1)
            self._report(self._done, self._total)
            done.append(ascent)
        return done

    def fresh_points(self, count: int) -> list[np.ndarray]:
        """Make starts from Hannan-Rissanen, the Gaussian optimum and random dynamics, each with a rotation."""
        starts, spec = self._starts, self._chart.spec
        regression = starts.hannan_rissanen()
        gaussian = self._gaussian(regression) if spec.q and count > 1 else regression
        points = []
        for index in range(count):
            if spec.q == 0 or index % 8 < 2:
                dynamics = gaussian if index % 8 else regression
            else:
                dynamics = starts.random_dynamics(self._rng, cancelling=index % 4 > 0 and index % 8 != 6)
            rotation = random_rotation(self._rng, spec.n) if index and not self._chart.recursive else np.eye(spec.n)
            points.append(self._problem.point(starts.complete(dynamics, rotation)))
        return points

    def _gaussian(self, dynamics: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        problem = replace(self._problem.simpler((Gaussian(),) * self._chart.spec.n, Volatility()), zeros=None)
        start = self._starts.complete(dynamics, np.eye(self._chart.spec.n))
        theta = problem.layout.inherited(self._chart.layout, start, problem.layout.typical)
        Ascent(theta, problem.rough_metric(theta)).advance(problem, 0.0, 6, 1e-2, self._iterations)
        blocks = problem.layout.split(theta)
        return blocks["coefficients"], blocks["ma"]

    def from_pilot(self, count: int) -> list[np.ndarray]:
        """Make starts from the maxima under simpler families, where the families name such."""
        pilots, layout = tuple(family.pilot for family in self._chart.families), self._chart.layout
        if pilots == self._chart.families:
            return []
        problem = self._problem.simpler(pilots, self._chart.spec.volatility)
        effort = Effort(count, report=lambda done, total: self._report(done, 2 * total))
        maxima = search(problem, self._rng, effort).maxima
        points = []
        for index in range(2 + count // 4):
            found, base = maxima[index // 2 % len(maxima)].point, layout.typical.copy()
            if index >= 2 * len(maxima) or index % 2:
                base[layout.linked] += self._rng.normal(scale=0.5, size=layout.linked.size)
            points.append(layout.clipped(layout.inherited(problem.layout, found, base), 4))
        return points

    def hops(self, field: list[Ascent], count: int, from_boundary: bool) -> list[np.ndarray]:
        """Make starts by perturbing the interior leaders, or those at the boundary, by a few standard errors."""
        chart, rng = self._chart, self._rng
        inside, at_walls = _leaders(field, 3, 0), _leaders(field, 0, 4)
        leaders = (at_walls or inside) if from_boundary else (inside or at_walls)
        roots = list(self._map(lambda leader: self._guarded.metric_root(leader.point, 2.0), leaders[:count]))
        exchangeable = len(set(chart.families)) == 1 and chart.families[0].closed_under_mirroring
        exchangeable &= chart.zeros is None
        points = []
        for index in range(count):
            leader, root = leaders[index % len(leaders)], roots[index % len(leaders)]
            moved = leader.point + 2.5 * rng.uniform(0.5, 1.3) * root @ rng.normal(size=root.shape[1])
            theta = chart.layout.clipped(self._problem.theta(moved), 3)
            blocks = chart.layout.split(theta)
            mixing = blocks["mixing"] if exchangeable or index % 2 else self._problem.shuffled(theta, rng)
            coefficients, ma = self._starts.admissible(blocks["coefficients"], blocks["ma"])
            theta = chart.layout.join(theta, coefficients=coefficients, ma=ma, mixing=mixing)
            points.append(self._problem.point(theta))
        return points

    def other_laws(self, leader: Ascent, count: int) -> list[np.ndarray]:
        """Give the leader other volatility. All starts share one law, yet a slow and a quick one can both be maxima."""
        layout = self._chart.layout
        typical = layout.split(layout.typical)["volatility"]
        laws = self._rng.normal(typical, _LAW_SPREAD, (count, *typical.shape))
        return [layout.join(layout.clipped(leader.point, 3), volatility=law) for law in laws]

    def run(self, points: list[np.ndarray], field: list[Ascent], independent: bool) -> list[Ascent]:
        """Climb roughly from every point, take the promising climbs further, and merge them into `field`."""
        problem, iterations, smooth = self._guarded, self._iterations, 0.3 if independent else 0.1
        points = [point for point in points if np.isfinite(problem.evaluate(point)[0])]  # zeros can make B singular
        rough: list[Ascent] = []
        for first in range(0, len(points), 64):  # in batches, so that only the leaders' metrics are kept
            ascents = (
                Ascent(point, problem.rough_metric(point), independent=independent)
                for point in points[first : first + 64]
            )
            rough += self._each(lambda one: one.advance(problem, smooth, SOFT_WALL, 1e-2, iterations), ascents)
            rough = _leaders(rough, 64, 2 + len(points) // 32)
        if not rough + field:
            raise InputError("The likelihood is not finite at any start. Check the data for extreme values.")
        # A climb that leads for now may be on its way to a wall, so only settled ones raise the bar.
        closer: list[Ascent] = []
        width = 2 + len(points) // 6
        for _ in range(4):
            best = _leaders([one for one in field + closer if one.settled], 1, 0)
            if closer and best and best[0].count >= 2 * CONFIRMED:
                break
            waiting = [one for one in rough if not best or one.value > best[0].value - _WITHIN_REACH]
            batch = _leaders(waiting, width, 0 if closer else width)
            rough = [one for one in rough if one not in batch]
            self._each(lambda one: one.advance(problem, smooth, SOFT_WALL, 1e-4, 4 * iterations), batch)
            closer = merge(closer + batch)
        for one in rough:  # those left behind still count where they had all but arrived
            for twin in [other for other in closer if abs(other.value - one.value) < 0.05][:1]:
                twin.absorb(one)
        self._passed_over = _leaders(self._passed_over + rough, 64, 0)
        if problem.kinked:
            closer = _leaders(closer, width + 2, 1)
            self._each(lambda one: one.advance(problem, 0.03, SOFT_WALL, 1e-3, 3 * iterations), closer)
        return _leaders(merge(field + closer), 16, 4)

    def finish(self, field: list[Ascent], precision: Precision) -> list[Ascent]:
        """Finish the leaders, and further climbs as long as one might still be the best interior maximum."""
        problem, sharp = self._problem, precision.squarings(self._problem)

        def hopeful() -> list[Ascent]:
            best = max((one.value for one in field if one.is_interior_maximum), default=-np.inf)
            return [one for one in field if not one.finished and one.value > best - 0.5]

        # What the soft wall holds back may have a maximum between it and the unit circle.
        pressed = _leaders(hopeful(), 0, 2)
        self._each(lambda one: one.advance(problem, 0.03, sharp, 1e-4, 2 * self._iterations), pressed)
        for _ in range(4):
            self._each(lambda one: finish(one, problem, precision), _leaders(hopeful(), 2, 0))
            field = merge(field)
        if not any(one.is_interior_maximum for one in field):
            self._each(
                lambda one: finish(one, problem, precision), [one for one in _leaders(field, 0, 2) if not one.finished]
            )
        return ranked(field)

    def with_rivals(self, field: list[Ascent], precision: Precision, bar: float) -> list[Ascent]:
        """Finish the interior maxima above a `bar`. The race's leaders may all have been on their way to the best."""
        rest = [one for one in field + self._passed_over if not one.finished and one.value > bar - _LAGGING]
        self._each(lambda one: one.advance(self._guarded, 0.1, SOFT_WALL, 1e-4, 4 * self._iterations), rest)
        known = [one for one in field if one.finished]
        rivals = self._new([one for one in rest if one.value > bar and not one.on_boundary], known)[:_RIVALS]
        self._each(lambda one: finish(one, self._problem, precision), rivals)
        return ranked(known + self._new([one for one in rivals if one.is_interior_maximum], known))

    def _new(self, ascents: list[Ascent], known: list[Ascent]) -> list[Ascent]:
        """Return one climb for each maximum that is not `known`."""
        kept = list(known)
        for one in ranked(ascents):
            if not any(self._same(one, other) for other in kept):
                kept.append(one)
        return kept[len(known) :]

    def _same(self, one: Ascent, other: Ascent) -> bool:
        """Return whether two climbs are at one maximum, in any labelling. Two can be equally high by chance."""
        if abs(one.value - other.value) >= _SAME:
            return False
        theta = self._problem.theta(np.stack([one.point, other.point]))
        mean, rows = theta[:, : self._chart.layout.places["mixing"].start], theta[:, self._problem.shock_positions]
        rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
        alike = np.abs(rows[0] @ rows[1].T).max(axis=1) > _ALIKE
        return bool(alike.all()) and np.allclose(mean[0], mean[1], atol=_APART)


def ranked(field: list[Ascent]) -> list[Ascent]:
    """Put interior maxima first and unfinished climbs last, each kind from the highest down."""
    return sorted(field, key=lambda one: (not one.is_interior_maximum, not one.finished, -one.value))


def _leaders(ascents: list[Ascent], interior: int, boundary: int) -> list[Ascent]:
    """Return the best few climbs inside the region, and the best few at its walls."""
    ranked = sorted((one for one in ascents if np.isfinite(one.value)), key=lambda one: -one.value)
    inside, at_walls = ([one for one in ranked if one.on_boundary == side] for side in (False, True))
    return inside[:interior] + at_walls[:boundary]


def merge(ascents: list[Ascent]) -> list[Ascent]:
    """Keep one of the climbs that have reached the same value, and add up their counts."""
    merged: list[Ascent] = []
    for ascent in sorted(ascents, key=lambda one: (not one.converged, not one.finished, -one.value)):
        twin = next(
            (one for one in merged if abs(one.value - ascent.value) < _SAME and one.on_boundary == ascent.on_boundary),
            None,
        )
        if twin is None:
            merged.append(ascent)
        else:
            twin.absorb(ascent)
    return merged
