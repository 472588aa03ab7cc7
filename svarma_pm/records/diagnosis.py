"""The record of the tests on an estimate's shocks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest

LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The joint tests on an estimate's residuals, and the `table` of tests on each shock."""

    estimate: Estimate
    lags: int
    portmanteau: HypothesisTest
    portmanteau_adjusted: HypothesisTest
    jarque_bera: HypothesisTest
    independence: HypothesisTest | None
    table: pd.DataFrame
    autocorrelation: HypothesisTest
    common_volatility: HypothesisTest | None

    @property
    def dependent(self) -> bool:
        """Whether mutual independence is rejected."""
        return self.independence is not None and self.independence.pvalue < LEVEL

    @property
    def over_time(self) -> float:
        """The p-value of a test that the size of no shock is correlated with that of any a period earlier."""
        from scipy.stats import chi2, rankdata

        ranks = rankdata(np.abs(self.estimate.steady_shocks), axis=0)
        z = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-300)
        return float(chi2.sf(((z[1:].T @ z[:-1]) ** 2).sum() / len(z), z.shape[1] ** 2))
