"""Which periods of the standardised shocks (..., T, n) are so far out that they decide a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from svarma_pm.errors import DataWarning, Doubts
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_EXTREME, _GROSS = 8.0, 50.0  # in usual standard deviations; a t(3) passes them once in 450 and in 100,000 draws
_DOMINANT = 0.6  # a share of a shock's squares, which raises its standard deviation by 58%
_DOMINANT_RUN = 0.4  # the same for runs, which heavy tails alone seldom make: 29%
_NEAR = 6  # extreme values this many periods apart belong to one run
_LEAP, _LEAP_PERIODS = 3.0, 3
_LISTED, _ITERATIONS = 6, 25


def _bends(spec: Specification, parameters: Parameters, steady: np.ndarray) -> np.ndarray:
    """Return what a Student-t regression on the lags finds (nobs, n) in the Gaussian shocks, or their median.

    Least squares bends the coefficients to an episode, which shrinks its shocks and enlarges the others.
    """
    flat, found = parameters.flat(), np.zeros(spec.observed.shape)
    if not flat.gaussian.any() or not 0 < 4 * spec.design.shape[1] <= spec.nobs:  # too many would fit the bulk exactly
        return found
    design = np.linalg.qr(spec.completed(flat.fills.mean(axis=0)).design)[0]
    shocks = np.median(steady.reshape(-1, *found.shape), axis=0)
    for i in np.flatnonzero(flat.gaussian.all(axis=0)):
        for _ in range(_ITERATIONS):
            squares = (shocks[:, i] - found[:, i]) ** 2
            weighted = design.T / (1 + squares / (6 * np.median(squares) + 1e-300))  # about a t(3)'s weights
            found[:, i] = design @ np.linalg.lstsq(weighted @ design, weighted @ shocks[:, i])[0]
    return found


def surprises(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return the shocks (..., nobs, n) over their volatility, which counts only up to a leap from its recent low.

    A dynamic law can be bent to one episode, so that it seems to have foreseen the worst of it.
    """
    steady = spec.steady_shocks(parameters)
    if not spec.volatility:
        return steady - _bends(spec, parameters, steady)
    if not spec.volatility.random:
        return steady
    log_v, rows = spec.log_volatility(parameters)[..., :-1, :], np.arange(steady.shape[-2])
    low = np.min([log_v[..., np.maximum(rows - lag, 0), :] for lag in range(1, _LEAP_PERIODS + 1)], axis=0)
    return steady * np.maximum(1.0, np.exp(log_v - low) / _LEAP)


def distances(shocks: np.ndarray) -> np.ndarray:
    """Return each value's distance (T, n) from the centre, in standard deviations of a normal with the same bulk.

    The bulk is the nearest three quarters, so outliers cannot hide by raising the yardstick. Draws give their median.
    """
    size = np.abs(shocks - np.median(shocks, axis=-2, keepdims=True))
    usual = np.quantile(size, 0.75, axis=-2, keepdims=True)
    usual[usual == 0] = np.inf
    return np.median((size * ndtri(0.875) / usual).reshape(-1, *size.shape[-2:]), axis=0)


def _runs(rows: np.ndarray, gap: int) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(np.diff(rows) > gap) + 1)


def outliers(shocks: np.ndarray, volatility: bool) -> np.ndarray:
    """Mark (T, n) the extreme values of each shock that they dominate.

    With `volatility` they do not count towards the size of a shock, so being in a run is not enough.
    """
    size = distances(shocks)
    extreme = size > _EXTREME
    for marks, squares in zip(extreme.T, size.T**2, strict=True):
        runs = [] if volatility else [run for run in _runs(np.flatnonzero(marks), _NEAR) if len(run) > 1]
        marks &= (
            squares[marks].sum() > _DOMINANT * squares.sum()
            or sum(squares[run].sum() for run in runs) > _DOMINANT_RUN * squares.sum()
            or squares.max() > _GROSS**2
        )
    return extreme


def about_outliers(shocks: np.ndarray, names: Sequence[str], index: pd.Index, volatility: bool) -> Doubts:
    """Yield a doubt that names the periods of any `outliers`; `index` labels the rows of the standardised shocks."""
    marks = outliers(shocks, volatility)
    if not marks.any():
        return
    size = (distances(shocks) * marks).max(axis=1)
    runs = _runs(np.flatnonzero(size), 1)
    largest = sorted(sorted(runs, key=lambda run: -size[run].max())[:_LISTED], key=lambda run: run[0])
    dates = index.astype(str)
    periods = ", ".join(dates[run[0]] + f" to {dates[run[-1]]}" * (len(run) > 1) for run in largest)
    more = sum(map(len, runs)) - sum(map(len, largest))
    periods += f" and {more} more" * (more > 0)
    hit = ", ".join(repr(names[shock]) for shock in np.flatnonzero(marks.any(axis=0)).tolist())
    subject = f"An outlier at {periods} dominates" if np.count_nonzero(size) == 1 else f"Outliers at {periods} dominate"
    yield DataWarning(
        f"{subject} {hit}, at up to {size.max():.0f} times the usual standard deviation. So few periods can decide "
        f"{'the size of a shock, ' * (not volatility)}the lag coefficients and B, and with them responses, forecasts "
        "and scenarios. Give the whole episode a volatility of its own with sv.Regimes, or cut the sample. Set an "
        "error in the data to NaN, with holes='allow'."
    )
