"""Whether the size of shocks (T, n) changes over time, alone or together. Ranks keep heavy tails out of it."""

import numpy as np

_MEMORY = 0.9  # the weight of a lag in the test of clustering, against the one before it
_NEARBY = 0.5  # the same for leads and lags in the test of common volatility
_TURNED = 5.0  # in simulation, estimating B lowers the correlation of two shocks' sizes by about this over T


def _sizes(shocks: np.ndarray) -> np.ndarray:
    """Return the ranks of each shock's distance from its median, with mean 0 and length 1."""
    ranks = np.abs(shocks - np.median(shocks, axis=0)).argsort(axis=0).argsort(axis=0) - (len(shocks) - 1) / 2
    return ranks / np.linalg.norm(ranks, axis=0)


def clustering(shocks: np.ndarray) -> float:
    """Weigh the autocorrelations of the shocks' sizes: standard normal if none clusters, and positive if some do."""
    sizes, (length, n) = _sizes(shocks), shocks.shape
    lags = np.arange(1, min(40, length // 2) + 1)
    # Centring gives each product a mean of -1 / (T (T - 1)).
    sums = np.array([(sizes[lag:] * sizes[:-lag]).sum() + n * (length - lag) / length / (length - 1) for lag in lags])
    return float(_MEMORY**lags @ sums * length / np.sqrt(n * (_MEMORY ** (2 * lags)) @ (length - lags)))


def comovement(shocks: np.ndarray) -> float:
    """Sum the correlations between the shocks' sizes: standard normal if they are independent and none clusters."""
    sizes, (length, n) = _sizes(shocks), shocks.shape
    return float(((sizes.sum(axis=1) ** 2).sum() - n) / 2 * np.sqrt((length - 1) / max(1, n * (n - 1) / 2)))


def common_volatility(shocks: np.ndarray, rng: np.random.Generator, shifts: int, turned: bool) -> tuple[float, float]:
    """Test that the shocks' sizes do not move together, whatever each does alone. Returns a z-score and a p-value.

    The statistic weighs their correlations at nearby leads and lags. Its reference comes from shifting each shock
    round the sample by a random time, which keeps its own clustering. If a fit has `turned` the shocks to look
    independent, the statistic gets back what that takes from it.
    """
    length, n = shocks.shape
    distance = np.minimum(np.arange(length), length - np.arange(length))
    spectra, weights = np.fft.rfft(_sizes(shocks), axis=0), np.fft.rfft(_NEARBY**distance)
    moves = np.vstack([np.zeros(n, dtype=int), rng.integers(length, size=(shifts, n))])
    values = np.zeros(shifts + 1)
    for i, j in zip(*np.triu_indices(n, 1), strict=True):
        values += np.fft.irfft(spectra[:, i] * spectra[:, j].conj() * weights, length)[moves[:, i] - moves[:, j]]
    values[0] += turned * _TURNED * n * (n - 1) / 2 / length
    return float((values[0] - values[1:].mean()) / values[1:].std()), float((values >= values[0]).mean())


def dependence_over_time(shocks: np.ndarray) -> float:
    """Return the p-value of a test that the size of no shock is correlated with that of any a period earlier."""
    from scipy.stats import chi2, rankdata

    ranks = rankdata(np.abs(shocks), axis=0)
    z = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-300)
    return float(chi2.sf(((z[1:].T @ z[:-1]) ** 2).sum() / len(z), z.shape[1] ** 2))
