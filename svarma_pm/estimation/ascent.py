"""One climb from a start to a maximum, in stages, and the test of whether it got there."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.estimation import bfgs
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import checkpoint
from svarma_pm.shocks.family import AT_BOUND

_BURST = 600_000_000  # the work of about a second, after which a climb returns to Python, where an interrupt is seen
SOFT_WALL = 10  # the squarings of a rough climb


@dataclass(frozen=True)
class Precision:
    """How far a climb is taken.

    The test is passed if a scoring step would gain less than `gain`. At a kink or a wall the gradient changes over a
    tiny distance and cannot be made as small, so their own limits apply.
    """

    ladder: tuple[float, ...]  # the widths over which a kink is rounded, in turn
    tolerance: float  # BFGS stops when it predicts a smaller gain
    gain: float
    kink_gain: float
    wall_gain: float
    wall: int  # the wall lies about 2^-wall * 6 / nobs inside the unit circle

    def squarings(self, problem: Problem) -> int:
        """Return the wall's sharpness for a problem."""
        return max(7, int(np.log2(problem.chart.spec.nobs))) + self.wall


ESTIMATE = Precision((3e-2, 3e-3, 2e-4, 1e-5), 1e-11, 1e-6, 1e-3, 1e-3, 7)
# An error of a tenth of a standard error, in one direction, does not show in a spread over replicates.
REPLICATE = Precision((2e-2, 1e-3), 1e-6, 5e-3, 5e-3, 5e-3, 3)
# Most of the time goes to replicates that slide along a wall, whose exact place there means little. The plain bootstrap
# keeps `REPLICATE`, so that published runs can be repeated.
CORRECTED_REPLICATE = replace(REPLICATE, tolerance=1e-5, wall_gain=5e-2)


def status_of(interior_maximum: bool, on_boundary: bool) -> str:
    """Say how a climb or a search ended."""
    return "ok" if interior_maximum else "boundary" if on_boundary else "not converged"


@dataclass(eq=False)
class Ascent:
    """A point on its way up."""

    point: np.ndarray
    metric: np.ndarray  # BFGS's inverse Hessian
    value: float = -np.inf  # the exact log-likelihood plus log-prior, in the chart's units
    count: int = 1  # of the starts that have led here
    independent: int = 1  # those that were no perturbations of an earlier result
    on_boundary: bool = False  # a wall holds the point back, or a regime has collapsed
    walled: bool = False  # it has left the region, and so climbs with the costly walls too
    settled: bool = False  # the last stage stopped before its limit on iterations
    finished: bool = False  # it has been through `finish`
    converged: bool = False  # and has passed the test there

    @property
    def is_interior_maximum(self) -> bool:
        """Whether the point is a maximum that owes nothing to the walls."""
        return self.converged and not self.on_boundary

    def absorb(self, other: "Ascent") -> None:
        """Count the starts of a climb that has reached the same maximum."""
        self.count += other.count
        self.independent += other.independent

    def advance(self, problem: Problem, smooth: float, squarings: int, tolerance: float, iterations: int) -> None:
        """Run BFGS on from here."""
        inputs = problem.walled_inputs if self.walled else problem.inputs
        burst = 1 + _BURST // (self.point.size * (self.point.size + problem.chart.spec.nobs * len(inputs.fills)))
        for left in range(iterations, 0, -burst):
            checkpoint()
            _, used = bfgs.minimise(self.point, self.metric, inputs, smooth, squarings, tolerance, min(left, burst))
            self.settled = used < min(left, burst)
            if self.settled:
                break
        value = -problem.evaluate(self.point)[0]
        self.value = value if np.isfinite(value) else -np.inf
        # The wall is felt once it adds a slope of 1e-3 or so, in log points per unit of root modulus.
        self.on_boundary = problem.collapsed(self.point) or (
            not problem.evaluate(self.point, 0.0, squarings, self.walled)[0] + value < 1e-3 / 2**squarings
        )


def finish(ascent: Ascent, problem: Problem, precision: Precision = ESTIMATE) -> None:
    """Take an ascent to full precision inside the region, and test it."""
    root = _converge(ascent, problem, precision)
    if problem.unwalled and np.isfinite(ascent.value) and not problem.chart.admissible(ascent.point):
        # Powers of a long model's companion matrix grow for long before they decay, which moves a soft wall inwards.
        precision, ascent.walled = replace(precision, wall=ESTIMATE.wall), True
        _pull_inside(ascent, problem, 1 - 2.0**-SOFT_WALL)
        ascent.metric = problem.metric(ascent.point, 1.0)
        ascent.advance(problem, 0.03, SOFT_WALL + 2, 1e-3, 500)
        _converge(ascent, problem, precision)
    elif root is not None and ascent.on_boundary and precision.wall < ESTIMATE.wall:
        _try_beyond_wall(ascent, problem, precision, root)
    if np.isfinite(ascent.value) and not problem.chart.admissible(ascent.point):
        _pull_inside(ascent, problem, 1 - 1e-6)  # a very steep likelihood has pushed a root through the wall


def _converge(ascent: Ascent, problem: Problem, precision: Precision) -> np.ndarray | None:
    """Climb until the test is passed, and return the root of the inverse information there.

    The test does not trust BFGS's own estimate: it asks what a scoring step from the point would still gain.
    """
    squarings, budget = precision.squarings(problem), 1000 + 5 * ascent.point.size
    ladder = precision.ladder if problem.kinked else (0.0,)
    smooth, ascent.finished = ladder[-1], True
    for attempt in range(3):
        for width in ladder:
            ascent.advance(problem, width, squarings, precision.tolerance if width == smooth else width / 100, budget)
        if not np.isfinite(ascent.value):
            return None
        released = _settle_bounded(ascent, problem)
        root = problem.metric_root(ascent.point, 1e-8)
        gain = 0.5 * np.sum((problem.evaluate(ascent.point, smooth, squarings, ascent.walled)[1] @ root) ** 2)
        limit = precision.wall_gain if ascent.on_boundary else precision.kink_gain if problem.kinked else precision.gain
        ascent.converged = bool(not released and gain < limit)
        if ascent.converged or (attempt > 0 and ascent.on_boundary):
            break
        ascent.metric = problem.metric(ascent.point, 1e-2)
    return root


def _try_beyond_wall(ascent: Ascent, problem: Problem, precision: Precision, root: np.ndarray) -> None:
    """Move an ascent that a soft wall holds back to a maximum between that wall and the circle, if there is one."""
    slope = problem.evaluate(ascent.point, precision.ladder[-1])[1]
    if problem.chart.admissible(ascent.point - 0.5 * root @ (slope @ root)):
        freed = replace(ascent, point=ascent.point.copy(), metric=ascent.metric.copy())
        _converge(freed, problem, replace(precision, wall=ESTIMATE.wall))
        if freed.is_interior_maximum:
            vars(ascent).update(vars(freed))


def _settle_bounded(ascent: Ascent, problem: Problem) -> bool:
    """Put parameters that run towards a bound on it. Return whether one was instead stranded, and is moved back."""
    released = False
    for at in problem.layout.linked:
        if abs(ascent.point[at]) < 6:
            continue
        side, trial = np.sign(ascent.point[at]), ascent.point.copy()
        trial[at] = side * 7
        if abs(ascent.point[at]) > 9 and -problem.evaluate(trial)[0] > ascent.value + 1e-7:
            ascent.point[at], released = side * 4, True
        else:
            trial[at] = side * AT_BOUND
            if -problem.evaluate(trial)[0] > ascent.value - 1e-7:
                ascent.point = trial
        ascent.value = -problem.evaluate(ascent.point)[0]
    return released


def _pull_inside(ascent: Ascent, problem: Problem, limit: float) -> None:
    chart = problem.chart
    ascent.point = chart.with_lags(ascent.point, *chart.spec.region.shrink(*chart.lags(ascent.point), limit))
    ascent.value, ascent.on_boundary, ascent.converged = -problem.evaluate(ascent.point)[0], True, False


def climb(problem: Problem, point: np.ndarray, precision: Precision = ESTIMATE) -> Ascent:
    """Climb from one good start, such as the estimate for a similar sample."""
    point, guarded = problem.layout.clipped(point, 3), problem.guarded()
    ascent = Ascent(point, guarded.first_metric(point))
    ascent.advance(guarded, 0.2, SOFT_WALL, 1e-3, 500)
    finish(ascent, problem, precision)
    return ascent
