"""Bridge sampling (Meng and Wong, 1996) between draws from a posterior and from a density that is fitted to others."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from svarma_pm.bayes.whitening import Factor, Whitening
from svarma_pm.estimation.problem import Problem
from svarma_pm.evidence.copies import aligned
from svarma_pm.statistics.weights import effective_size

BATCHES, COPIES = 16, 200
WORTH = 1 / 3  # of a chain's draw, against an independent one
_FEWEST, _UNKNOWN = 10, 3.0  # effective terms, and the error in log points of a sum of fewer


def fitted(problem: Problem, draws: np.ndarray, reference: np.ndarray) -> Whitening:
    """Return coordinates in which `draws` (count, size), labelled alike, are about standard normal.

    They start from the curvature at a `reference`, and follow the draws' correlations as far as those exceed noise.
    """
    centre = reference
    for _ in range(2):
        draws = aligned(problem, draws, centre)
        centre = draws.mean(axis=0)
    with np.errstate(all="ignore"):
        information = problem.quick_information(aligned(problem, reference[None], centre)[0])
    first = Whitening.dense(problem.chart, centre, information)
    x = first.coordinates(draws)
    sd = np.sqrt(x.var(axis=0) + 1e-6)
    between = (x / sd).T @ (x / sd) / len(x) * (1 - np.eye(len(sd)))
    # Noise alone gives each squared correlation about 2 / draws. The second limit keeps the matrix definite.
    trust = np.clip(1 - 2 * between.size / len(x) / ((between**2).sum() + 1e-300), 0.0, len(x) / (len(x) + len(sd)))
    upper = sd[:, None] * np.linalg.cholesky((np.eye(len(sd)) + trust * between)[::-1, ::-1])[::-1, ::-1]
    (factor,) = first.factors
    return Whitening(first.size, first.held, first.centre, (Factor(factor.positions, factor.matrices @ upper),))


def batch_sums(terms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the sum of a chain's `terms` (draws, ...), and then copies that vary by its Monte Carlo error.

    A few terms that carry all the weight cannot measure that error, so it is then taken to be large.
    """
    batches = np.array([batch.sum(axis=0) for batch in np.array_split(terms, max(1, min(BATCHES, len(terms))))])
    evenness = np.full(len(batches), max(1 - 2 / len(batches), 0.3))  # which makes their variance unbiased
    weights = np.vstack([np.ones(len(batches)), len(batches) * rng.dirichlet(evenness, COPIES)])
    with np.errstate(divide="ignore"):
        worth = effective_size(np.log(terms.reshape(len(terms), -1).sum(axis=1)))
    if worth < min(_FEWEST, len(terms) / 4):
        weights[1:] *= rng.lognormal(0.0, _UNKNOWN, (COPIES, 1))
    return weights @ batches


class Bridge(NamedTuple):
    """The `log` of a mass, and how much each `proposed` and each `sampled` point looks like one of the other kind."""

    log: float
    proposed: np.ndarray
    sampled: np.ndarray

    @classmethod
    def between(cls, proposed: np.ndarray, sampled: np.ndarray, worth: float = WORTH) -> "Bridge":
        """Solve for the mass, from the log ratios of posterior to fitted density at the two kinds of points."""
        from scipy.optimize import brentq

        if not np.isfinite(proposed).any():
            return cls(-np.inf, np.zeros(len(proposed)), np.zeros(len(sampled)))
        odds = np.log(worth * len(sampled) / len(proposed))

        def excess(log: float) -> float:
            above, below = logsumexp(log_expit(odds + proposed - log)), logsumexp(log_expit(log - odds - sampled))
            return above - below - np.log(worth)

        ends = proposed.max(), sampled.min(), sampled.max()
        log = brentq(excess, min(ends) - 50, max(ends) + 50, maxiter=2000)
        return cls(log, expit(odds + proposed - log), expit(log - odds - sampled))

    @property
    def overlap(self) -> float:
        """The number of points that could be of either kind. The error is at most about one over its root."""
        return float(self.proposed.sum())

    def logs(self, rng: np.random.Generator) -> np.ndarray:
        """Return `log`, and copies as `batch_sums` does."""
        above, below = (np.log(batch_sums(terms, rng) + 1e-300) for terms in (self.proposed, self.sampled))
        return self.log + (above - above[0]) - (below - below[0])
