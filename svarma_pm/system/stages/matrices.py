"""Small matrix products and inverses for kernels. Series are rows, so that the loops run in SIMD over time."""

import math

import numba
import numpy as np

from svarma_pm import simd
from svarma_pm.jit import helper, kernel, pointer


@helper
def invert(matrix: np.ndarray, inverse: np.ndarray) -> float:
    """Write the inverse of `matrix`, which is overwritten, and return log|det|."""
    n = matrix.shape[0]
    for i in range(n):
        for j in range(n):
            inverse[i, j] = 1.0 if i == j else 0.0
    log_det = 0.0
    for column in range(n):
        best = column
        for i in range(column + 1, n):
            if abs(matrix[i, column]) > abs(matrix[best, column]):
                best = i
        pivot = matrix[best, column]
        log_det += math.log(abs(pivot))
        for j in range(n):
            top, bottom = matrix[best, j] / pivot, inverse[best, j] / pivot
            matrix[best, j], inverse[best, j] = matrix[column, j], inverse[column, j]
            matrix[column, j], inverse[column, j] = top, bottom
        for i in range(n):
            if i != column:
                factor = matrix[i, column]
                for j in range(n):
                    matrix[i, j] -= factor * matrix[column, j]
                    inverse[i, j] -= factor * inverse[column, j]
    return log_det


@helper
def add_product(out: np.ndarray, weights: np.ndarray, first: int, down: int, across: int, rows: np.ndarray) -> None:
    """Add A @ rows to `out`, where A[i, k] = weights[first + i * down + k * across]."""
    count, length = rows.shape
    for i in range(out.shape[0]):
        at = first + i * down
        for k in range(0, count - 2, 3):
            a, b, c = weights[at + k * across], weights[at + (k + 1) * across], weights[at + (k + 2) * across]
            for t in range(length):
                out[i, t] += a * rows[k, t] + b * rows[k + 1, t] + c * rows[k + 2, t]
        for k in range(count - count % 3, count):
            a = weights[at + k * across]
            for t in range(length):
                out[i, t] += a * rows[k, t]


@helper
def inner(out: np.ndarray, first: int, left: np.ndarray, right: np.ndarray, lag: int, sign: float) -> None:
    """Add sign * sum_t left[i, t + lag] * right[k, t] row by row to `out`, from `first`."""
    count, length = right.shape
    for i in range(left.shape[0]):
        for k in range(count):
            out[first + i * count + k] += sign * simd.dot(left, i * length + lag, right, k * length, length - lag)


def in_strips(matrix: np.ndarray) -> np.ndarray:
    """Cut the columns of a matrix into strips (strips, rows, `simd.STRIP`), padded with zeros."""
    return (
        np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % simd.STRIP))).reshape(len(matrix), -1, simd.STRIP).swapaxes(0, 1)
    )


@helper
def subtract_product(out: np.ndarray, left: np.ndarray, strips: np.ndarray) -> None:
    """Subtract from `out` the product of `left`, which has two rows or more, and a matrix `in_strips`, flattened."""
    (n, count), width, tile = left.shape, out.shape[1], np.empty((2, simd.STRIP))
    for first in range(0, width, simd.STRIP):
        for i in range(0, n, 2):
            top = min(i, n - 2)
            simd.two_rows(tile, 0, left, top * count, strips, first * count, count)
            for row in range(i, top + 2):
                target, source = out[row, first : first + simd.STRIP], tile[row - top]
                for j in range(target.size):
                    target[j] -= source[j]


@helper
def matrix_at(values: np.ndarray, first: int, rows: int, columns: int) -> np.ndarray:
    """View part of a vector as a matrix. The view does not keep the vector alive."""
    return numba.carray(pointer(values, first), (rows, columns))


@kernel
def accumulate(drive: np.ndarray, transitions: np.ndarray) -> None:
    """Add ``transitions[t] @ drive[t]`` to ``drive[t + 1]``, in turn."""
    for t in range(len(transitions)):
        for i in range(drive.shape[1]):
            for j in range(drive.shape[1]):
                weight = transitions[t, i, j]
                for m in range(drive.shape[2]):
                    drive[t + 1, i, m] += weight * drive[t, j, m]
