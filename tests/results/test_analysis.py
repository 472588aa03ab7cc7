import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from tests.support import dated, regressors

FUTURE = regressors(pd.period_range("2020Q1", periods=4, freq="Q"), seed=9)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_gaussian_autoregression_matches_statsmodels(trend):
    y = sv.datasets.us_macro().diff().dropna()
    fit, theirs = sv.SVARMA(y, (2, 0), "gaussian", trend).fit(), VAR(y.to_numpy()).fit(2, trend=trend)
    theirs = theirs._results
    theirs.sigma_u = theirs.sigma_u_mle
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-7) and "recursive" in fit.summary()
    np.testing.assert_allclose(fit.irf(10, size="sigma"), theirs.orth_ma_rep(10), atol=1e-6)
    np.testing.assert_allclose(fit.fevd(10, size="sigma"), theirs.fevd(10).decomp.transpose(1, 0, 2), atol=1e-6)
    mean, sd = theirs.forecast(y.to_numpy()[-2:], 8), np.sqrt([np.diag(mse) for mse in theirs.mse(8)])
    forecast = fit.forecast(8, levels=0.95)
    np.testing.assert_allclose(forecast["mean"], mean, atol=1e-6)
    np.testing.assert_allclose(forecast["upper"][0], mean + 1.959964 * sd, atol=1e-5)
    np.testing.assert_allclose(forecast["paths"].std("path"), sd, rtol=0.04)


def test_baseline_and_contributions_add_up_to_the_data(model, result):
    parts = result.historical_decomposition()
    assert parts["contribution"].dims[-3:] == ("time", "variable", "shock")
    assert abs(parts["baseline"] + parts["contribution"].sum("shock") - model.data[1:].values).max() < 1e-8
    without = result.counterfactual("shock_1")
    xr.testing.assert_allclose(without, parts["baseline"] + parts["contribution"].sel(shock="shock_0", drop=True))


def test_a_contribution_is_the_shock_convolved_with_its_response(fit):
    irf, found = fit.irf(fit.nobs, size="unit").values, fit.historical_decomposition()["contribution"].values
    for i, j in np.ndindex(2, 2):
        np.testing.assert_allclose(
            found[:, i, j], np.convolve(fit.shocks.iloc[:, j], irf[:, i, j])[: fit.nobs], atol=1e-10
        )


def test_a_counterfactual_over_a_window(model, fit):
    change = model.data[1:] - fit.counterfactual([0], "1980Q1", "1980Q1").to_pandas()
    assert abs(change[:"1979Q4"].to_numpy()).max() < 1e-10
    np.testing.assert_allclose(change["1980Q1":][:5], fit.irf(4, "unit")[..., 0] * fit.shocks.loc["1980Q1"].iloc[0])


def test_sizes_shares_and_sums(fit, result):
    np.testing.assert_allclose(result.fevd(12).sum("shock"), 1)
    np.testing.assert_allclose(result.irf(6, cumulative=True), result.irf(6).cumsum("horizon"))
    np.testing.assert_allclose(result.irf(0, "unit").isel(horizon=0), result.params["B"])
    np.testing.assert_allclose(fit.irf(5), fit.irf(5, "unit") * fit.shocks.std().values)
    assert result.irf(3)["horizon"].values.tolist() == [0, 1, 2, 3] and result.fevd(2)["horizon"].values.tolist() == [
        1,
        2,
    ]


def test_each_draw_is_analysed_as_a_process_of_its_parameters(post):
    one = post.params.isel(chain=1, draw=17)
    process = sv.Process(one["ar"], one["ma"], one["B"], scale=one["scale"], df=one["df"])
    np.testing.assert_allclose(post.irf(8, "unit")[1, 17], process.irf(8, "unit"))


def test_the_mean_forecast_continues_the_recursion(model, fit):
    params = {name: array.values for name, array in fit.params.items()}
    y, u, expected = model.data.to_numpy()[-1], fit.residuals.to_numpy()[-1], []
    for step, oil in enumerate(FUTURE.to_numpy()):
        y = (
            params["const"]
            + params["trend"] * (201 + step)
            + params["exog"] @ oil
            + params["ar"][0] @ y
            + params["ma"][0] @ u
        )
        u = np.zeros(2)
        expected.append(y)
    forecast = fit.forecast(4, exog=FUTURE)
    np.testing.assert_allclose(forecast["mean"], expected)
    assert forecast.indexes["time"].equals(FUTURE.index)


def test_forecast_bands_come_from_the_fitted_density():
    fit = sv.SVARMA(dated()["gdp"], (1, 0), "laplace").fit()
    forecast = fit.forecast(1, levels=0.99, paths=400_000)
    assert (forecast["upper"] - forecast["mean"]).item() == pytest.approx(
        np.log(100) * fit.params["scale"].item(), rel=0.02
    )


@pytest.mark.parametrize(
    "exog", [None, FUTURE[:3], FUTURE.rename(columns={"oil": "gas"}), FUTURE * np.nan, FUTURE.shift(1, freq="Q")]
)
def test_future_regressors_are_checked(fit, exog):
    with pytest.raises(sv.InputError):
        fit.forecast(4, exog=exog)


@pytest.mark.parametrize(
    ("of", "options"), [("irf", {}), ("fevd", {}), ("historical_decomposition", {}), ("counterfactual", {"off": 0})]
)
def test_bands_are_nested_and_agree_across_methods(fit, result, of, options):
    bands = result.bands(of, **options)
    assert (bands["lower"].diff("level") <= 0).all() and (bands["upper"].diff("level") >= 0).all()
    assert 0.6 < bands["stderr"].mean() / fit.bands(of, **options)["stderr"].mean() < 1.6


def test_every_output_follows_naming_reordering_and_flipping(model, result):
    moved = result.rename_shocks(["demand", "policy"]).flip_shocks("policy").reorder_shocks(["policy", 0])

    def expected(array, sign):
        return array.assign_coords(shock=["demand", "policy"]).isel(shock=[1, 0]) * np.array([sign, 1])

    xr.testing.assert_allclose(moved.irf(4), expected(result.irf(4), -1))
    xr.testing.assert_allclose(moved.fevd(4), expected(result.fevd(4), 1))
    xr.testing.assert_allclose(moved.stderr["B"], expected(result.stderr["B"], 1), rtol=1e-4)
    xr.testing.assert_allclose(
        moved.bands(horizon=4)["stderr"], expected(result.bands(horizon=4)["stderr"], 1), rtol=1e-4
    )
    xr.testing.assert_allclose(moved.counterfactual("policy"), result.counterfactual(1))
    np.testing.assert_allclose(model.loglik(moved.params), model.loglik(result.params))
    assert "B[gdp, policy]" in moved.summary() and result.shock_names == ("shock_0", "shock_1")


def test_warnings_follow_a_new_name():
    fit = sv.SVARMA(np.random.default_rng(0).standard_cauchy(200), (0, 0)).fit().rename_shocks({0: "wild"})
    assert fit.warnings and all("shock_0" not in str(doubt) for doubt in fit.warnings) and "'wild'" in fit.summary()


def test_results_do_not_change_and_survive_pickle(result):
    before = result.params
    result.params["ar"].values[:] = result.irf().values[:] = result.stderr["ar"].values[:] = 0
    assert result.params.identical(before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.seed = 3
    copy = pickle.loads(pickle.dumps(result))
    assert copy.bands(horizon=2).identical(result.bands(horizon=2)) and copy.summary() == result.summary()


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("irf", {"horizon": -1}),
        ("irf", {"horizon": 10**6}),
        ("irf", {"size": "big"}),
        ("irf", {"cumulative": "yes"}),
        ("bands", {"levels": 95}),
        ("bands", {"of": "fevd", "cumulative": True}),
        ("counterfactual", {"off": 0, "start": "2050Q1"}),
        ("rename_shocks", {"names": ["a", "a"]}),
        ("reorder_shocks", {"order": [0]}),
    ],
)
def test_bad_arguments_are_refused(fit, method, arguments):
    with pytest.raises(sv.InputError):
        getattr(fit, method)(**arguments)
