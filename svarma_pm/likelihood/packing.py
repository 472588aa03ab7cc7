"""Between separate parameter arrays and theta, without the cost of a graph node for each step."""

import numpy as np

from svarma_pm.jit import helper, kernel
from svarma_pm.likelihood.layout import Layout
from svarma_pm.system import polynomials
from svarma_pm.system.stages.matrices import invert


def positions(layout: Layout, d: int) -> np.ndarray:
    """Return where the entries of terms (n, d), ar, ma, V and the bounded parameters go in theta, in that order."""
    at = layout.positions
    parts = at["coefficients"][:, :d], polynomials.by_lag(at["coefficients"][:, d:]), at["ma"], at["mixing"]
    return np.concatenate([part.ravel() for part in (*parts, layout.linked)])


@helper
def _put(theta: np.ndarray, where: np.ndarray, done: int, array: np.ndarray) -> int:
    for value in array.flat:
        theta[where[done]] = value
        done += 1
    return done


@kernel
def pack(where: np.ndarray, terms: np.ndarray, ar: np.ndarray, ma: np.ndarray, B: np.ndarray, scale: np.ndarray,
         bounded: np.ndarray) -> np.ndarray:  # fmt: skip
    """Return theta, with V = (B diag(scale))^-1, given the `positions` `where`."""
    n, theta = scale.size, np.empty(where.size)
    impact, mixing = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            impact[i, j] = B[i, j] * scale[j]
    invert(impact, mixing)
    done = _put(theta, where, _put(theta, where, np.int64(0), terms), ar)
    _put(theta, where, _put(theta, where, _put(theta, where, done, ma), mixing), bounded)
    return theta


@kernel
def unpack(
    where: np.ndarray, gradient: np.ndarray, theta: np.ndarray, scale: np.ndarray, d: int, p: int, q: int
) -> tuple:
    """Turn a gradient in theta into one for each parameter array of `pack`."""
    n, flat = scale.size, np.empty(where.size)
    for k in range(where.size):
        flat[k] = gradient[where[k]]
    ar_at, ma_at, v_at = n * d, n * (d + p * n), n * (d + (p + q) * n)
    B, by_scale = np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        for j in range(n):
            local = 0.0
            for m in range(n):
                local += flat[v_at + i * n + m] * theta[where[v_at + j * n + m]]
            for m in range(n):
                B[m, j] -= theta[where[v_at + i * n + m]] * local * scale[j]
            if i == j:
                by_scale[i] = -local / scale[i]
    lags = flat[ar_at:ma_at].reshape((p, n, n)), flat[ma_at:v_at].reshape((q, n, n))
    return flat[:ar_at].reshape((n, d)), lags[0], lags[1], B, by_scale, flat[v_at + n * n :]
