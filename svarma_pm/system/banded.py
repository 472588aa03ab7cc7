"""The covariance S = M V M' of T periods of an MA process, which is banded: its factor, solutions and determinant.

M is given *stacked*, as M_0 ... M_q on top of each other, (n (q + 1), n), and the diagonal V as the shocks' *variance*
(n, T + q). Time and memory are linear in T. With a variance of 1, and away from the unit circle, the factor soon
repeats from period to period, and is then not worked out again.
"""

import math
from typing import NamedTuple

import numpy as np

from svarma_pm import simd
from svarma_pm.jit import helper, kernel, unsigned

_SETTLED = 1e-29  # a squared relative change that is rounding error


class Factor(NamedTuple):
    """S = L D L', with a row for each series in each period."""

    lower: np.ndarray  # (rows, width), the entries of L before its unit diagonal, for the rows that differ
    inverse: np.ndarray  # (rows,), 1 / D for those
    row: np.ndarray  # (T n,), which of them each row of L is


@helper
def _bands(stacked: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the rows of S up to the diagonal, (series, places, periods)."""
    side, n = stacked.shape
    length = variance.shape[1] - side // n + 1
    bands = np.zeros((n, side, length))
    for a in range(side):
        for b in range(a + 1):
            for s in range(n):
                weight, source = stacked[a, s] * stacked[b, s], variance[s, (side - 1 - a) // n :]
                target = bands[a % n, side - 1 - a + b]
                for t in range(length):
                    target[t] += weight * source[t]
    return bands


@helper
def unit_variance(stacked: np.ndarray) -> np.ndarray:
    """Return what stands for a variance of 1 throughout: that of the shocks in a single period's errors."""
    return np.ones((stacked.shape[1], stacked.shape[0] // stacked.shape[1]))


@helper
def factorise(stacked: np.ndarray, variance: np.ndarray, length: int) -> Factor:
    """Factorise S for `length` periods."""
    side, n = stacked.shape
    width, size, bands = side - 1, n * length, _bands(stacked, variance)
    varying = bands.shape[2] > 1
    lower, inverse, row, work = np.empty((size, width)), np.empty(size), np.empty(size, np.uint64), np.zeros(side)
    rows, calm, i, t = 0, 0, 0, 0
    while rows < size and (i or calm < side):
        r, first = unsigned(rows), max(0, width - rows)
        pivot, change = bands[i, width, t], 0.0
        for k in range(first):
            lower[r, k] = 0.0
        for k in range(first, width):
            column, value = unsigned(rows - width + k), bands[i, unsigned(k), t]
            for j in range(first, k):
                value -= work[unsigned(j)] * lower[column, unsigned(j + width - k)]
            entry = value * inverse[column]
            work[unsigned(k)], lower[r, unsigned(k)] = value, entry
            pivot -= value * entry
            if rows >= n and not varying:
                change += (entry - lower[unsigned(rows - n), unsigned(k)]) ** 2 / inverse[column]
        inverse[r], row[r] = 1.0 / pivot, r
        same = rows >= side and not varying and change / pivot + (pivot * inverse[rows - n] - 1.0) ** 2 < _SETTLED
        rows, calm, i = rows + 1, (calm + 1 if same else 0), (i + 1 if i + 1 < n else 0)
        t += varying and i == 0
    for later in range(rows, size):
        row[unsigned(later)] = row[unsigned(later - n)]
    return Factor(lower[:rows], inverse[:rows], row)


@helper
def log_determinant(factor: Factor, n: int) -> float:
    """Return log det S; NaN where rounding has made S indefinite."""
    rows, total = factor.inverse.size, 0.0
    for r in range(rows):
        total -= math.log(factor.inverse[r]) * (1 + (factor.row.size - rows) // n if r >= rows - n else 1)
    return total


@helper
def solve(factor: Factor, series: np.ndarray, out: np.ndarray) -> None:
    """Write S^-1 times a `series` (n, T) into `out`."""
    lower, inverse, row = factor
    (n, length), width = series.shape, lower.shape[1]
    x, r = np.zeros(2 * width + n * length), 0
    for t in range(length):
        for i in range(n):
            value, own = series[i, t], row[unsigned(r)]
            for k in range(width):
                value -= lower[own, k] * x[unsigned(r + k)]
            x[unsigned(r + width)] = value
            r += 1
    for t in range(length - 1, -1, -1):
        for i in range(n - 1, -1, -1):
            r -= 1
            value = x[unsigned(r + width)] * inverse[row[unsigned(r)]]
            for below in range(min(width, row.size - 1 - r), 0, -1):
                value -= lower[row[unsigned(r + below)], unsigned(width - below)] * x[unsigned(r + width + below)]
            x[unsigned(r + width)] = out[unsigned(i), unsigned(t)] = value


@helper
def _inverse_band(factor: Factor, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the band of S^-1 right of its diagonal, by Takahashi's recursion, and its sums (series, places) over time.

    The band (rows, places) is whole only if no row of the factor repeats.
    """
    lower, inverse, row = factor
    width, size = lower.shape[1], row.size
    sums, column = np.zeros((n, width + 1)), np.zeros(width + 1)
    band = np.empty((size + width, width + 1))  # filled from the end, and not where periods are skipped
    for s in range(size, size + width):
        for k in range(width + 1):
            band[s, k] = 0.0
    r, s, calm, i = size - 1, size - 1, 0, n - 1
    while r >= 0:
        for k in range(1, min(width, size - 1 - r) + 1):
            column[unsigned(k)] = lower[row[unsigned(r + k)], unsigned(width - k)]
        own, diagonal = unsigned(s), inverse[row[unsigned(r)]]
        for j in range(1, width + 1):
            value = 0.0
            for k in range(1, j):
                value -= column[unsigned(k)] * band[unsigned(s + k), unsigned(j - k)]
            for k in range(j, width + 1):
                value -= column[unsigned(k)] * band[unsigned(s + j), unsigned(k - j)]
            band[own, unsigned(j)] = value
            diagonal -= column[unsigned(j)] * value
        band[own, 0] = diagonal
        for j in range(width + 1):
            sums[i, j] += band[own, j]
        # What is left of the sample's end is positive semi-definite, so the diagonal shows when it has died out.
        calm = calm + 1 if s + n < size and (diagonal / band[s + n, 0] - 1.0) ** 2 < _SETTLED else 0
        if i == 0 and calm > width and r > inverse.size:
            skipped = (r - inverse.size) // n
            for k in range(n):
                for j in range(width + 1):
                    sums[k, j] += skipped * band[s + k, j]
            r -= skipped * n
        r, s, i = r - 1, s - 1, (i - 1 if i else n - 1)
    return band, sums


@helper
def add_determinant_slope(factor: Factor, stacked: np.ndarray, weight: float, out: np.ndarray) -> None:
    """Add `weight` times the derivative of log det S in `stacked` to `out`, at a variance of 1."""
    side, n = stacked.shape
    sums = _inverse_band(factor, n)[1]
    for a in range(side):
        for b in range(side):
            for s in range(n):
                out[a, s] += 2.0 * weight * sums[min(a, b) % n, abs(a - b)] * stacked[b, s]


@helper
def determinant_slopes(factor: Factor, stacked: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivatives of log det S in `stacked`, and in the log of the `variance`."""
    (side, n), band = stacked.shape, _inverse_band(factor, stacked.shape[1])[0]
    by_stacked, by_variance = np.zeros(stacked.shape), np.zeros(variance.shape)
    for period in range(variance.shape[1]):
        top = (period + 1) * n - side  # the row of S that the period's shocks reach first
        first, last = max(0, -top), min(side, factor.row.size - top)
        for a in range(first, last):
            for s in range(n):
                value = 0.0
                for b in range(first, last):
                    value += band[unsigned(top + min(a, b)), unsigned(abs(a - b))] * stacked[unsigned(b), s]
                value *= variance[s, period]
                by_stacked[unsigned(a), s] += 2.0 * value
                by_variance[s, period] += value * stacked[unsigned(a), s]
    return by_stacked, by_variance


@helper
def add_transposed(stacked: np.ndarray, series: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Add `sign` M' times a `series` (n, T) to `out` (n, T + q)."""
    (side, n), length = stacked.shape, series.shape[1]
    for a in range(side):
        for s in range(n):
            weight, source, target = sign * stacked[a, s], series[a % n], out[s, (side - 1 - a) // n :]
            for t in range(length):
                target[t] += weight * source[t]


@helper
def add_applied(stacked: np.ndarray, shocks: np.ndarray, out: np.ndarray) -> None:
    """Add M times `shocks` (n, T + q) to `out` (n, T)."""
    (side, n), length = stacked.shape, out.shape[1]
    for a in range(side):
        for s in range(n):
            weight, source, target = stacked[a, s], shocks[s, (side - 1 - a) // n :], out[a % n]
            for t in range(length):
                target[t] += weight * source[t]


@helper
def add_outer(series: np.ndarray, shocks: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Add `sign` times the derivative of series' M shocks in the stacked M to `out`."""
    (side, n), length = out.shape, series.shape[1]
    for a in range(side):
        for s in range(n):
            first = s * shocks.shape[1] + (side - 1 - a) // n
            out[a, s] += sign * simd.dot(series, a % n * length, shocks, first, length)


@kernel
def solved(stacked: np.ndarray, variance: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return S^-1 times `errors` (T, n), for a `variance` (T + q, n)."""
    out = np.empty((errors.shape[1], errors.shape[0]))
    solve(factorise(stacked, variance.T.copy(), errors.shape[0]), errors.T.copy(), out)
    return out.T.copy()


@kernel
def log_determinant_and_slopes(stacked: np.ndarray, variance: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return log det S for a `variance` (T + q, n), and its `determinant_slopes`."""
    (side, n), by_shock = stacked.shape, variance.T.copy()
    factor = factorise(stacked, by_shock, len(variance) - side // n + 1)
    by_stacked, by_variance = determinant_slopes(factor, stacked, by_shock)
    return log_determinant(factor, n), by_stacked, by_variance.T.copy()


@kernel
def _shortest_each(
    stacked: np.ndarray, variance: np.ndarray, errors: np.ndarray, shocks: np.ndarray, log_det: np.ndarray
) -> None:
    weights = np.empty(errors.shape[2:])
    for draw in range(len(stacked)):
        factor = factorise(stacked[draw], variance[draw], errors.shape[3])
        log_det[draw] = log_determinant(factor, stacked.shape[2])
        for k in range(errors.shape[1]):
            solve(factor, errors[draw, k], weights)
            add_transposed(stacked[draw], weights, 1.0, shocks[draw, k])


def applied(impacts: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Return the errors M z (..., k, T, n) of `impacts` (..., q + 1, n, n) and `shocks` (..., k, T + q, n)."""
    q, end = impacts.shape[-3] - 1, shocks.shape[-2]
    return np.sum([shocks[..., q - lag : end - lag, :] @ impacts[..., None, lag, :, :].mT for lag in range(q + 1)], 0)


def shortest(impacts: np.ndarray, errors: np.ndarray, sd: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the shortest z (..., k, T + q, n) with M (sd z) = `errors` (..., k, T, n), and log det S (...).

    `impacts` (..., q + 1, n, n) are M_0 ... M_q, and `sd` (..., T + q, n) is 1 by default.
    """
    (*leading, lags, n, _), (count, length) = impacts.shape, errors.shape[-3:-1]

    def each(array: np.ndarray, *shape: int) -> np.ndarray:
        return np.array(np.broadcast_to(array, (*leading, *shape)), dtype=float, order="C").reshape(-1, *shape)

    stacked, rows = each(impacts, lags, n, n).reshape(-1, lags * n, n), each(errors.mT, count, n, length)
    variance = each(np.ones(1), n, lags) if sd is None else each(sd.mT**2, n, length + lags - 1)
    shocks, log_det = np.zeros((len(stacked), count, n, length + lags - 1)), np.zeros(len(stacked))
    _shortest_each(stacked, variance, rows, shocks, log_det)
    z = shocks.reshape(*leading, count, n, -1).mT
    return z if sd is None else z * sd[..., None, :, :], log_det.reshape(leading)
