"""Testing an estimate's shocks against the model's assumptions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from svarma_pm import errors
from svarma_pm.hypotheses import residual_tests
from svarma_pm.hypotheses.autocorrelation import robust_tests
from svarma_pm.records.diagnosis import Diagnosis
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.statistics.clustering import common_volatility
from svarma_pm.statistics.normality import looks_gaussian, skewness_and_kurtosis


def diagnose(estimate: Estimate, lags: int | None, permutations: int, rng: np.random.Generator) -> Diagnosis:
    """Carry out `Fit.diagnose`."""
    spec, shocks = estimate.spec, estimate.steady_shocks
    fitted, seen = spec.p + spec.q, estimate.seen
    refit = estimate.recovery.refitted(estimate.problem, estimate.drawn)
    white, residuals = (
        spec.steady_shocks(one) if spec.volatility else spec.residuals(one) for one in (refit, estimate.drawn)
    )
    lags = residual_tests.default_lags(spec.nobs, fitted) if lags is None else lags

    def carrying(test: HypothesisTest) -> HypothesisTest:
        return replace(test, warnings=errors.undermining(estimate.doubts))

    plain, adjusted = (carrying(residual_tests.portmanteau(white, lags, fitted, flag)) for flag in (False, True))
    independence = carrying(residual_tests.independence(shocks[seen], rng, permutations)) if spec.n > 1 else None
    moments = dict(zip(("skewness", "excess_kurtosis"), skewness_and_kurtosis(shocks[seen]), strict=True))
    table = pd.DataFrame(moments).join(residual_tests.by_shock(spec.steady_shocks(refit), lags, fitted, shocks[seen]))
    autocorrelation, table["robust_p"] = robust_tests(estimate, lags)
    table["looks_gaussian"] = looks_gaussian(estimate.parameters, shocks[seen])
    table.index = pd.Index(estimate.labels.shocks, name="shock")
    normality = carrying(residual_tests.jarque_bera(residuals[seen]))
    common = None
    if spec.n > 1:
        statistic, pvalue = common_volatility(shocks, rng, permutations, not spec.all_gaussian)
        common = carrying(HypothesisTest("Common volatility", statistic, None, pvalue))
    return Diagnosis(estimate, lags, plain, adjusted, normality, independence, table, carrying(autocorrelation), common)
