"""The posterior mass around each of several modes, by the bridge of `svarma_pm.evidence`.

A multivariate t is fitted to each mode's draws. Every point belongs to the mode whose t, times the share of its
draws with that count of roots outside, is highest there, in the labelling nearest to that mode's. So the modes' masses
add up, and the equal copies under other labels are left out.
"""

from collections.abc import Sequence

import numpy as np

from svarma_pm.evidence.bridge import BATCHES, COPIES, WORTH, Bridge, batch_sums, fitted
from svarma_pm.evidence.copies import aligned, in_cell
from svarma_pm.recovery.free_roots.problem import FreeRootProblem
from svarma_pm.system import polynomials

_DF = 12.0
_PROPOSALS, _WORK = 3000, 60_000  # at least so many, and more for a model of few parameters


class Neighbourhood:
    """A multivariate t for some `draws` (count, size) around a `mode`."""

    def __init__(self, problem: FreeRootProblem, mode: np.ndarray, draws: np.ndarray) -> None:
        from scipy.stats import multivariate_t

        self._problem, self._whitening = problem, fitted(problem, draws, mode)
        seen = np.bincount(_counts(problem, draws), minlength=len(problem.chart.spec.counts))
        self.log_shares, self.centre = np.log(seen / len(draws) + 1e-9), self._whitening.middle
        self._density = multivariate_t(shape=np.eye(len(self._whitening.held)) * (_DF - 2) / _DF, df=_DF)

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        """Return the log-density (draws,) in theta's coordinates, in the nearest labelling."""
        x = self._whitening.coordinates(aligned(self._problem, theta, self.centre))
        return np.atleast_1d(self._density.logpdf(x)) - self._whitening.log_volume

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw theta (count, size)."""
        return self._whitening.theta(self._density.rvs(count, random_state=rng).reshape(count, -1))


def _counts(problem: FreeRootProblem, theta: np.ndarray) -> np.ndarray:
    return polynomials.noninvertible(
        problem.layout.stages.mixing.ma_and_impact(problem.layout.split(theta), np.linalg.inv)[0]
    )


def owners(problem: FreeRootProblem, neighbourhoods: Sequence[Neighbourhood], theta: np.ndarray) -> np.ndarray:
    """Return the mode (draws,) that each theta belongs to."""
    counts = _counts(problem, theta)
    return np.argmax([one.log_density(theta) + one.log_shares[counts] for one in neighbourhoods], axis=0)


def log_masses(
    problem: FreeRootProblem,
    neighbourhoods: Sequence[Neighbourhood],
    mode: int,
    draws: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Estimate the mass that belongs to a `mode`, from posterior `draws` there to which its t was not fitted.

    Returns its logarithm for each count of roots outside, in one labelling, as `batch_sums` does:
    (1 + copies, counts).
    """
    own, most = neighbourhoods[mode], max(_PROPOSALS, _WORK // problem.chart.size)

    def log_ratios(theta: np.ndarray) -> np.ndarray:
        return problem.log_posterior(theta)[0] - own.log_density(theta)

    def by_count(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return batch_sums(np.eye(len(own.log_shares))[_counts(problem, theta)] * weights[:, None], rng)

    tried, proposed = own.sample(rng, most), np.full(most, -np.inf)
    inside = (owners(problem, neighbourhoods, tried) == mode) & problem.chart.admissible(tried)
    inside &= in_cell(problem, tried, own.centre)
    if not inside.any():
        return np.full((1 + COPIES, len(own.log_shares)), -np.inf)
    proposed[inside] = log_ratios(tried[inside])
    if len(draws) < 2 * BATCHES:  # plain importance sampling
        return proposed.max() + np.log(by_count(tried, np.exp(proposed - proposed.max())) / most + 1e-300)
    draws = draws[:: 1 + len(draws) // most]
    bridge = Bridge.between(proposed, log_ratios(draws))
    # Both sets of points tell how the mass is shared among the counts.
    shares = by_count(tried, bridge.proposed) + WORTH * by_count(draws, 1 - bridge.sampled)
    return bridge.logs(rng)[:, None] + np.log(shares / shares.sum(axis=1, keepdims=True) + 1e-300)
