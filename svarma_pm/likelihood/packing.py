"""Between separate parameter arrays and the kernel's one vector, without the cost of a graph node for each step."""

import numpy as np

from svarma_pm.jit import kernel
from svarma_pm.likelihood.kernels import invert


@kernel
def pack(
    terms: np.ndarray, ar: np.ndarray, ma: np.ndarray, B: np.ndarray, scale: np.ndarray, shapes: np.ndarray
) -> np.ndarray:
    """Return theta, with V = (B diag(scale))^-1, for deterministic coefficients `terms` (n, d)."""
    n, d = terms.shape
    k = d + len(ar) * n
    v_at = n * k + ma.size
    theta, impact, mixing = np.empty(v_at + n * n + shapes.size), np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(d):
            theta[i * k + j] = terms[i, j]
        for j in range(n):
            impact[i, j] = B[i, j] * scale[j]
            for lag in range(len(ar)):
                theta[i * k + d + lag * n + j] = ar[lag, i, j]
            for lag in range(len(ma)):
                theta[n * k + (lag * n + i) * n + j] = ma[lag, i, j]
    invert(impact, mixing)
    for i in range(n):
        for j in range(n):
            theta[v_at + i * n + j] = mixing[i, j]
    for s in range(shapes.size):
        theta[v_at + n * n + s] = shapes[s]
    return theta


@kernel
def unpack(gradient: np.ndarray, theta: np.ndarray, scale: np.ndarray, d: int, p: int, q: int) -> tuple:
    """Turn a gradient in theta into one for each argument of `pack`."""
    n = scale.size
    k = d + p * n
    v_at = n * k + q * n * n
    terms, ar, B, by_scale = np.empty((n, d)), np.empty((p, n, n)), np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        for j in range(d):
            terms[i, j] = gradient[i * k + j]
        for j in range(n):
            for lag in range(p):
                ar[lag, i, j] = gradient[i * k + d + lag * n + j]
            local = 0.0
            for m in range(n):
                local += gradient[v_at + i * n + m] * theta[v_at + j * n + m]
            for m in range(n):
                B[m, j] -= theta[v_at + i * n + m] * local * scale[j]
            if i == j:
                by_scale[i] = -local / scale[i]
    return terms, ar, gradient[n * k : v_at].reshape((q, n, n)), B, by_scale, gradient[v_at + n * n :]
