"""Testing an estimate's shocks against the model's assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from svarma_pm import errors
from svarma_pm.errors import DiagnosticWarning
from svarma_pm.estimation import doubts, missing
from svarma_pm.estimation.clustering import common_volatility
from svarma_pm.inference import residual_tests
from svarma_pm.inference.autocorrelation import robust_tests
from svarma_pm.inference.hypothesis import HypothesisTest
from svarma_pm.inference.record import Estimate
from svarma_pm.system.directions import seen_periods

_LEVEL = 0.05
_DRAWN = 0.1  # the share of all values from which the tests have lost much power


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
        return self.independence is not None and self.independence.pvalue < _LEVEL

    @property
    def over_time(self) -> float:
        """The p-value of a test that the size of no shock is correlated with that of any a period earlier."""
        from scipy.stats import chi2, rankdata

        ranks = rankdata(np.abs(self.estimate.steady_shocks), axis=0)
        z = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-300)
        return float(chi2.sf(((z[1:].T @ z[:-1]) ** 2).sum() / len(z), z.shape[1] ** 2))

    def limits(self) -> Iterator[DiagnosticWarning]:
        """Yield a doubt if the tests say little."""
        spec = self.estimate.spec
        if (share := len(spec.holes) / spec.y.size) > _DRAWN:
            yield DiagnosticWarning(
                f"{share:.0%} of the values are missing. The tests of autocorrelation and volatility take draws from "
                "the model in their place, so they miss more of its faults than they would in complete data."
            )

    def rejections(self) -> Iterator[DiagnosticWarning]:
        """Yield the assumptions that the tests reject, over all shocks together."""
        names = self.estimate.labels.shocks
        if self.dependent:
            yield DiagnosticWarning(
                "Mutual independence of the shocks is rejected, and the identification of B rests on it."
            )
        # The joint test and those of each shock share the level.
        correlated = (
            self.autocorrelation.pvalue < _LEVEL / 2 or (self.table["robust_p"] < _LEVEL / 2 / len(names)).any()
        )
        if correlated:
            yield DiagnosticWarning(
                "The shocks are autocorrelated, by a test that allows for volatility. Consider higher orders."
            )
        advice = 'Use volatility="dynamic", or at least cov="sandwich" or the block bootstrap.'
        if self.estimate.spec.volatility.random:
            advice = "The model's volatility captures only part of this, as after a crisis. Compare a calmer sample."
        if clustered := doubts.listing(names, self.table["mcleod_li_p"] < _LEVEL / len(names)):
            yield DiagnosticWarning(
                f"The volatility of {clustered} clusters in time, which can make bands too narrow and Ljung-Box tests "
                f"too strict. {advice}"
            )
        if self.common_volatility is not None and self.common_volatility.pvalue < _LEVEL:
            yield DiagnosticWarning(f"The shocks' volatility moves together. {advice}")
        # The plain portmanteau, as a test on bounded transforms of the shocks also reacts to dependence alone.
        spec, white = self.estimate.spec, not correlated or self.portmanteau_adjusted.pvalue >= _LEVEL
        if white and (clustered or self.over_time < _LEVEL / 5) and spec.region.invertible:
            first = "Run" if spec.q else "Add an MA lag, and run"
            yield DiagnosticWarning(
                "The shocks are uncorrelated but dependent over time. Volatility can cause that. So can an MA part "
                f"that is not invertible, in which case the true shocks differ from these. {first} "
                "fit.test_invertibility(), or fit with invertible=False."
            )


def diagnose(estimate: Estimate, lags: int | None, permutations: int, rng: np.random.Generator) -> Diagnosis:
    """Carry out `Fit.diagnose`."""
    spec, shocks = estimate.spec, estimate.steady_shocks
    fitted, seen = spec.p + spec.q, seen_periods(spec, estimate.drawn)
    refit = missing.refitted(estimate.problem, estimate.drawn)
    white, residuals = (
        spec.steady_shocks(one) if spec.volatility else spec.residuals(one) for one in (refit, estimate.drawn)
    )
    lags = residual_tests.default_lags(spec.nobs, fitted) if lags is None else lags

    def carrying(test: HypothesisTest) -> HypothesisTest:
        return replace(test, warnings=errors.undermining(estimate.doubts))

    plain, adjusted = (carrying(residual_tests.portmanteau(white, lags, fitted, flag)) for flag in (False, True))
    independence = carrying(residual_tests.independence(shocks[seen], rng, permutations)) if spec.n > 1 else None
    moments = dict(zip(("skewness", "excess_kurtosis"), doubts.skewness_and_kurtosis(shocks[seen]), strict=True))
    table = pd.DataFrame(moments).join(residual_tests.by_shock(spec.steady_shocks(refit), lags, fitted, shocks[seen]))
    autocorrelation, table["robust_p"] = robust_tests(estimate, lags)
    table["looks_gaussian"] = doubts.looks_gaussian(estimate.parameters, shocks[seen])
    table.index = pd.Index(estimate.labels.shocks, name="shock")
    normality = carrying(residual_tests.jarque_bera(residuals[seen]))
    common = None
    if spec.n > 1:
        statistic, pvalue = common_volatility(shocks, rng, permutations, not spec.all_gaussian)
        common = carrying(HypothesisTest("Common volatility", statistic, None, pvalue))
    return Diagnosis(estimate, lags, plain, adjusted, normality, independence, table, carrying(autocorrelation), common)
