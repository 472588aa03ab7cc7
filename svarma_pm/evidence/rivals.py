"""Dividing a posterior among the rival modes that its chains have sampled.

Chains that stay apart do not visit the modes as often as their masses deserve, so no one bridge can take all draws.
Each group of chains gets a normal instead, and *owns* the points where that is the highest, whichever chain drew them.
"""

from collections.abc import Sequence

import numpy as np

from svarma_pm.bayes.centre import with_errors_of
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.problem import Problem
from svarma_pm.evidence.bridge import BATCHES, fitted
from svarma_pm.evidence.copies import aligned

_NOISE = 64  # in a squared gap between two chains' means, times their length


def _together(problem: Problem, one: np.ndarray, other: np.ndarray) -> bool:
    """Return whether the means of two chains (draws, size) are within a standard deviation in every coordinate."""
    if len(one) < BATCHES:
        return True
    centre = aligned(problem, one, one[-1]).mean(axis=0)
    both = np.array([aligned(problem, chain, centre) for chain in (one, other)])
    allowed = both.var(axis=1).mean(axis=0) * max(1.0, _NOISE / len(one))
    return bool((np.ptp(both.mean(axis=1), axis=0) ** 2 <= allowed).all())


def _normal(problem: Problem, chains: list[np.ndarray]) -> Whitening:
    draws = np.concatenate(chains)
    return fitted(problem, draws, with_errors_of(problem, aligned(problem, draws, draws[-1]).mean(axis=0), draws[-1]))


def owners(problem: Problem, normals: Sequence[Whitening], theta: np.ndarray) -> np.ndarray:
    """Return which of the `normals` is highest at each theta (draws, size), in the labelling nearest to it."""
    if len(normals) == 1:
        return np.zeros(len(theta), dtype=int)
    x = [one.coordinates(aligned(problem, theta, one.middle)) for one in normals]
    return np.argmin([one.log_volume + 0.5 * (own**2).sum(axis=1) for one, own in zip(normals, x, strict=True)], axis=0)


def divided(problem: Problem, theta: np.ndarray) -> dict[Whitening, np.ndarray]:
    """Fit normals to the first half of each chain (chain, draw, size), and give each its draws of the second half."""
    (early, late), groups = np.array_split(theta, 2, axis=1), dict[int, list[np.ndarray]]()
    for at, chain in enumerate(theta):
        first = next((first for first in groups if _together(problem, theta[first], chain)), at)
        groups.setdefault(first, []).append(early[at])
    normals, late = [_normal(problem, chains) for chains in groups.values()], np.concatenate(late)
    while True:
        owner = owners(problem, normals, late)
        counts = np.bincount(owner, minlength=len(normals))
        if len(normals) == 1 or counts.min() >= BATCHES:
            return {one: late[owner == at] for at, one in enumerate(normals)}
        del normals[counts.argmin()]  # the others take over the ground of one that has too few draws
