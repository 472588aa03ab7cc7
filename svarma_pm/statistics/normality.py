"""How far each column of some shocks (T, n) is from a normal, a symmetric or a Laplace density."""

import numpy as np

from svarma_pm.system.parameters import Parameters

_PEAK_RATE = 3.0  # the weight exp(-rate |z|) sees the peak, and little of the tails


def skewness_and_kurtosis(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the skewness and the excess kurtosis (n,) of each column."""
    z = (series - series.mean(axis=0)) / series.std(axis=0)
    return (z**3).mean(axis=0), (z**4).mean(axis=0) - 3


def jarque_bera_statistics(series: np.ndarray) -> np.ndarray:
    """Return each column's Jarque-Bera statistic, which is chi-squared with 2 degrees of freedom."""
    skewness, kurtosis = skewness_and_kurtosis(series)
    return len(series) * (skewness**2 / 6 + kurtosis**2 / 24)


def looks_gaussian(parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
    """Mark the shocks that pass Jarque-Bera at 0.1%, or that their family fits no better than a normal does.

    The level is strict because the fit has turned the shocks to look as non-Gaussian as they can, and because a
    shock that is barely non-Gaussian identifies little.
    """
    normal = -0.5 * len(shocks) * (np.log(2 * np.pi * (shocks**2).mean(axis=0)) + 1)
    return (jarque_bera_statistics(shocks) < -2 * np.log(0.001)) | (
        parameters.log_density(shocks).sum(axis=0) < normal + 1
    )


def peak_statistic(z: np.ndarray, fitted: int) -> float:
    """Compare the mass near zero in z (T,) with a Laplace's: about standard normal if it is one, negative if flatter.

    A Laplace fit puts up to `fitted` values on zero and pushes some neighbours away. In simulation, leaving out three
    quarters of those zeros centres the statistic.
    """
    size = np.sort(np.abs(z))
    size = size[round(0.75 * min(fitted, int(np.sum(size < 1e-3)))) :]
    mean = 1 / (1 + _PEAK_RATE)
    variance = 1 / (1 + 2 * _PEAK_RATE) - mean**2 - (_PEAK_RATE * mean**2) ** 2  # the last term is the scale's share
    return float((np.exp(-_PEAK_RATE * size / size.mean()).mean() - mean) * np.sqrt(len(size) / variance))


def asymmetry(series: np.ndarray) -> np.ndarray:
    """Compare each column's mean with its bulk: about standard normal if it is symmetric, positive for a right tail.

    Sample skewness would need six moments, which macroeconomic shocks lack. This needs two.
    """
    centred = series - series.mean(axis=0)
    z = centred / np.abs(centred).mean(axis=0)
    bounded = np.tanh(z)
    influence = bounded - (1 - bounded**2).mean(axis=0) * z  # the second term allows for the estimated mean
    return -np.sqrt(len(z)) * bounded.mean(axis=0) / influence.std(axis=0)
