"""The equal copies of a posterior under other orders and signs of its shocks.

Where identification is weak the copies overlap. So mass is counted in the *cell* of the points whose own labelling is
the nearest to some reference. The cell's copies fill the whole space, and never overlap.
"""

import math
from collections import Counter

import numpy as np

from svarma_pm.bayes.relabelling import typical_impact
from svarma_pm.estimation.problem import Problem
from svarma_pm.system import schemes
from svarma_pm.system.parameters import Parameters

_VISITED = 0.2  # of an even share of the draws


def log_copies(problem: Problem) -> float:
    """Return the logarithm of their number. Only shocks of one family trade places, and none in a recursive B."""
    families = problem.chart.families
    orders = sum(math.lgamma(1 + count) for count in Counter(families).values()) * (problem.zeros is None)
    return orders + math.log(2) * sum(family.closed_under_mirroring for family in families)


def _nearest(problem: Problem, theta: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the order and signs (draws, n) that bring the shocks of each theta nearest to those of a `reference`."""
    from scipy.optimize import linear_sum_assignment

    families, at = problem.chart.families, problem.shock_positions
    own, wanted = (one[..., at] / np.linalg.norm(one[..., at], axis=-1, keepdims=True) for one in (theta, reference))
    overlap, flips = wanted @ own.mT, np.array([family.closed_under_mirroring for family in families])
    alike = [[one == other for other in families] for one in families] if problem.zeros is None else np.eye(len(at))
    cost = np.where(alike, -np.nan_to_num(np.where(flips, np.abs(overlap), overlap)), np.inf)
    order = np.array([linear_sum_assignment(one)[1] for one in cost], dtype=int).reshape(len(theta), len(at))
    return order, np.where(flips & (np.take_along_axis(overlap, order[..., None], -1)[..., 0] < 0), -1.0, 1.0)


def in_cell(problem: Problem, theta: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Mark each theta (draws, size) that lies in the cell of a `reference`."""
    order, sign = _nearest(problem, theta, reference)
    return ((order == np.arange(order.shape[1])) & (sign > 0)).all(axis=1)


def aligned(problem: Problem, theta: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return the copy of each theta (draws, size) in the cell of a `reference`."""
    (order, sign), at, bounded = _nearest(problem, theta, reference), problem.shock_positions, problem.layout.bounded
    moved = theta.copy()
    moved[:, at] = np.take_along_axis(theta[:, at], order[..., None], 1) * sign[..., None]
    for one in bounded:
        twins = {other.shock: other.at for other in bounded if (other.shape, other.row) == (one.shape, one.row)}
        source = np.array([twins.get(shock, one.at) for shock in range(len(at))])[order[:, one.shock]]
        moved[:, one.at] = theta[np.arange(len(theta)), source] * (sign[:, one.shock] if one.shape.odd else 1.0)
    return moved


def assignments(parameters: Parameters, impacts: np.ndarray) -> tuple[int, int]:
    """Count the ways of giving the families to the shocks that draws (count,) with these `impacts` visit, and all.

    They are no copies: each is a mode with a mass of its own, which a chain seldom leaves.
    """
    families = parameters.families
    matched = schemes.match(
        parameters, typical_impact(impacts, "C"), schemes.Normalisation.of_scheme("C", parameters.n)
    )
    kinds = np.array([1 + families.index(one) for one in families])[matched.member] * matched.sign
    ways = math.factorial(len(families)) // math.prod(map(math.factorial, Counter(families).values()))
    ways *= 2 ** sum(not one.closed_under_mirroring for one in families)
    return int((np.unique(kinds, axis=0, return_counts=True)[1] >= _VISITED * len(kinds) / ways).sum()), ways
