"""The prior's mass in the admissible region, by which a prior that is cut to it must be divided.

With many lags it is far too small to count. So the bound on the roots closes in on the unit circle by stages, and each
stage counts the share of the last one's draws that it keeps (subset simulation; Au and Beck, 2001).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp, softmax

from svarma_pm.errors import InputError
from svarma_pm.estimation.prior import NormalPrior
from svarma_pm.estimation.problem import Problem
from svarma_pm.system import polynomials

GROUPS = 16  # independent ones
_KEPT, _MOST_MOVES, _PROBES = 0.3, 12, 48
_FEWEST, _MOST, _CELLS = 24, 500, 100_000  # draws in a group: fewer for a large companion matrix
_MOST_STAGES = 300


def _closed_in(
    prior: NormalPrior, shape: tuple[int, ...], sign: float, rng: np.random.Generator, fewest: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return, from each group that lasts, the log-probability that a polynomial of this `shape` decays, and some."""
    count = int(np.clip(_CELLS * fewest // _FEWEST // (shape[0] * shape[1]) ** 2, fewest, _MOST))
    probed = _PROBES * fewest // _FEWEST
    lags, logs, stride = np.arange(1.0, shape[0] + 1)[:, None, None], np.zeros(GROUPS), 0.7

    def within(draws: np.ndarray, bound: float) -> np.ndarray:
        return polynomials.decays(sign * draws.reshape(*draws.shape[:-1], *shape) / bound**lags)

    draws = prior.sample(rng, (GROUPS, count))
    for _ in range(_MOST_STAGES):
        probes = draws[rng.integers(len(draws), size=probed), rng.integers(count, size=probed)]
        bound = max(1.0, float(np.quantile(polynomials.radius(sign * probes.reshape(-1, *shape)), _KEPT)))
        kept = within(draws, bound)
        draws, logs, kept = (array[kept.any(axis=1)] for array in (draws, logs, kept))
        logs += np.log(kept.mean(axis=1))
        if bound == 1 or not len(logs):
            return logs, [own[marks] for own, marks in zip(draws, kept, strict=True)]
        rows = np.array([np.resize(rng.permutation(np.flatnonzero(own)), count) for own in kept])
        draws, travelled = np.take_along_axis(draws, rows[..., None], 1), 0.0
        for _ in range(_MOST_MOVES):  # these steps leave the prior as it is, so only the bound can refuse one
            fresh = prior.sample(rng, rows.shape) - prior.mean
            tried = prior.mean + np.sqrt(1 - stride**2) * (draws - prior.mean) + stride * fresh
            moved = within(tried, bound)
            draws[moved], travelled = tried[moved], travelled + moved.mean() * stride**2
            stride = min(1.0, stride * np.exp(moved.mean() - 0.3))
            if travelled > 1:
                break
    return logs[:0], []


def _parts(
    problem: Problem, rng: np.random.Generator, fewest: int = _FEWEST
) -> Iterator[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]:
    """Yield where in theta each bounded polynomial is, and what `_closed_in` finds. They are independent."""
    chart = problem.chart
    lags = dict(zip(("ar", "ma"), chart.lags(np.arange(chart.size)), strict=True))
    for part, sign in chart.spec.region.signs.items():
        if (at := lags[part].ravel()).size:
            yield at, *_closed_in(problem.prior[at], lags[part].shape, sign, rng, fewest)


def admissible_draws(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Draw theta (count, size) from the prior in the region. Lags may repeat, within runs of one group's draws."""
    theta = problem.prior.sample(rng, (count,))
    for at, _, groups in _parts(problem, rng, _FEWEST // 2):  # the draws need fewer than their mass does
        if not groups:
            raise InputError(
                f"Almost no draw from this prior is {problem.chart.spec.region.inside}. Use a tighter one."
            )
        for rows, own in zip(np.array_split(np.arange(count), len(groups)), groups, strict=True):
            theta[rows[:, None], at] = own[np.arange(len(rows)) % len(own)]
    return theta


def log_prior_mass(problem: Problem, rng: np.random.Generator) -> tuple[float, float]:
    """Return the logarithm of the mass, and its Monte Carlo error."""
    total, variance = 0.0, 0.0
    for _, logs, _ in _parts(problem, rng):
        if len(logs) < 2:
            return -np.inf, np.inf
        total += logsumexp(logs) - np.log(GROUPS)
        # A few groups miss the rare high estimates, which a log-normal of their spread allows for.
        relative = max(GROUPS * (softmax(logs) ** 2).sum() - 1, np.expm1(min(logs.var(ddof=1), 100.0)))
        variance += np.log1p(relative / (GROUPS - 1))
    return total, float(np.sqrt(variance))
