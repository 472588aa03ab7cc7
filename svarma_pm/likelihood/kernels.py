"""The log-likelihood and its gradient in one pass, for every size and family.

Series are rows, so that all but the MA recursion runs in SIMD over time. The parameter vector holds the
regression coefficients (n, k), the MA coefficients (q, n, n), the matrix V (n, n) and the coordinates of the
shape parameters. The standardised shocks are z = V @ whiten @ u.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from svarma_pm import simd
from svarma_pm.jit import call_density, helper, kernel

_unsigned = np.uint64  # an unsigned index spares Numba's test for a negative one, which blocks SIMD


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
def _inner(out: np.ndarray, first: int, left: np.ndarray, right: np.ndarray, lag: int, sign: float) -> None:
    """Write sign * sum_t left[i, t + lag] * right[k, t] row by row into `out`, from `first`."""
    count, length = right.shape
    for i in range(left.shape[0]):
        for k in range(count):
            out[first + i * count + k] = sign * simd.dot(left, i * length + lag, right, k * length, length - lag)


@helper
def _filter_small(u: np.ndarray, b: np.ndarray, time: int, step: int) -> None:
    """Run the recursion for n <= 3 and q <= 2 with its state in registers; `b` is padded to (2, 3, 3)."""
    n, length = u.shape
    second, third = (1 if n > 1 else 0), n - 1
    a0, a1, a2, a3, a4, a5, a6, a7, a8 = b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8]
    c0, c1, c2, c3, c4, c5, c6, c7, c8 = b[9], b[10], b[11], b[12], b[13], b[14], b[15], b[16], b[17]
    x1, y1, z1, x2, y2, z2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(length):
        t = _unsigned(time)
        # Grouped so that a step waits on the one before it for a product and two sums only.
        x = (u[0, t] - c0 * x2 - (c1 * y2 + c2 * z2) - a0 * x1) - (a1 * y1 + a2 * z1)
        y = (u[second, t] - c3 * x2 - (c4 * y2 + c5 * z2) - a3 * x1) - (a4 * y1 + a5 * z1)
        z = (u[third, t] - c6 * x2 - (c7 * y2 + c8 * z2) - a6 * x1) - (a7 * y1 + a8 * z1)
        # With fewer than three series a padding row aliases a real one, which is stored later and wins.
        u[third, t], u[second, t], u[0, t] = z, y, x
        x2, y2, z2, x1, y1, z1 = x1, y1, z1, x, y, z
        time += step


@helper
def _filter(u: np.ndarray, theta: np.ndarray, first: int, q: int, step: int) -> None:
    """Apply b(L)^-1 in place for `step` = 1, and its adjoint (reversed time, transposed b) for -1."""
    n, length = u.shape
    small = n <= 3 and q <= 2
    b = np.zeros(18 if small else q * n * n)
    for lag in range(q):
        for i in range(n):
            for j in range(n):
                at = i * n + j if step > 0 else j * n + i
                b[(lag * 3 + i) * 3 + j if small else (i * q + q - 1 - lag) * n + j] = theta[first + lag * n * n + at]
    time = 0 if step > 0 else length - 1
    if small:
        _filter_small(u, b, time, step)
        return
    # Time-major and led by q rows of zeros, so that a row of b, oldest lag first, meets contiguous memory.
    state = np.zeros((q + length) * n)
    for done in range(length):
        for i in range(n):
            value = u[i, _unsigned(time)] - simd.dot(b, i * q * n, state, done * n, q * n)
            state[_unsigned((q + done) * n + i)] = value
            u[i, _unsigned(time)] = value
        time += step


@kernel
def loglik_and_gradient(
    theta: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    whiten: np.ndarray,
    q: int,
    densities: np.ndarray,
    links: np.ndarray,
    smooth: float,
    gradient: np.ndarray,
) -> float:
    """Return the log-likelihood of `y` (n, T) given regressors `x` (k, T), and write its `gradient`.

    `densities` (n, 2) holds each shock's kernel address and number of shape parameters. `links` (shapes, 3)
    holds each shape parameter's `Shape.span` and `Shape.log`, or -1 where theta holds the parameter itself.
    Kinks are rounded over the width `smooth`.
    """
    n, length = y.shape
    k = x.shape[0]
    ma_at = n * k
    v_at = ma_at + q * n * n
    shape_at = v_at + n * n

    u = np.zeros((n, length))
    add_product(u, theta, np.int64(0), k, np.int64(1), x)
    for i in range(n):
        for t in range(length):
            u[i, t] = y[i, t] - u[i, t]
    if q > 0:
        _filter(u, theta, ma_at, q, np.int64(1))

    unmix, inverse = np.zeros((n, n)), np.zeros((n, n))
    add_product(unmix, theta, v_at, n, np.int64(1), whiten)
    w = np.zeros(2 * n * n)
    for i in range(n):
        for j in range(n):
            w[i * n + j] = unmix[i, j]
    total = length * invert(unmix, inverse)
    z = np.zeros((n, length))
    add_product(z, w, np.int64(0), n, np.int64(1), u)

    shapes, slopes = np.zeros(links.shape[0]), np.zeros(links.shape[0])
    for s in range(links.shape[0]):
        share = 1.0 / (1.0 + math.exp(-theta[shape_at + s]))
        place = links[s, 0] + (links[s, 1] - links[s, 0]) * share
        shapes[s] = math.exp(place) if links[s, 2] > 0 else place
        slopes[s] = (links[s, 1] - links[s, 0]) * share * (1.0 - share) * (shapes[s] if links[s, 2] > 0 else 1.0)
        if links[s, 2] < 0:
            shapes[s], slopes[s] = theta[shape_at + s], 1.0
    dz = np.empty((n, length))
    s = 0
    for i in range(n):
        total += call_density(densities[i, 0], z[i], shapes[s:], smooth, dz[i], gradient[shape_at + s :])
        s += densities[i, 1]
    for s in range(links.shape[0]):
        gradient[shape_at + s] *= slopes[s]

    _inner(w, n * n, dz, u, np.int64(0), 1.0)
    for i in range(n):
        for j in range(n):
            value = 0.0
            for m in range(n):
                value += (w[n * n + i * n + m] + length * inverse[m, i]) * whiten[j, m]
            gradient[v_at + i * n + j] = value

    du = np.zeros((n, length))
    add_product(du, w, np.int64(0), np.int64(1), n, dz)
    if q > 0:
        _filter(du, theta, ma_at, q, np.int64(-1))
    _inner(gradient, np.int64(0), du, x, np.int64(0), -1.0)
    for lag in range(q):
        _inner(gradient, ma_at + lag * n * n, du, u, lag + 1, -1.0)
    return total


def _from_pointers(theta: Any, y: Any, x: Any, whiten: Any, densities: Any, links: Any, sizes: Any, out: Any) -> float:
    n, length, k, q, shapes = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    size = n * (k + q * n + n) + shapes
    data = numba.carray(y, (n, length)), numba.carray(x, (k, length)), numba.carray(whiten, (n, n))
    tables = numba.carray(densities, (n, 2)), numba.carray(links, (shapes, 3))
    return loglik_and_gradient(numba.carray(theta, size), *data, q, *tables, 0.0, numba.carray(out, size))


@cache
def c_entry() -> Any:
    """Compile `loglik_and_gradient` as a C function of pointers, with sizes (n, T, k, q, shapes).

    A graph that calls it by address need not link and optimise the kernel again, which saves most of its compile.
    """
    real, whole = numba.types.CPointer(numba.float64), numba.types.CPointer(numba.int64)
    return numba.cfunc(numba.float64(real, real, real, real, whole, real, whole, real), cache=True)(_from_pointers)
