"""How nearly a shock is the same series in all draws."""

import numpy as np

_TAIL = 0.05


def sharpness(shocks: np.ndarray) -> np.ndarray:
    """Return the 5% quantile (n,) of the correlations of `shocks` (draws, T, n) with their median series."""
    found = []
    for own in np.moveaxis(shocks, -1, 0):
        own = np.ascontiguousarray(own.T)
        median = np.median(own, axis=1)
        own, median = own - own.mean(axis=0), median - median.mean()
        # Draws of both signs can leave a median of zero, with which nothing correlates.
        lengths = np.maximum(np.linalg.norm(own, axis=0) * np.linalg.norm(median), 1e-300)
        found.append(np.quantile(np.einsum("t,td->d", median, own) / lengths, _TAIL))
    return np.minimum(found, 1.0)
