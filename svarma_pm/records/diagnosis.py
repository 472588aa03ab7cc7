"""The record of the tests on an estimate's shocks."""

from dataclasses import dataclass

import pandas as pd

from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest

LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The joint tests on an estimate's residuals, and a table of the tests on each shock."""

    record: Estimate
    lags: int
    portmanteau: HypothesisTest
    portmanteau_adjusted: HypothesisTest
    jarque_bera: HypothesisTest
    independence: HypothesisTest | None
    by_shock: pd.DataFrame
    autocorrelation: HypothesisTest
    common_volatility: HypothesisTest | None

    @property
    def dependent(self) -> bool:
        """Whether mutual independence is rejected."""
        return self.independence is not None and self.independence.pvalue < LEVEL
