"""The modes of the shocks given the data.

With heavy tails, a large error is best explained by one large shock. Where holes or free MA roots leave a choice of
shocks, each choice is a mode of its own, and a sampler that starts at one seldom finds another.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from svarma_pm.recovery import directions
from svarma_pm.recovery.directions import Condensed
from svarma_pm.statistics import weights

FEW = 10  # searches
_ITERATIONS, _MOST_MODES = 8, 64
_DF = 5.0  # of each part of a proposal


class Modes(NamedTuple):
    """Some `centres` (draws, count, k), the Cholesky `roots` of their precisions, and `shares` to draw from each."""

    centres: np.ndarray
    roots: np.ndarray
    shares: np.ndarray

    def distances(self, x: np.ndarray) -> np.ndarray:
        """Return the squared distances (draws, count, points) of `x` (draws, points, k), each in its mode's units."""
        return (((x[:, None] - self.centres[:, :, None]) @ self.roots) ** 2).sum(axis=-1)


def search(condensed: Condensed, rng: np.random.Generator, count: int) -> Modes:
    """Find `count` modes by reweighted least squares. The first is the point where the shocks are now.

    Each search starts by setting some shocks free to be outliers. Shares follow the modes' masses, above a floor.
    """
    z, basis, densities = condensed
    leverage, each = (basis**2).sum(axis=1), basis[:, None]
    free = rng.random((len(z), count, z.shape[1])) < leverage[:, None]
    suspects = np.argsort(-leverage * (1 + z**2), axis=1)[:, : count // 2]
    free[:, 1 : 1 + suspects.shape[1]] = suspects[..., None] == np.arange(z.shape[1])
    stiffness = np.where(free, 1e-3, 1.0)
    for _ in range(_ITERATIONS):
        precision = (each * stiffness[:, :, None]) @ each.mT + 1e-10 * np.eye(basis.shape[1])
        x = -np.linalg.solve(precision, each @ (stiffness * z[:, None])[..., None])[..., 0]
        stiffness = directions.stiffness(densities, z[:, None] + x @ basis)
    x[:, 0], precision[:, 0] = 0.0, np.eye(basis.shape[1])
    found = Modes(x, np.linalg.cholesky(precision), np.zeros(0))
    height = densities.log_density(z[:, None] + x @ basis).sum(axis=-1) - np.linalg.slogdet(found.roots)[1]
    twins = np.log(np.exp(-0.5 * found.distances(x)).sum(axis=-1))  # searches that end together share one mass
    return Modes(x, found.roots, 0.8 * softmax(np.nan_to_num(height - twins, nan=-1e300), axis=1) + 0.2 / count)


def proposed(condensed: Condensed, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw an even `count` of points (draws, count, k), in pairs about a mode, and return their log-density too."""
    from scipy.stats import multivariate_t

    draws, k = condensed.directions.shape[:2]
    found = search(condensed, rng, int(np.clip(count // 2, FEW, _MOST_MODES)))
    standard = multivariate_t(np.zeros(k), df=_DF)
    chosen = np.arange(draws)[:, None], weights.resampled(found.shares, count // 2, rng)
    steps = standard.rvs(draws * count // 2, random_state=rng).reshape(draws, -1, 1, k)
    steps = (steps @ np.linalg.inv(found.roots)[chosen])[:, :, 0]
    x = np.concatenate([found.centres[chosen] + steps, found.centres[chosen] - steps], axis=1)
    heights = np.log(found.shares) + np.linalg.slogdet(found.roots)[1] + standard.logpdf(np.zeros(k))
    return x, logsumexp(heights[..., None] - 0.5 * (_DF + k) * np.log1p(found.distances(x) / _DF), axis=1)
