"""Maximising a likelihood whose holes are integrated out, by Monte Carlo EM.

A maximum for the data with their stand-ins is the start. Each step draws the holes given the parameters, and then
maximises the complete data's log-likelihood, averaged over the draws.
"""

from dataclasses import replace

import numpy as np

from svarma_pm.estimation.ascent import ESTIMATE, SOFT_WALL, Ascent, Precision, finish
from svarma_pm.estimation.problem import Problem
from svarma_pm.recovery.holes.particles import Cloud
from svarma_pm.recovery.holes.problem import HoleProblem

_MOST_STEPS, _MOST_ROUNDS = 300, 12
_STRIDE = 1.7  # EM converges with any below 2, and sooner where it is slow
_SETTLED = 0.3  # log points in a round: about twice the error of their estimate
_FEW, _SOME, _MANY = 8, 32, 128  # particles: for a replicate, on the way to an estimate, and for its last steps


def _steps(problem: Problem) -> int:
    """Return the steps that leave 1% of the start's error. EM's rate is about the share of missing information."""
    share = np.isnan(problem.chart.spec.given).mean(axis=0).max()
    return int(np.ceil(np.log(0.01) / np.log(np.clip(np.sqrt(share), 0.1, 0.95))))


class _Path:
    """An ascent in the parameters, and the cloud of particles that follows it."""

    def __init__(
        self, problem: HoleProblem, start: Ascent, rng: np.random.Generator, precision: Precision, particles: int
    ) -> None:
        self._problem, self._rng, self._precision, self._steps = problem, rng, precision, 0
        self.ascent = replace(start, point=start.point.copy(), metric=start.metric.copy())
        self.cloud = self.fresh_cloud(particles)

    @property
    def _theta(self) -> np.ndarray:
        return self._problem.theta(np.r_[self.ascent.point, np.zeros(len(self._problem.chart.spec.holes))])

    def fresh_cloud(self, particles: int) -> Cloud:
        """Start a cloud at the point, which measures the likelihood there."""
        return Cloud(self._problem.chart, self._theta, self._rng, particles)

    def value(self, cloud: Cloud) -> float:
        """Add the log-prior at the point to a cloud's log-likelihood."""
        return cloud.loglik + self._problem.prior.log_kernel(self._theta)

    def step(self, finishing: bool, stride: float = 1.0) -> float:
        """Maximise over the cloud, go `stride` times as far, move the cloud after the point, and return the gain."""
        ascent, averaged = self.ascent, self._problem.averaged(self.cloud.scaled)
        origin, before = ascent.point.copy(), -averaged.evaluate(ascent.point)[0]
        if finishing:
            finish(ascent, averaged, self._precision)
        else:
            ascent.point = averaged.layout.clipped(ascent.point, 4)
            ascent.metric = ascent.metric if self._steps > 0 else averaged.guarded().first_metric(ascent.point)
            ascent.advance(averaged.guarded(), 0.05, SOFT_WALL + 2, 1e-3, 200)
            further = origin + stride * (ascent.point - origin)
            ascent.point = further if averaged.chart.admissible(further) else ascent.point
        self.cloud.follow(self._theta)
        return ascent.value - before

    def approach(self) -> bool:
        """Step until the gain is within the cloud's noise, and return whether that happened."""
        least, exact = _steps(self._problem), self.cloud.exact
        # Over a cloud that is not exact, even the maximum itself can be bettered by about this.
        noise = 0.1 + 2 * self.ascent.point.size / least / len(self.cloud.scaled)
        for done in range(_MOST_STEPS):
            self._steps = done
            gain = self.step(exact)
            if gain < 10 * self._precision.tolerance if exact else done + 2 >= least and gain < noise:
                return True
        return False

    def settle(self) -> bool:
        """Go on in rounds until the likelihood stops rising, and return whether it did.

        Where holes lie among many regressors, EM creeps on by less than a cloud's noise.
        """
        spec = self._problem.chart.spec
        length = max(_steps(self._problem) // 4, 1, round(2 * spec.coefficients * len(spec.holes) / spec.y.size))
        self.cloud = self.fresh_cloud(_MANY)
        for _ in range(_MOST_ROUNDS):
            reached = self.value(self.cloud)
            for _ in range(length - 1):
                self.step(False, _STRIDE)
            self.step(True)
            self.cloud = self.fresh_cloud(_MANY)
            if self.value(self.cloud) < reached + _SETTLED:
                return True
        return False


def integrate_out(problem: HoleProblem, start: Ascent, rng: np.random.Generator, precision: Precision) -> Ascent:
    """Go from a maximum for the stand-ins to one of the problem itself, with the holes' means in its point.

    A replicate's value is not compared with any other's, so it is that of its first cloud.
    """
    careful = precision == ESTIMATE
    path = _Path(problem, start, rng, precision, _SOME if careful else _FEW)
    arrived = path.approach()
    if careful and not path.cloud.exact:
        arrived, measured = path.settle() and arrived, path.cloud
    else:
        path.step(True)
        measured = path.fresh_cloud(_FEW) if careful else path.cloud
    point, converged = np.r_[path.ascent.point, path.cloud.scaled.mean(axis=0)], path.ascent.converged and arrived
    return replace(path.ascent, point=point, value=path.value(measured), converged=converged)
