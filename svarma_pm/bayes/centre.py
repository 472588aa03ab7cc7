"""The posterior's centre: the point around which a normal of its own curvature feels no pull on average.

With many coefficients the mode is a poor guide. There they fit some periods exactly, and scales and volatility shrink
to match. The average over a normal does not reward that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.starts import Starts, random_rotation
from svarma_pm.parallel import Report, checkpoint, threaded

_PAIRS, _TURNS, _HALVINGS = 16, 4, 6
_STARTS, _MOST_ROUNDS, _PATIENCE = 6, 24, 3
_STRIDE, _MOST_MOVE = 0.8, 1.0  # the share of a scoring step that is tried first, and the most in a bounded coordinate


class _Cloud(NamedTuple):
    """Pairs of points `theta` (2, pairs, size), the `values` of their posterior, and its average `gradient`."""

    theta: np.ndarray
    values: np.ndarray
    gradient: np.ndarray

    @classmethod
    def at(cls, problem: Problem, theta: np.ndarray) -> "_Cloud":
        values, gradients = problem.log_posterior(theta.reshape(-1, theta.shape[-1]))
        values = values.reshape(2, -1).mean(axis=0)
        # A point beyond the invertible region can lie millions of log points down.
        middle, top = np.quantile(values, [0.5, 0.9], method="higher")
        usual = np.tile(values >= middle - 5 * (top - middle) if np.isfinite(middle) else values >= top, 2)
        return cls(theta, values, gradients[usual].mean(axis=0))


def with_errors_of(problem: Problem, centre: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Return where to take the information: the centre's own errors are too small for its scales."""
    blocks = problem.layout.split(typical)
    return problem.layout.join(centre, **{name: blocks[name] for name in ("coefficients", "ma", "holes")})


@dataclass(frozen=True, eq=False)
class Centre:
    """A `theta` on its way to the centre, with the `information` near it.

    Once it has `advanced` it has the average `gradient` around it, and roughly the `log_mass` there, up to a constant.
    """

    theta: np.ndarray
    information: np.ndarray
    gradient: np.ndarray
    log_mass: float = -np.inf

    @classmethod
    def first(cls, problem: Problem, rng: np.random.Generator | None = None) -> "Centre":
        """Start from least squares. An `rng` rotates the shocks, and half the time draws any MA part."""
        spec = problem.chart.spec
        starts = Starts(problem.chart, replace(spec.region, stable=False))
        dynamics, rotation = starts.hannan_rissanen(), np.eye(spec.n)
        if rng and spec.q and rng.random() < 0.5:
            dynamics = starts.random_dynamics(rng, cancelling=True)
        if rng and not problem.chart.recursive:
            rotation = random_rotation(rng, spec.n)
        return cls.at(problem, starts.complete(dynamics, rotation))

    @classmethod
    def at(cls, problem: Problem, theta: np.ndarray) -> "Centre":
        """Start from a theta."""
        return cls(theta, problem.quick_information(theta), np.zeros(theta.size))

    def advanced(self, problem: Problem) -> "Centre":
        """Take a few scoring steps on the average over pairs of points either side, and renew the information."""
        layout, around = problem.layout, Whitening.cheapest(problem.chart, self.theta, self.information)
        # One fixed rule of quadrature, so that the heights of different centres can be compared.
        noise = np.random.default_rng(0).normal(size=(_PAIRS, len(around.held)))
        cloud = _Cloud.at(problem, around.theta(np.stack([noise, -noise])))
        for _ in range(_TURNS):
            checkpoint()
            step = np.zeros(layout.size)
            step[around.held] = _STRIDE * around.moves(around.slopes(cloud.gradient[None]))[0]
            step /= max(1.0, np.abs(step[layout.linked]).max(initial=0.0) / _MOST_MOVE)
            trials = (_Cloud.at(problem, cloud.theta + step / 2**halved) for halved in range(_HALVINGS))
            if (better := next((one for one in trials if (one.values > cloud.values).mean() >= 0.5), None)) is None:
                break
            cloud = better
        theta, values = cloud.theta[:, 0].mean(axis=0), cloud.values + 0.5 * (noise**2).sum(axis=1)
        probe = with_errors_of(problem, theta, cloud.theta[0, np.argsort(values)[_PAIRS // 2]])
        log_mass = float(np.median(values)) + around.log_volume
        return Centre(theta, problem.quick_information(probe), cloud.gradient, log_mass)


def _settled(problem: Problem, start: np.random.Generator | np.ndarray) -> tuple[float, Whitening]:
    """Advance a theta, or a fresh start, until its mass has stopped rising. Return that, and coordinates around it."""
    centre = Centre.at(problem, start) if isinstance(start, np.ndarray) else Centre.first(problem, start)
    masses = [-np.inf] * _PATIENCE
    for _ in range(_MOST_ROUNDS):
        centre = centre.advanced(problem)
        masses.append(centre.log_mass)
        if max(masses[-_PATIENCE:]) < max(masses[:-_PATIENCE]) + 0.5:
            break
    return float(np.median(masses[-_PATIENCE:])), Whitening.cheapest(problem.chart, centre.theta, centre.information)


def centres(
    problem: Problem, rng: np.random.Generator, threads: int, report: Report, known: Sequence[np.ndarray] = ()
) -> list[tuple[float, Whitening]]:
    """Find centres from fresh starts and `known` ones, the best first. Different families have more, so get more."""
    spec, found = problem.chart.spec, []
    count = 1 if problem.chart.recursive and not spec.q else _STARTS * min(2, len(set(spec.families)))
    with threaded(threads) as mapper:
        for one in mapper(partial(_settled, problem), [*known, *rng.spawn(count)]):
            found.append(one)
            report(len(found), len(known) + count)
    return sorted(found, key=lambda one: -one[0])
