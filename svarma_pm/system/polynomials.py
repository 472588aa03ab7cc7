"""Matrix lag polynomials I - c_1 z - ... - c_L z^L, given as coefficients (..., L, n, n).

The AR polynomial has c = ar and the MA polynomial has c = -ma.
"""

import math

import numpy as np

from svarma_pm.jit import kernel

_CHUNK_CELLS = 60_000  # powers that stay in the processor's cache
_SQUARINGS = 26
_ON_CIRCLE = 1e-6  # a Gaussian maximum often lies exactly on the circle, and rounding must not decide its count


@kernel
def recurse(series: np.ndarray, coefficients: np.ndarray, first: int) -> None:
    """Add c_1 x[t-1] + ... + c_L x[t-L] to x[t] in place from row `first`, for x (draws, T, n, m)."""
    draws, length, n, width = series.shape
    for d in range(draws):
        for t in range(first, length):
            for lag in range(coefficients.shape[1]):
                if lag < t:
                    for i in range(n):
                        for j in range(n):
                            weight = coefficients[d, lag, i, j]
                            for m in range(width):
                                series[d, t, i, m] += weight * series[d, t - lag - 1, j, m]


def divide(coefficients: np.ndarray, series: np.ndarray, first: int = 0) -> np.ndarray:
    """Apply the inverse of the polynomial to `series` (..., T, n, m); its first `first` rows are initial values."""
    leading = np.broadcast_shapes(coefficients.shape[:-3], series.shape[:-3])
    result = np.array(np.broadcast_to(series, leading + series.shape[-3:]), dtype=float, order="C")
    if coefficients.shape[-3]:
        each = np.array(np.broadcast_to(coefficients, leading + coefficients.shape[-3:]), dtype=float, order="C")
        draws = math.prod(leading)
        recurse(result.reshape(draws, *series.shape[-3:]), each.reshape(draws, *each.shape[-3:]), first)
    return result


def multiply(coefficients: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Apply the polynomial to `series` (..., T, n, m), which is zero before its first row."""
    leading = np.broadcast_shapes(coefficients.shape[:-3], series.shape[:-3])
    result = np.array(np.broadcast_to(series, leading + series.shape[-3:]), dtype=float)
    for lag in range(1, coefficients.shape[-3] + 1):
        result[..., lag:, :, :] -= coefficients[..., lag - 1 : lag, :, :] @ series[..., :-lag, :, :]
    return result


def side_by_side(coefficients: np.ndarray) -> np.ndarray:
    """Arrange (..., L, n, n) as (c_1, ..., c_L), of shape (..., n, L n)."""
    *leading, lags, n, _ = coefficients.shape
    return np.swapaxes(coefficients, -3, -2).reshape(*leading, n, lags * n)


def by_lag(block: np.ndarray) -> np.ndarray:
    """Undo `side_by_side`."""
    *leading, n, width = block.shape
    return np.swapaxes(block.reshape(*leading, n, width // n, n), -3, -2)


def _companion(coefficients: np.ndarray) -> np.ndarray:
    *leading, lags, n, _ = coefficients.shape
    companion = np.zeros((*leading, lags * n, lags * n))
    companion[..., :n, :] = side_by_side(coefficients)
    companion[..., n:, :-n] = np.eye((lags - 1) * n)
    return companion


def inverse_roots(coefficients: np.ndarray) -> np.ndarray:
    """Return the reciprocals (..., L n) of the determinant's zeros: the companion matrix's eigenvalues."""
    if coefficients.shape[-3] == 0:
        return np.zeros((*coefficients.shape[:-3], 0), dtype=complex)
    return np.linalg.eigvals(_companion(coefficients)).astype(complex)


def radius(coefficients: np.ndarray) -> np.ndarray:
    """Return the largest modulus (...) among the inverse roots."""
    if coefficients.ndim > 3 and len(coefficients) > 1 and coefficients.size * coefficients.shape[-3] > 2**24:
        return np.concatenate([radius(half) for half in np.array_split(coefficients, 2)])
    return np.abs(inverse_roots(coefficients)).max(axis=-1, initial=0.0)


def noninvertible(ma: np.ndarray) -> np.ndarray:
    """Return how many inverse roots of each MA part (..., q, n, n) lie outside the unit circle."""
    return (np.abs(inverse_roots(-ma)) > 1 + _ON_CIRCLE).sum(axis=-1)


def decays(coefficients: np.ndarray) -> np.ndarray:
    """Return whether all inverse roots of each polynomial (...) lie inside the unit circle.

    Squaring the companion matrix settles nearly all cases ten times faster than its eigenvalues: a power with a norm
    below 1 proves it, and one whose trace exceeds its size disproves it. So does a determinant of the polynomial that
    has changed sign between 0 and 1, which costs next to nothing.
    """
    *leading, lags, n, _ = coefficients.shape
    if not leading and lags * n <= 24:  # one small matrix, for which the loop below costs more
        return radius(coefficients) < 1
    flat = coefficients.reshape(math.prod(leading), lags, n, n)
    result, step = np.linalg.slogdet(np.eye(n) - flat.sum(axis=1))[0] > 0, max(1, _CHUNK_CELLS // max(1, lags * n) ** 2)
    hopeful = np.flatnonzero(result)
    for first in range(0, len(hopeful) if lags else 0, step):
        power = _companion(flat[rows := hopeful[first : first + step]])
        for _ in range(_SQUARINGS):
            norm = np.einsum("dij,dij->d", power, power)
            result[rows], open_ = norm < 1, (norm >= 1) & (norm < 1e100)
            open_ &= np.abs(np.einsum("dii->d", power)) <= lags * n + 1e-6 * np.sqrt(norm)  # beyond any rounding
            power, rows = (power, rows) if open_.all() else (power[open_], rows[open_])
            if not len(rows):
                break
            power = power @ power
        result[rows] = radius(flat[rows]) < 1
    return result.reshape(leading)


def shrink(coefficients: np.ndarray, limit: float) -> np.ndarray:
    """Scale all inverse roots of one polynomial (L, n, n) so that none is beyond `limit`."""
    factor = min(1.0, limit / max(float(radius(coefficients)), 1e-300))
    return coefficients * factor ** np.arange(1, len(coefficients) + 1)[:, None, None]


def mirror(coefficients: np.ndarray, limit: float) -> np.ndarray:
    """Reflect the inverse roots of one polynomial (L, n, n) into the unit circle, and cap them at `limit`."""
    if radius(coefficients) <= limit:
        return coefficients
    lags, n, _ = coefficients.shape
    values, vectors = np.linalg.eig(np.vstack([side_by_side(coefficients), np.eye((lags - 1) * n, lags * n)]))
    size = np.maximum(np.abs(values), 1e-12)
    moved = values * np.minimum(np.minimum(size, 1 / size), limit) / size
    # The polynomial with the same null vectors at the moved roots.
    stacked = np.vstack([vectors[-n:] * moved**power for power in range(lags - 1, -1, -1)])
    if np.linalg.cond(stacked) < 1e8:
        coefficients = by_lag(np.linalg.solve(stacked.T, (vectors[-n:] * moved**lags).T).T.real)
    return shrink(coefficients, limit)


def coprimeness(ar: np.ndarray, ma: np.ndarray) -> tuple[float, float]:
    """Measure how far one model with p, q > 0 is from losing identification.

    Returns the smallest singular value of (a(z), b(z)) over the roots of either, each polynomial divided by
    its highest power of z, and that of (a_p, b_q). Both are zero where identification fails.
    """
    identity = np.eye(ar.shape[-1])

    def gap(root: complex) -> float:
        sides = []
        for coefficients in (ar, -ma):
            value = identity.astype(complex)
            for matrix in coefficients:
                value = value * root - matrix
            sides.append(value)
        return float(np.linalg.svd(np.hstack(sides), compute_uv=False)[-1])

    return min(gap(root) for root in np.concatenate([inverse_roots(ar), inverse_roots(-ma)])), gap(0.0)
