"""The outcome of a test, and the Wald test."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc

from svarma_pm.errors import InputError, SVARMAWarning


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome.

    Attributes
    ----------
    name : str
        What was tested, and how.
    statistic : float
    df : int or None
        Degrees of freedom of the chi-squared reference; None for a permutation test.
    pvalue : float
    restricted : Fit or None
        The fit under the restriction, for a likelihood-ratio test.
    warnings : tuple of SVARMAWarning
    """

    name: str
    statistic: float
    df: int | None
    pvalue: float
    restricted: Any = field(default=None, compare=False)
    warnings: tuple[SVARMAWarning, ...] = field(default=(), compare=False)

    @classmethod
    def chi_squared(cls, name: str, statistic: float, df: int, **rest: Any) -> "HypothesisTest":
        """Refer a statistic to the chi-squared distribution."""
        return cls(name, float(statistic), int(df), float(chdtrc(df, statistic)), **rest)

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df {self.df}"
        lines = [f"{self.name}: statistic {self.statistic:.4g}{df}, p-value {self.pvalue:.3g}"]
        return "\n".join(lines + [f"  {type(doubt).__name__}: {doubt}" for doubt in self.warnings])


def wald_statistic(values: np.ndarray, factor: np.ndarray) -> float:
    """Return the Wald statistic for `values` (m,) = 0, whose covariance is the Gram matrix of `factor` (..., m)."""
    size = np.linalg.norm(factor, axis=0)
    if not (np.isfinite(size).all() and size.all()) or np.linalg.matrix_rank(factor / size, tol=1e-6) < len(values):
        raise InputError(
            "There is no Wald test here: these entries have no standard errors, or repeat a restriction that holds "
            "already. See the fit's warnings."
        )
    return float(values / size @ np.linalg.solve((factor / size).T @ (factor / size), values / size))
