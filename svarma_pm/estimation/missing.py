"""Maximising a likelihood whose holes are integrated out, by Monte Carlo EM.

A maximum for the data with their stand-ins is the start. Each step draws the holes given the parameters, and then
maximises the complete data's log-likelihood, averaged over the draws.
"""

from dataclasses import replace

import numpy as np

from svarma_pm.estimation.ascent import ESTIMATE, REPLICATE, SOFT_WALL, Ascent, Precision, climb, finish
from svarma_pm.estimation.filling import Cloud
from svarma_pm.estimation.problem import Problem
from svarma_pm.system.parameters import Parameters

_MOST_STEPS, _MOST_ROUNDS = 300, 12
_STRIDE = 1.7  # EM converges with any below 2, and sooner where it is slow
_SETTLED = 0.3  # log points in a round: about twice the error of their estimate
_FEW, _SOME, _MANY = 8, 32, 128  # particles: for a replicate, on the way to an estimate, and for its last steps


def with_stand_ins(problem: Problem) -> Problem:
    """Return the problem of the complete data whose holes hold their stand-ins."""
    return problem.completed(np.zeros(len(problem.chart.spec.holes)))


def refitted(problem: Problem, drawn: Parameters) -> Parameters:
    """Return the estimate for the complete data that have the fills of `drawn`, an estimate of the problem.

    Tests of whiteness allow for coefficients that were fitted to the very sample that they test.
    """
    if not drawn.fills.size:
        return drawn
    complete = problem.completed(problem.chart.shifts(drawn.fills))
    found = complete.parameters(climb(complete, complete.point(complete.chart.theta(drawn)), REPLICATE).point)
    return replace(found, fills=drawn.fills)


def _steps(problem: Problem) -> int:
    """Return the steps that leave 1% of the start's error. EM's rate is about the share of missing information."""
    missing = np.isnan(problem.chart.spec.given).mean(axis=0).max()
    return int(np.ceil(np.log(0.01) / np.log(np.clip(np.sqrt(missing), 0.1, 0.95))))


def integrate_out(problem: Problem, start: Ascent, rng: np.random.Generator, precision: Precision) -> Ascent:
    """Go from a maximum of `with_stand_ins` to one of the problem itself, with the holes' means in its point."""
    ascent, careful = replace(start, point=start.point.copy(), metric=start.metric.copy()), precision == ESTIMATE
    blank, least = np.zeros(len(problem.chart.spec.holes)), _steps(problem)

    def theta() -> np.ndarray:
        return problem.theta(np.r_[ascent.point, blank])

    def log_prior() -> float:
        return -0.5 * problem.prior_precision @ (theta() - problem.prior_mean) ** 2

    def step(cloud: Cloud, finishing: bool, stride: float = 1.0) -> float:
        """Maximise over the cloud, go `stride` times as far, move the cloud after the point, and return the gain."""
        averaged, origin = problem.averaged(cloud.shifts), ascent.point.copy()
        before = -averaged.evaluate(ascent.point)[0]
        if finishing:
            finish(ascent, averaged, precision)
        else:
            ascent.point = averaged.layout.clipped(ascent.point, 4)
            ascent.metric = averaged.guarded().first_metric(ascent.point) if not done else ascent.metric
            ascent.advance(averaged.guarded(), 0.05, SOFT_WALL + 2, 1e-3, 200)
            further = origin + stride * (ascent.point - origin)
            ascent.point = further if averaged.chart.admissible(further) else ascent.point
        cloud.follow(theta())
        return ascent.value - before

    cloud, arrived = Cloud(problem.chart, theta(), rng, _SOME if careful else _FEW), False
    # Over a cloud that is not exact, even the maximum itself can be bettered by about this.
    noise = 0.1 + 2 * ascent.point.size / least / len(cloud.shifts)
    for done in range(_MOST_STEPS):
        gain = step(cloud, cloud.exact)
        if arrived := gain < 10 * precision.tolerance if cloud.exact else done + 2 >= least and gain < noise:
            break
    loglik = cloud.loglik
    if careful and not cloud.exact:
        # Where holes lie among many regressors, EM creeps on by less than that, and only the likelihood shows it.
        spec = problem.chart.spec
        length = max(least // 4, 1, round(2 * spec.coefficients * len(blank) / spec.y.size))
        cloud = Cloud(problem.chart, theta(), rng, _MANY)
        for _ in range(_MOST_ROUNDS):
            reached = cloud.loglik + log_prior()
            for _ in range(length - 1):
                step(cloud, False, _STRIDE)
            step(cloud, True)
            cloud = Cloud(problem.chart, theta(), rng, _MANY)
            if settled := cloud.loglik + log_prior() < reached + _SETTLED:
                break
        arrived, loglik = arrived and settled, cloud.loglik
    else:
        step(cloud, True)
        loglik = Cloud(problem.chart, theta(), rng, _FEW).loglik if careful else loglik
    point = np.r_[ascent.point, cloud.shifts.mean(axis=0)]
    return replace(ascent, point=point, value=float(loglik + log_prior()), converged=ascent.converged and bool(arrived))
