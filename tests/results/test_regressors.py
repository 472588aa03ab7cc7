import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from tests.support import dated, regressors

Y = dated()
X = regressors(Y.index).assign(strike=np.arange(200) % 17 == 0)
QUARTERS = pd.get_dummies(Y.index.quarter, dtype=float).set_axis(Y.index).iloc[:, 1:] - 0.25


def test_gaussian_multipliers_equal_statsmodels():
    fit, theirs = sv.SVARMA(Y, (2, 0), "gaussian", "ct", X).fit(), VAR(Y, X.astype(float)).fit(2, trend="ct")
    expected = theirs.ma_rep(6) @ theirs.coefs_exog[:, 2:]
    np.testing.assert_allclose(fit.multipliers(6), expected, atol=1e-5)
    np.testing.assert_allclose(fit.multipliers(6, ["gdp"])[:, 0], expected.cumsum(axis=0)[:, 0], atol=1e-5)
    np.testing.assert_allclose(fit.bands("multipliers", horizon=0)["stderr"][0], fit.stderr["exog"], rtol=1e-5)


def test_a_multiplier_is_the_change_in_a_forecast(result):
    base, moved = (result.forecast(3, exog=[[first], [1.0], [1.0]], paths=20)["mean"] for first in (1.0, 2.0))
    np.testing.assert_allclose(result.multipliers(2)[..., 0], moved - base, atol=1e-10)
    figure = result.plot_multipliers(4, cumulative=True)
    assert "oil (+1 for one period)" in figure.get_suptitle() and len(figure.axes) == 2


def test_the_decomposition_with_regressors_sums_to_the_data():
    fit = sv.SVARMA(Y, (2, 1), exog=X, seasonal=True).fit(starts=2)
    parts = fit.historical_decomposition(regressors=True)
    assert parts["regressor"].values.tolist() == ["oil", "strike", "seasons"]
    total = parts["contribution"].sum("shock") + parts["by_regressor"].sum("regressor") + parts["baseline"]
    np.testing.assert_allclose(total, Y.iloc[2:], atol=1e-9)
    expected = np.convolve(fit.multipliers(197)[:, 1, 0], X["oil"].iloc[2:])[:198]
    np.testing.assert_allclose(parts["by_regressor"][:, 1, 0], expected, atol=1e-10)
    legend = fit.plot_historical_decomposition(regressors=True).legends[0]
    assert [text.get_text() for text in legend.texts][2:5] == ["oil", "strike", "seasons"]


def test_without_regressors_there_are_no_multipliers():
    fit = sv.SVARMA(Y, (1, 0), "gaussian").fit()
    for call in (fit.multipliers, lambda: fit.historical_decomposition(regressors=True)):
        with pytest.raises(sv.InputError, match="exog="):
            call()


def test_seasonal_dummies_are_those_that_one_would_build_and_go_on_in_forecasts(tmp_path):
    y = (Y + np.outer(QUARTERS @ [1.0, -2.0, 0.5], [1.0, 0.3])).iloc[1:190]
    sv.SVARMA(y, (1, 0), "gaussian", exog=X, seasonal=True).fit().save(tmp_path / "fit.nc")
    both = pd.concat([X, QUARTERS.add_prefix("Q")], axis=1)
    ours, theirs = sv.load(tmp_path / "fit.nc"), sv.SVARMA(y, (1, 0), "gaussian", exog=both).fit()
    assert ours.params["regressor"].values[2:].tolist() == ["season Q2", "season Q3", "season Q4"]
    assert list(ours.model.exog) == list(X) and "seasonal dummies" in ours.model.description
    np.testing.assert_allclose(ours.params["exog"], theirs.params["exog"])
    np.testing.assert_allclose(ours.forecast(9, exog=X)["upper"], theirs.forecast(9, exog=both)["upper"])
    assert ours.multipliers(1)["regressor"].values.tolist() == list(X)


@pytest.mark.parametrize(("freq", "first"), [("MS", "Feb"), ("ME", "Feb"), ("QE", "Q2"), ("6MS", "Sep")])
def test_timestamps_give_their_seasons(freq, first):
    model = sv.SVARMA(Y.set_axis(pd.date_range("1970-03-01", periods=200, freq=freq)), (1, 0), seasonal=True)
    assert model.labels.regressors[0] == f"season {first}" and model.exog is None
    np.testing.assert_allclose(model.spec.exog[:12].sum(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize("index", [pd.RangeIndex(200), *(pd.period_range("1900", periods=200, freq=f) for f in "YW")])
def test_data_without_seasons_are_refused(index):
    with pytest.raises(sv.InputError, match="divide the year"):
        sv.SVARMA(Y.set_axis(index), seasonal=True)


def test_cumulated_forecasts_sum_the_paths_and_scenarios_keep_their_conditions(result):
    options = {"exog": np.ones((4, 1)), "paths": 200}
    for call in (lambda **more: result.forecast(4, **options, **more),
                 lambda **more: result.conditional_forecast({"gdp": [1.0, 2.0]}, 4, **options, **more)):  # fmt: skip
        plain, summed = call(), call(cumulative=["gdp"])
        for name in {"paths", "mean", "unconditional"} & set(plain):
            np.testing.assert_allclose(summed[name][..., 0], plain[name][..., 0].cumsum("time"))
            np.testing.assert_allclose(summed[name][..., 1], plain[name][..., 1])
        np.testing.assert_allclose(summed["upper"][1], np.quantile(summed["paths"], 0.95, axis=0))
    assert summed["median"][1, 0] == pytest.approx(3) and summed.attrs["cumulated"] == ["gdp"]


def test_cumulated_gaussian_bands_are_those_of_the_model_in_levels():
    fit = sv.SVARMA(Y, (1, 0), "gaussian", "n").fit()
    found, a = fit.forecast(5, levels=0.9, cumulative=True), fit.params["ar"].values[0]
    levels = sv.Process([np.eye(2) + a, -a], B=fit.params["B"].values, sigma=fit.params["sigma"].values, stable=False)
    sd = np.sqrt((levels.irf(4).values ** 2).sum(axis=-1).cumsum(axis=0))
    np.testing.assert_allclose(found["upper"][0] - found["mean"], 1.6448536 * sd, rtol=1e-6)
    past = fit.plot_forecast(2, history=5, cumulative=["gdp"]).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(past, Y["gdp"].cumsum().iloc[-5:] - Y["gdp"].sum(), atol=1e-10)
