import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import svarma_pm as sv
from svarma_pm.hypotheses.residual_tests import independence
from tests.support import dated, kinds, process, reference, shared


def test_statistics_match_the_r_package_vars():
    residuals, known = pd.read_csv(shared("reference/canada_var2_residuals.csv")), reference("canada_var2_tests.json")
    pairs = [(sv.jarque_bera(residuals[name]), one) for name, one in known["jarque_bera_by_series"].items()]
    pairs += [
        (sv.jarque_bera(residuals), known["jarque_bera"]),
        (sv.portmanteau(residuals, 16, 2), known["portmanteau"]),
    ]
    for ours, theirs in [*pairs, (sv.portmanteau(residuals, 16, 2, adjusted=True), known["portmanteau_adjusted"])]:
        assert (ours.statistic, ours.df, ours.pvalue) == pytest.approx(
            (theirs["statistic"], theirs["df"], theirs["p"]), abs=1e-6
        )


def test_the_table_matches_statsmodels_and_scipy(fit):
    row, shock = fit.diagnose(10).table.iloc[1], fit.shocks.iloc[:, 1]
    np.testing.assert_allclose(
        row[["ljung_box", "ljung_box_p"]].tolist(), acorr_ljungbox(shock, [10], model_df=2).iloc[0]
    )
    np.testing.assert_allclose(row[["mcleod_li", "mcleod_li_p"]].tolist(), acorr_ljungbox(shock**2, [10]).iloc[0])
    np.testing.assert_allclose(row[["jarque_bera", "jarque_bera_p"]].tolist(), stats.jarque_bera(shock))


def common_volatility(rng):
    return rng.normal(size=(300, 3)) * np.exp(0.6 * rng.normal(size=(300, 1)))


def only_pairwise_independent(rng):
    x = rng.laplace(size=(300, 3))
    x[:, 2] = abs(x[:, 2]) * np.sign(x[:, 0] * x[:, 1])
    return x


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "low", "high"),
    [
        (lambda rng: rng.standard_t(2, (300, 3)), 0, 0.13),
        (common_volatility, 0.8, 1),
        (only_pairwise_independent, 0.9, 1),
    ],
)
def test_size_and_power_of_the_independence_test(make, low, high):
    rng = np.random.default_rng(0)
    assert low <= np.mean([independence(make(rng), rng, 39).pvalue <= 0.05 for _ in range(60)]) <= high


def test_verdicts():
    sound = sv.SVARMA(dated(800), (1, 1), "laplace").fit().diagnose()
    assert sound.at_most_one_gaussian and "as identification needs" in sound.verdict
    poor = sv.SVARMA(process("gaussian").simulate(800), (0, 0)).fit().diagnose()
    assert not poor.at_most_one_gaussian and "not identified" in poor.verdict
    assert kinds(poor) == {sv.DiagnosticWarning} and "autocorrelated" in repr(poor)
