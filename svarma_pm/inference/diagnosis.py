"""Testing an estimate's shocks against the model's assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from svarma_pm import errors
from svarma_pm.errors import DiagnosticWarning
from svarma_pm.estimation import doubts
from svarma_pm.inference import residual_tests
from svarma_pm.inference.hypothesis import HypothesisTest
from svarma_pm.inference.record import Estimate

_LEVEL = 0.05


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

    @property
    def dependent(self) -> bool:
        """Whether mutual independence is rejected."""
        return self.independence is not None and self.independence.pvalue < _LEVEL

    def rejections(self) -> Iterator[DiagnosticWarning]:
        """Yield the assumptions that the tests reject, over all shocks together."""
        names = self.estimate.labels.shocks
        if self.dependent:
            yield DiagnosticWarning(
                "Mutual independence of the shocks is rejected, and the identification of B rests on it."
            )
        if self.portmanteau_adjusted.pvalue < _LEVEL:
            yield DiagnosticWarning("The residuals are autocorrelated by the portmanteau test. Consider higher orders.")
        if clustered := doubts.listing(names, self.table["mcleod_li_p"] < _LEVEL / len(names)):
            yield DiagnosticWarning(
                f"The volatility of {clustered} clusters in time. Prefer the block bootstrap to other standard "
                "errors. Tests of autocorrelation then reject too often."
            )


def diagnose(estimate: Estimate, lags: int | None, permutations: int, rng: np.random.Generator) -> Diagnosis:
    """Carry out `Fit.diagnose`."""
    spec, shocks = estimate.spec, estimate.shocks
    fitted, residuals = spec.p + spec.q, spec.residuals(estimate.parameters)
    lags = residual_tests.default_lags(spec.nobs, fitted) if lags is None else lags

    def carrying(test: HypothesisTest) -> HypothesisTest:
        return replace(test, warnings=errors.undermining(estimate.doubts))

    plain, adjusted = (carrying(residual_tests.portmanteau(residuals, lags, fitted, flag)) for flag in (False, True))
    independence = carrying(residual_tests.independence(shocks, rng, permutations)) if spec.n > 1 else None
    moments = dict(zip(("skewness", "excess_kurtosis"), doubts.skewness_and_kurtosis(shocks), strict=True))
    table = pd.DataFrame(moments).join(residual_tests.by_shock(shocks, lags, fitted))
    table["looks_gaussian"] = doubts.looks_gaussian(estimate.parameters, shocks)
    table.index = pd.Index(estimate.labels.shocks, name="shock")
    normality = carrying(residual_tests.jarque_bera(residuals))
    return Diagnosis(estimate, lags, plain, adjusted, normality, independence, table)
