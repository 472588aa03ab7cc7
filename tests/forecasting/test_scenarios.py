from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarma_pm as sv
from tests.support import dated, process, slow


def stacked_responses(fit, steps):
    """The matrix from shocks (step, shock), in sigmas, to forecast errors (step, variable)."""
    irf = fit.irf(steps, size="sigma").values
    return np.block([[irf[t - s] * (t >= s) for s in range(steps)] for t in range(steps)])


def test_paths_meet_their_conditions_and_follow_from_their_shocks(result):
    exog, conditions = np.ones((5, 1)), {"rate": [0.5, None, -1.0], "gdp": {"2020Q2": 4.0}}
    found = result.conditional_forecast(conditions, 5, exog=exog, paths=200)
    np.testing.assert_allclose(
        found["paths"].values[:, [0, 2, 1], [1, 1, 0]], [[0.5, -1, 4]] * found.sizes["path"], atol=1e-8, rtol=0
    )
    assert found["paths"][:, 1, 1].std() > 0.1 and "Markov chain" in found.attrs["approximation"]
    assert ("reweighted" in found.attrs["approximation"]) != isinstance(result, sv.Fit)
    if isinstance(result, sv.Fit):
        irf, shocks = result.irf(4).values, found["shocks"].values[7]
        expected = result.forecast(5, exog=exog)["mean"][4] + sum(irf[4 - s] @ shocks[s] for s in range(5))
        np.testing.assert_allclose(found["paths"][7, 4], expected)


@cache
def gaussian_fit():
    return sv.SVARMA(dated(), (1, 1), "gaussian").fit()


def test_gaussian_shocks_give_the_closed_form():
    fit = gaussian_fit()
    found = fit.conditional_forecast({"rate": [-1.0, 0.0]}, 3, paths=100_000)
    matrix, mean, fixed = stacked_responses(fit, 3), fit.forecast(3)["mean"].values.ravel(), [1, 3]
    covariance = matrix @ matrix.T
    gain, gap = covariance[:, fixed] @ np.linalg.inv(covariance[np.ix_(fixed, fixed)]), [-1, 0] - mean[fixed]
    np.testing.assert_allclose(found["mean"].values.ravel(), mean + gain @ gap, atol=0.02)
    np.testing.assert_allclose(
        np.cov(found["paths"].values.reshape(-1, 6).T), covariance - gain @ covariance[fixed], atol=0.03
    )
    distance = gap @ np.linalg.solve(covariance[np.ix_(fixed, fixed)], gap)
    assert found["distance"] == pytest.approx(np.sqrt(distance), rel=0.01) and found.attrs["approximation"] == "none"
    assert found["probability"] == pytest.approx(stats.chi2(2).sf(distance), abs=0.005)


@pytest.mark.parametrize(("shocks", "gap"), [("laplace", 2.5), slow("student_t", 7.0)])
def test_heavy_tailed_shocks_match_rejection_sampling(shocks, gap):
    truth = process(shocks, B=[[1, 0.9], [-0.7, 1]], sigma=[1, 1], **({"df": 3} if shocks == "student_t" else {}))
    fit = sv.SVARMA(truth.simulate(1000), (1, 1), shocks).fit()
    matrix, mean, rng = stacked_responses(fit, 2), fit.forecast(2)["mean"].values.ravel(), np.random.default_rng(0)
    own = stats.laplace() if shocks == "laplace" else stats.t(np.tile(fit.params["df"], 2))
    errors = (own.rvs((2_000_000, 4), random_state=rng) / own.std() @ matrix.T for _ in range(6))
    kept = mean + np.vstack([block[abs(block[:, 2] - gap) < 0.01 * gap] for block in errors])
    found = fit.conditional_forecast({"y0": [None, mean[2] + gap]}, paths=4000)
    assert len(kept) > 1000 and found.attrs["warnings"] == []
    for column in (0, 1, 3):
        assert stats.ks_2samp(found["paths"].values.reshape(-1, 4)[:, column], kept[:, column]).pvalue > 0.001


def test_only_the_named_shocks_move():
    fit = sv.SVARMA(dated(), (1, 1), "laplace").fit()
    path = pd.DataFrame({"rate": [1.0, 2.0]}, pd.period_range("2020Q1", periods=2, freq="Q"))
    silent = fit.conditional_forecast(path, shocks=1, others="zero")
    assert (silent["shocks"][..., 0] == 0).all() and silent["paths"].std("path").max() < 1e-12
    usual = fit.conditional_forecast(path, shocks=["shock_1"], paths=20_000)
    assert abs(usual["shocks"][..., 0].mean()) < 0.03 and usual["shocks"][..., 0].std() == pytest.approx(1, abs=0.1)
    assert usual["probability"] < 0.01 and usual.attrs["approximation"] == "none"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"conditions": {"gdp": [1], "rate": [1]}, "shocks": 0}, "impossible"),
        ({"conditions": {"gdp": [1]}, "shocks": 1}, "impossible"),  # the recursive B has a zero there
        ({"conditions": {"gdp": [None]}}, "fixes no value"),
        ({"conditions": {"gdp": [np.inf]}}, "inf"),
        ({"conditions": {"rates": [1]}}, "Did you mean 'rate'"),
        ({"conditions": {"gdp": {"1999Q1": 1}}}, "not a date of the forecast"),
        ({"conditions": {"gdp": [1, 2, 3]}, "steps": 2}, "steps must be at least 3"),
        ({"conditions": {"gdp": [1]}, "others": "zero"}, "needs shocks="),
    ],
)
def test_bad_scenarios_are_refused(arguments, message):
    with pytest.raises(sv.InputError, match=message):
        gaussian_fit().conditional_forecast(**arguments)
