"""A smooth wall around the stable, invertible region, which needs no eigenvalues."""

import math

import numpy as np

from svarma_pm.jit import helper

_unsigned = np.uint64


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
def wall(point: np.ndarray, layout: tuple[int, int, int], sign: float, n: int, lags: int, squarings: int,
         weight: float, gradient: np.ndarray) -> float:  # fmt: skip
    """Return weight * |F^(2^squarings)|^2 for a companion matrix F, and add its gradient.

    This is nil a little inside the unit circle and very steep at it. F's entry (i, lag * n + j) is
    sign * point[first + i * down + lag * across + j], with (first, down, across) = layout.
    """
    first, down, across = layout
    m = n * lags
    side = (m + 5) // 6 * 6
    cells = side * side
    store = np.zeros((squarings + 2) * cells)  # the powers of F, then a spare matrix
    for i in range(n):
        for lag in range(lags):
            for j in range(n):
                store[i * side + lag * n + j] = sign * point[first + i * down + lag * across + j]
    for i in range(n, m):
        store[i * side + i - n] = 1.0
    no, yes = np.bool_(False), np.bool_(True)
    norm = 0.0
    for level in range(1, squarings + 1):
        norm = _add_product(store, level * cells, (level - 1) * cells, (level - 1) * cells, m, side, no, no)
        if not norm < 1e200:
            return math.inf
        if norm < 1.0 and math.log(norm) * (1 << (squarings - level)) < -40.0:
            return 0.0
    adjoint, spare = squarings * cells, (squarings + 1) * cells
    for level in range(squarings - 1, -1, -1):
        for i in range(cells):
            store[_unsigned(spare + i)] = 0.0
        _add_product(store, spare, adjoint, level * cells, m, side, no, yes)
        _add_product(store, spare, level * cells, adjoint, m, side, yes, no)
        adjoint, spare = spare, adjoint
    for i in range(n):
        for lag in range(lags):
            for j in range(n):
                slope = 2.0 * weight * sign * store[adjoint + i * side + lag * n + j]
                gradient[first + i * down + lag * across + j] += slope
    return weight * norm
