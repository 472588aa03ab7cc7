"""A density for holes in the first p rows, which serve only as lags, so that the model says nothing of them.

Each series' first value is normal with the series' own mean and spread, and each later one follows an autoregression
on those before it. Independent values would let the fills of a persistent series jump about its mean.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WINDOWS = 6  # that an autoregression needs for each of its coefficients


def _autoregression(series: np.ndarray, lags: int) -> np.ndarray:
    """Fit at most so many `lags`. Return a: a @ (1, oldest lag, ..., value) is standard normal."""
    known = np.flatnonzero(~np.isnan(series))
    for order in range(min(lags, len(series) - 1), 0, -1):
        windows, spread = sliding_window_view(series, order + 1), 1.0
        windows = windows[~np.isnan(windows).any(axis=1)]
        if len(windows) >= _WINDOWS * (order + 1):
            break
    else:  # seldom seen twice in a row: a straight line between the values takes steps that are too even
        line = np.interp(np.arange(known[0], known[-1] + 1), known, series[known])
        windows, spread = sliding_window_view(line, 2), len(line) / len(known)
    design = np.column_stack([np.ones(len(windows)), windows[:, :-1]])
    coefficients = np.linalg.lstsq(design, windows[:, -1])[0]
    sd = max(np.sqrt(spread * np.mean((windows[:, -1] - design @ coefficients) ** 2)), 1e-6)
    return np.r_[-coefficients, 1.0] / sd


def _whitening(series: np.ndarray, rows: int, trending: bool) -> np.ndarray:
    """Return W (rows, 1 + rows) that makes 1 and the first `rows` of a standardised `series` white noise."""
    known, matrix = np.flatnonzero(~np.isnan(series)), np.zeros((rows, 1 + rows))
    # A trend puts the start far from the mean, and the more so the later the series begins.
    matrix[0, 1] = 1 / np.hypot(1.0, trending * np.polyfit(known, series[known], 1)[1])
    for row in range(1, rows):
        a = _autoregression(series, row)
        matrix[row, 0], matrix[row, row + 3 - len(a) : row + 2] = a[0], a[1:]
    return matrix


def density(y: np.ndarray, rows: int, trending: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the holes in the first `rows` of `y`, row by row, and R with R'R their precision."""
    cells = np.argwhere(np.isnan(y[:rows]))
    mean, root = np.zeros(len(cells)), np.zeros((len(cells), len(cells)))
    for column in np.unique(cells[:, 1]):
        centre, spread = np.nanmean(y[:, column]), np.nanstd(y[:, column])
        series, own = (y[:, column] - centre) / spread, np.flatnonzero(cells[:, 1] == column)
        matrix, first = _whitening(series, rows, trending), np.r_[1.0, series[:rows]]
        unknown, offset = matrix[:, np.isnan(first)], matrix @ np.nan_to_num(first)
        mean[own] = centre - spread * np.linalg.lstsq(unknown, offset)[0]
        root[np.ix_(own, own)] = np.linalg.qr(unknown, mode="r") / spread
    return mean, root
