"""Tests of whiteness, normality and independence on residuals or shocks (T, n)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.statistics.normality import jarque_bera_statistics

_FREQUENCIES = 128
_INDEPENDENCE_ROWS = 3_000


def _whitened(residuals: Any) -> np.ndarray:
    """Centre the columns, and remove their correlation by the Cholesky factor."""
    values = checks.floats("residuals", residuals)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) < values.shape[1] + 2 or not np.ptp(values, axis=0).all():
        raise InputError("residuals must have one column for each series, none constant, and more rows than columns.")
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    try:
        return np.linalg.solve(np.linalg.cholesky(values.T @ values / len(values)), values.T).T
    except np.linalg.LinAlgError as error:
        raise InputError("The residuals are collinear.") from error


def default_lags(nobs: int, fitted_lags: int) -> int:
    """Return 16 lags, or more for a long model and fewer for a short sample."""
    return min(max(min(16, nobs // 4), fitted_lags + 4), nobs - 1)


def portmanteau(residuals: Any, lags: int = 16, fitted_lags: int = 0, adjusted: bool = False) -> HypothesisTest:
    """Test that residuals have no auto- or cross-correlation up to a lag.

    Parameters
    ----------
    residuals : array_like (T, n)
    lags : int
    fitted_lags : int
        p + q of the model that made the residuals. The degrees of freedom are n^2 (lags - fitted_lags).
    adjusted : bool
        Whether to weigh lag j by T / (T - j), which suits short samples.

    Returns
    -------
    HypothesisTest
    """
    z = _whitened(residuals)
    length, n = z.shape
    lags = checks.integer("lags", lags, checks.integer("fitted_lags", fitted_lags, 0, length) + 1, length - 1)
    steps = np.arange(1, lags + 1)
    squares = np.array([((z[step:].T @ z[:-step]) ** 2).sum() for step in steps])
    statistic = (squares / (length - steps * checks.flag("adjusted", adjusted))).sum()
    name = f"{'Adjusted portmanteau' if adjusted else 'Portmanteau'}, {lags} lags"
    return HypothesisTest.chi_squared(name, statistic, n * n * (lags - fitted_lags))


def jarque_bera(residuals: Any) -> HypothesisTest:
    """Test that residuals are jointly normal, by the skewness and kurtosis of their Cholesky components.

    Parameters
    ----------
    residuals : array_like (T, n) or (T,)

    Returns
    -------
    HypothesisTest
    """
    z = _whitened(residuals)
    return HypothesisTest.chi_squared("Jarque-Bera", jarque_bera_statistics(z).sum(), 2 * z.shape[1])


def autocorrelations(series: np.ndarray, lags: int) -> np.ndarray:
    """Return each column's autocorrelations at lags 1 to `lags`, (lags, n)."""
    from statsmodels.tsa.stattools import acf

    return np.column_stack([acf(column, nlags=lags, fft=True)[1:] for column in series.T])


def by_shock(shocks: np.ndarray, lags: int, fitted_lags: int, seen: np.ndarray) -> pd.DataFrame:
    """Return Ljung-Box, McLeod-Li and, for the shocks that were `seen`, Jarque-Bera tests: a row for each column."""
    from statsmodels.tsa.stattools import q_stat

    columns: dict[str, np.ndarray] = {}
    for name, series, df in (("ljung_box", shocks, lags - fitted_lags), ("mcleod_li", shocks**2, lags)):
        statistic = np.array([q_stat(column, len(series))[0][-1] for column in autocorrelations(series, lags).T])
        columns |= {name: statistic, f"{name}_p": chdtrc(df, statistic)}
    normality = jarque_bera_statistics(seen)
    return pd.DataFrame(columns | {"jarque_bera": normality, "jarque_bera_p": chdtrc(2, normality)})


def independence(shocks: np.ndarray, rng: np.random.Generator, permutations: int) -> HypothesisTest:
    """Test mutual independence: does the ranks' joint characteristic function equal the product of its margins?

    The two are compared at random frequencies, each on a random subset of the shocks, and the reference comes
    from permuting each shock in time. Ranks make it immune to heavy tails. A long sample is thinned evenly.
    """
    shocks = shocks[:: -(-len(shocks) // _INDEPENDENCE_ROWS)]
    length, n = shocks.shape
    sizes = np.minimum(n, 1 + rng.geometric(0.6, _FREQUENCIES))
    used = rng.random((n, _FREQUENCIES)).argsort(axis=0) < sizes
    frequencies = rng.normal(scale=6.0, size=used.shape) * used
    waves = np.exp(1j * np.linspace(0, 1, length)[:, None] * frequencies[:, None, :])  # (n, rank, frequency)
    product = waves.mean(axis=1).prod(axis=0)

    def distance(ranks: np.ndarray) -> float:
        joint = waves[0, ranks[:, 0]]
        for i in range(1, n):
            joint *= waves[i, ranks[:, i]]
        return length * float((np.abs(joint.mean(axis=0) - product) ** 2).mean())

    ranks = shocks.argsort(axis=0).argsort(axis=0)
    statistic = distance(ranks)
    beyond = sum(distance(rng.permuted(ranks, axis=0)) >= statistic for _ in range(permutations))
    return HypothesisTest("Mutual independence", statistic, None, (1 + beyond) / (1 + permutations))
