"""The log-likelihood and its gradient in one pass through the stages' kernels, for every size and family."""

import math

import numpy as np

from svarma_pm import jit
from svarma_pm.jit import helper, kernel
from svarma_pm.likelihood.layout import Layout
from svarma_pm.system.stages.matrices import matrix_at
from svarma_pm.system.stages.stage import ADDRESS, DATA, OWN, SIGNATURE, Call, later_stages

_HEADER, _LINK = 5, 4


def program(layout: Layout, y: np.ndarray, linked: bool = True) -> np.ndarray:
    """Return all that `loglik` needs to know of the stages and the observations `y` (T, n), as one vector.

    It holds addresses, so it is of use in this process only. Unless `linked`, theta holds the bounded parameters
    themselves and not their coordinates.
    """
    kernels = [one for stage in layout.stages for one in stage.kernels(layout.places)]
    links = [[at, *shape.span, shape.log] for at, _, shape, _ in layout.bounded if linked]
    table = np.zeros((len(kernels), OWN + max(len(one.integers) for one in kernels)), dtype=np.int64)
    at = _HEADER + table.size + _LINK * len(links) + y.size
    for row, one in zip(table, kernels, strict=True):
        row[ADDRESS], row[DATA] = jit.address(one.function, SIGNATURE), at
        row[OWN : OWN + len(one.integers)] = one.integers
        at += one.numbers.size
    integers = np.r_[y.shape[::-1], table.shape, len(links), table.ravel()].astype(np.int64)
    parts = [integers.view(np.float64), np.array(links), y.T, *(one.numbers for one in kernels)]
    return np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])


@helper
def loglik(theta: np.ndarray, code: np.ndarray, smooth: float, trough: float, gradient: np.ndarray) -> float:
    """Return the log-likelihood under the `program` `code`, and write its `gradient`. See `Call` for the rest."""
    integers = code.view(np.int64)
    n, length, stages, columns, count = integers[0], integers[1], integers[2], integers[3], integers[4]
    table, links = matrix_at(integers, _HEADER, stages, columns), _HEADER + stages * columns
    values, slopes = np.zeros(theta.size), np.zeros(count)
    for i in range(theta.size):
        values[i], gradient[i] = theta[i], 0.0
    for s in range(count):
        link = links + _LINK * s
        at, low, high, log = int(code[link]), code[link + 1], code[link + 2], code[link + 3]
        share = 1.0 / (1.0 + math.exp(-theta[at]))
        place = low + (high - low) * share
        values[at] = math.exp(place) if log > 0 else place
        slopes[s] = (high - low) * share * (1.0 - share) * (values[at] if log > 0 else 1.0)
    y = matrix_at(code, links + _LINK * count, n, length)
    total = later_stages(
        Call(values, gradient, code, table, smooth, trough), np.int64(-1), y, np.zeros((n, length)), 0.0
    )
    for s in range(count):
        gradient[int(code[links + _LINK * s])] *= slopes[s]
    return total


@helper
def mean_loglik(
    theta: np.ndarray, code: np.ndarray, fills: np.ndarray, smooth: float, trough: float, gradient: np.ndarray
) -> float:
    """Average `loglik` over the rows of scaled `fills` (count, holes), each of which completes theta."""
    size, total = theta.size, 0.0
    whole, slope = np.empty(size + fills.shape[1]), np.empty(size + fills.shape[1])
    for i in range(size):
        whole[i], gradient[i] = theta[i], 0.0
    for row in range(len(fills)):
        for i in range(fills.shape[1]):
            whole[size + i] = fills[row, i]
        total += loglik(whole, code, smooth, trough, slope)
        for i in range(size):
            gradient[i] += slope[i] / len(fills)
    return total / len(fills)


@kernel
def over_fills(theta: np.ndarray, code: np.ndarray, fills: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the exact `loglik` where each row of scaled `fills` (count, holes) completes theta, and its slope."""
    size, values, slopes = theta.size, np.empty(len(fills)), np.empty(fills.shape)
    whole, slope = np.empty(size + fills.shape[1]), np.empty(size + fills.shape[1])
    for row in range(len(fills)):
        for i in range(whole.size):
            whole[i] = theta[i] if i < size else fills[row, i - size]
        values[row] = loglik(whole, code, 0.0, math.inf, slope)
        for i in range(fills.shape[1]):
            slopes[row, i] = slope[size + i]
    return values, slopes


@kernel
def loglik_and_gradient(theta: np.ndarray, code: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the exact `loglik` and its gradient."""
    gradient = np.zeros(theta.size)
    return loglik(theta, code, 0.0, math.inf, gradient), gradient
