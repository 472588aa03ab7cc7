"""Importance weights, and how many draws they are worth."""

import numpy as np
from scipy.special import softmax


def effective_size(log_weights: np.ndarray) -> np.ndarray:
    """Return the number (...) of equally weighted draws that `log_weights` (..., count) are worth; 0 if all vanish."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(1 / (softmax(log_weights, axis=-1) ** 2).sum(axis=-1))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose positions (sets, count), each as often as its share of `weights` (sets, size) says, in random order."""
    edges, places = np.cumsum(weights, axis=1)[:, :-1], (np.arange(count) + rng.random((len(weights), 1))) / count
    chosen = np.array([np.searchsorted(*pair) for pair in zip(edges, places, strict=True)], dtype=int)
    return rng.permuted(chosen.reshape(-1, count), axis=1)
