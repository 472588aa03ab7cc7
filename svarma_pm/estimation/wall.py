"""A smooth wall around the admissible region, which needs no eigenvalues.

For a companion matrix F it is weight * |F^(2^squarings)|^2: nil a little inside the unit circle, and very steep at it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import float64, int64

from svarma_pm import jit, simd
from svarma_pm.jit import helper, unsigned
from svarma_pm.system.stages.matrices import matrix_at

_SMALL = 12  # up to this side, products in registers beat BLAS
_SIGNATURE = float64(float64[::1], int64[:, ::1], float64, int64, float64, float64[::1])
_call_wall = jit.call_at(_SIGNATURE)


@helper
def _add_product(store: np.ndarray, out: int, a: int, b: int, m: int, side: int, turn_a: bool) -> None:
    """Add A @ B, or A' @ B, to the matrix at `out`. All are m x m, in rows of `store` that zeros pad to `side`."""
    down, across = (1, side) if turn_a else (side, 1)
    for i in range(m):
        for j in range(0, m, simd.ROW):
            simd.add_rows(store, out + i * side + j, a + i * down, across, b + j, side, m)


@helper
def _squared_norm(store: np.ndarray, at: int, m: int, side: int) -> float:
    norm = 0.0
    for i in range(0, m, 2):
        for j in range(0, m, 3):
            block = 0.0
            for k in (np.int64(0), np.int64(1), np.int64(2), side, side + 1, side + 2):
                block += store[unsigned(at + i * side + j + k)] ** 2
            norm += block
    return norm


@helper
def _companion(store: np.ndarray, side: int, point: np.ndarray, where: np.ndarray, sign: float) -> None:
    n, m = where.shape
    for i in range(n):
        for j in range(m):
            store[i * side + j] = sign * point[where[i, j]]
    for i in range(n, m):
        store[i * side + i - n] = 1.0


@helper
def _is_nil(norm: float, levels_left: int) -> bool:
    return norm < 1.0 and math.log(norm) * (1 << levels_left) < -40.0


def _small(point: np.ndarray, where: np.ndarray, sign: float, squarings: int, weight: float, out: np.ndarray) -> float:
    n, m = where.shape
    side = -(-m // simd.ROW) * simd.ROW
    cells = side * side
    store = np.zeros((squarings + 3) * cells)  # the powers of F, then two spare matrices
    _companion(store, side, point, where, sign)
    no, yes = np.bool_(False), np.bool_(True)
    norm = 0.0
    for level in range(1, squarings + 1):
        _add_product(store, level * cells, (level - 1) * cells, (level - 1) * cells, m, side, no)
        norm = _squared_norm(store, level * cells, m, side)
        if not norm < 1e200:
            return math.inf
        if _is_nil(norm, squarings - level):
            return 0.0
    adjoint, spare, turned = squarings * cells, (squarings + 1) * cells, (squarings + 2) * cells
    for level in range(squarings - 1, -1, -1):
        for i in range(cells):
            store[unsigned(spare + i)] = 0.0
        for i in range(m):
            for j in range(m):
                store[unsigned(turned + i * side + j)] = store[unsigned(level * cells + j * side + i)]
        _add_product(store, spare, adjoint, turned, m, side, no)
        _add_product(store, spare, level * cells, adjoint, m, side, yes)
        adjoint, spare = spare, adjoint
    for i in range(n):
        for j in range(m):
            out[where[i, j]] += 2.0 * weight * sign * store[adjoint + i * side + j]
    return weight * norm


def _large(point: np.ndarray, where: np.ndarray, sign: float, squarings: int, weight: float, out: np.ndarray) -> float:
    n, m = where.shape
    cells = m * m
    store = np.zeros((squarings + 3) * cells)
    _companion(store, m, point, where, sign)
    powers, norm = store.reshape((squarings + 3, m, m)), 0.0
    for level in range(1, squarings + 1):
        np.dot(powers[level - 1], powers[level - 1], powers[level])
        norm = simd.dot(store, level * cells, store, level * cells, cells)
        if not norm < 1e200:
            return math.inf
        if _is_nil(norm, squarings - level):
            return 0.0
    adjoint, left, right = powers[squarings], powers[squarings + 1], powers[squarings + 2]
    for level in range(squarings - 1, -1, -1):
        np.dot(adjoint, powers[level].T, left)
        np.dot(powers[level].T, adjoint, right)
        for i in range(m):
            for j in range(m):
                adjoint[i, j] = left[i, j] + right[i, j]
    for i in range(n):
        for j in range(m):
            out[where[i, j]] += 2.0 * weight * sign * adjoint[i, j]
    return weight * norm


def is_costly(where: np.ndarray) -> bool:
    """Return whether the wall for the coefficients at `where` would cost several times a gradient."""
    return where.shape[1] > _SMALL


def table(parts: Sequence[tuple[np.ndarray, float]]) -> np.ndarray:
    """Describe walls to `walls`. Each of `parts` holds the positions (n, lags n) of F's first rows, and their sign."""
    rows = [np.zeros(0, dtype=np.int64)]
    for where, sign in parts:
        head = [jit.address(_large if is_costly(where) else _small, _SIGNATURE), int(sign), *where.shape]
        rows += [np.array(head, dtype=np.int64), where.ravel()]
    return np.concatenate(rows)


@helper
def walls(point: np.ndarray, code: np.ndarray, squarings: int, weight: float, gradient: np.ndarray) -> float:
    """Return the sum of the walls in the `table` `code`, and add its gradient."""
    value, at = 0.0, 0
    while at < code.size:
        where = matrix_at(code, at + 4, code[at + 2], code[at + 3])
        value += _call_wall(code[at], (point, where, code[at + 1], squarings, weight, gradient))
        at += 4 + where.size
    return value
