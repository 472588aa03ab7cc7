"""A smooth wall around the admissible region, which needs no eigenvalues.

For a companion matrix F it is weight * |F^(2^squarings)|^2: nil a little inside the unit circle, and very steep at it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import float64, int64

from svarma_pm import jit, simd
from svarma_pm.jit import helper
from svarma_pm.system.stages.matrices import matrix_at

_unsigned = np.uint64
_SMALL = 12  # up to this side, products in registers beat BLAS
_SIGNATURE = float64(float64[::1], int64[:, ::1], float64, int64, float64, float64[::1])
_call_wall = jit.call_at(_SIGNATURE)


@helper
def _add_product(store: np.ndarray, out: int, a: int, b: int, m: int, side: int, turn_a: bool, turn_b: bool) -> float:
    """Add A @ B, each transposed if asked, to the matrix at `out`, and return its squared norm.

    The matrices are m x m, kept in `store` with rows of length `side`, a multiple of 6, and padded with zeros.
    Blocks of 2 x 3 in registers beat SIMD loops at these small sizes.
    """
    a_down, a_across = (1, side) if turn_a else (side, 1)
    b_down, b_across = (1, side) if turn_b else (side, 1)
    norm = 0.0
    for i in range(0, m, 2):
        for j in range(0, m, 3):
            top, bottom = out + i * side + j, out + (i + 1) * side + j
            p, q, r = store[_unsigned(top)], store[_unsigned(top + 1)], store[_unsigned(top + 2)]
            s, t, u = store[_unsigned(bottom)], store[_unsigned(bottom + 1)], store[_unsigned(bottom + 2)]
            left, right = a + i * a_down, b + j * b_across
            for _ in range(m):
                f, g = store[_unsigned(left)], store[_unsigned(left + a_down)]
                x, y = store[_unsigned(right)], store[_unsigned(right + b_across)]
                z = store[_unsigned(right + 2 * b_across)]
                p, q, r, s, t, u = p + f * x, q + f * y, r + f * z, s + g * x, t + g * y, u + g * z
                left, right = left + a_across, right + b_down
            store[_unsigned(top)], store[_unsigned(top + 1)], store[_unsigned(top + 2)] = p, q, r
            store[_unsigned(bottom)], store[_unsigned(bottom + 1)], store[_unsigned(bottom + 2)] = s, t, u
            norm += p * p + q * q + r * r + s * s + t * t + u * u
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
    side = (m + 5) // 6 * 6
    cells = side * side
    store = np.zeros((squarings + 2) * cells)  # the powers of F, then a spare matrix
    _companion(store, side, point, where, sign)
    no, yes = np.bool_(False), np.bool_(True)
    norm = 0.0
    for level in range(1, squarings + 1):
        norm = _add_product(store, level * cells, (level - 1) * cells, (level - 1) * cells, m, side, no, no)
        if not norm < 1e200:
            return math.inf
        if _is_nil(norm, squarings - level):
            return 0.0
    adjoint, spare = squarings * cells, (squarings + 1) * cells
    for level in range(squarings - 1, -1, -1):
        for i in range(cells):
            store[_unsigned(spare + i)] = 0.0
        _add_product(store, spare, adjoint, level * cells, m, side, no, yes)
        _add_product(store, spare, level * cells, adjoint, m, side, yes, no)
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
