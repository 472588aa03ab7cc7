"""The modes of the shocks given the data.

With heavy tails, a large error is best explained by one large shock. Where holes or free MA roots leave a choice of
shocks, each choice is a mode of its own, and a sampler that starts at one seldom finds another.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from svarma_pm.system import directions
from svarma_pm.system.directions import Condensed
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

FEW = 10  # searches
_ITERATIONS = 8
_LARGE, _APART = 2.5, 2.0  # usual standard deviations: of a shock that may have a rival, and between distinct modes
_MOST_GROUPS, _GROUP = 12, 24  # of holes that are searched together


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


def of_holes(spec: Specification, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Return the jumps (groups, FEW, holes) from one set's fills to other modes, and their shares (groups, FEW).

    A group is the holes around a large shock. There is none unless another shock could have been the large one.
    """
    usual, rng = directions.usual_size(spec, parameters), np.random.default_rng(0)
    sd, periods = usual * np.exp(spec.log_volatility(parameters)[:-1]), spec.holes[:, 0] - spec.skipped
    z, effects = spec.shocks(parameters) / sd, directions.of_holes(spec, parameters) / sd[..., None]
    reach = (effects**2 / ((effects**2).sum(axis=(0, 1)) + 1e-300)).max(axis=-1)
    sizes = np.where((reach > 0.02) & ~parameters.gaussian, np.abs(z), 0.0).max(axis=1)
    spells = np.cumsum(np.diff(periods, prepend=periods[0]) > spec.p + spec.q)
    jumps, shares, left = [], [], periods >= 0
    for period in np.argsort(-sizes)[: min(_MOST_GROUPS, int((sizes > _LARGE).sum()))]:
        nearest = np.argsort(np.abs(periods - period + 0.25), kind="stable")
        own = nearest[(spells[nearest] == spells[nearest[0]]) & left[nearest]][:_GROUP]
        if not len(own) or not left[nearest[0]]:
            continue
        left[own] = False
        basis, root = np.linalg.qr(effects[..., own].reshape(z.size, -1))
        unit = parameters.rescale(1 / usual)[None]
        found = search(Condensed.of(unit, z[None], basis.T.reshape(1, -1, *z.shape)), rng, FEW)
        if found.distances(found.centres)[0, 0].max() > _APART**2:
            jumps.append(np.zeros((FEW, len(periods))))
            jumps[-1][:, own] = np.linalg.lstsq(root, found.centres[0].T)[0].T
            shares.append(found.shares[0])
    return np.reshape(jumps, (-1, FEW, len(periods))), np.reshape(shares, (-1, FEW))
