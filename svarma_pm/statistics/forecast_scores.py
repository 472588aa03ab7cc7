"""Scores of density forecasts, and the test that two forecasts are equally good."""

import numpy as np
from scipy.special import ndtr, stdtr


def crps_of_paths(paths: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Estimate without bias the continuous ranked probability score (...) from `paths` (count, ...).

    It is E|X - actual| - E|X - X'| / 2, and sorting gives the mean over all pairs.
    """
    count, ordered = len(paths), np.sort(paths, axis=0)
    spread = np.einsum("p,p...->...", 2 * np.arange(count) - count + 1.0, ordered) / (count * (count - 1))
    return np.abs(ordered - actual).mean(axis=0) - spread


def crps_of_normal(mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return the same score for a normal forecast (Gneiting and Raftery, 2007)."""
    z = (actual - mean) / sd
    return sd * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-0.5 * z**2) - 1 / np.sqrt(np.pi))


def diebold_mariano(differences: np.ndarray, horizon: int) -> tuple[float, float]:
    """Test that the `differences` (origins,) in loss at a `horizon` have mean zero. NaN marks an origin without one.

    Returns the statistic, with the correction of Harvey, Leybourne and Newbold (1997), and its two-sided p-value.
    Overlapping forecasts make the variance a sum of autocovariances, which in a short sample can come out near or below
    zero. So it is never taken to be less than under Bartlett's weights.
    """
    known = np.isfinite(differences)
    if (count := int(known.sum())) <= 2 * horizon:
        return np.nan, np.nan
    mean = differences[known].mean()
    gaps, lags = np.where(known, differences - mean, 0.0), np.arange(horizon)
    moments = np.array([gaps[lag:] @ gaps[: len(gaps) - lag] for lag in lags]) / count * np.where(lags, 2, 1)
    variance = max(moments.sum(), moments @ (1 - lags / horizon))
    if not variance > 0:
        return (np.nan, np.nan) if mean else (0.0, 1.0)
    statistic = mean * np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / variance)
    return float(statistic), float(2 * stdtr(count - 1, -abs(statistic)))
