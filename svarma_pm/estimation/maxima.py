"""The way to a problem's maxima, whatever its options. All callers above this layer come through here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarma_pm.estimation import missing
from svarma_pm.estimation.ascent import ESTIMATE, Ascent, Precision, climb
from svarma_pm.estimation.counts import count_at, search_counts
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Search, search
from svarma_pm.parallel import Report, unreported

_WITHIN_REACH = 3.0  # how far behind a maximum can be on the stand-ins, and still be best once they are gone


def find(
    problem: Problem, rng: np.random.Generator, starts: int | None = None, *, known: Sequence[np.ndarray] = (),
    count: int | None = None, precision: Precision = ESTIMATE, threads: int = 1, report: Report = unreported,
) -> Search:  # fmt: skip
    """Maximise from `starts` starts, and from the `known` points. With free MA roots, a `count` is searched alone."""
    spec = problem.chart.spec
    if spec.lead:
        counts = range(spec.n * spec.q + 1) if count is None else [count]
        found = search_counts(problem, rng, starts, known, counts, precision, threads, report)
        return found if count is None else with_count_first(problem, found, count)
    complete = missing.with_stand_ins(problem) if len(spec.holes) else problem
    known = [point[: complete.chart.size] for point in known]
    found = search(complete, rng, starts, known=known, precision=precision, threads=threads, report=report)
    if complete is problem:
        return found
    best, rest = found.maxima[0], found.maxima[1:3]
    leaders = [best, *(one for one in rest if one.is_interior_maximum and one.value > best.value - _WITHIN_REACH)]
    maxima = []
    for done, leader in enumerate(leaders):
        report(done, len(leaders))
        maxima.append(missing.integrate_out(problem, leader, rng, precision))
    edge = found.boundary_value - best.value + maxima[0].value
    return Search(sorted(maxima, key=lambda one: (not one.is_interior_maximum, -one.value)), found.starts, edge)


def with_count_first(problem: Problem, found: Search, count: int) -> Search:
    """Put the maxima with a `count` of roots outside before the others."""
    return replace(found, maxima=sorted(found.maxima, key=lambda one: count_at(problem, one.point) != count))


def near(problem: Problem, point: np.ndarray, rng: np.random.Generator, precision: Precision = ESTIMATE) -> Ascent:
    """Climb from one good start, such as the estimate for a similar sample."""
    if not len(problem.chart.spec.holes):
        return climb(problem, point, precision)
    complete = missing.with_stand_ins(problem)
    start = Ascent(point[: complete.chart.size], np.eye(complete.chart.size))
    return missing.integrate_out(problem, start, rng, precision)
