import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm.statistics.forecast_scores import crps_of_normal, crps_of_paths, diebold_mariano
from tests.support import dated, regressors, slow

Y = dated(120)
QUIET = {"n_jobs": 1, "progress": False}


def var(y=Y, lags=2, **options):
    return sv.SVARMA(y, (lags, 0), "gaussian", stable=False, **options)


@pytest.fixture(scope="module")
def test():
    return sv.backtest({"t": sv.SVARMA(Y, (1, 1)), "VAR": var()}, "1989Q1", 3, every=20, paths=400, **QUIET)


@pytest.mark.parametrize("window", [None, 60])
def test_gaussian_forecasts_and_scores_equal_a_loop_over_statsmodels(window):
    exog = regressors(Y.index)
    found = sv.backtest({"VAR": var(exog=exog)}, "1996Q1", 2, every=3, window=window, **QUIET)
    means, sds = np.full((2, 15, 2, 2), np.nan)
    for at, row in enumerate(range(104, 119)):
        rows = slice(0 if window is None else row - at % 3 + 1 - window, row - at % 3 + 1)
        fit, steps = VAR(Y.to_numpy()[rows], exog.to_numpy()[rows]).fit(2), min(2, 119 - row)
        means[at, :steps] = fit.forecast(Y.to_numpy()[row - 1 : row + 1], steps, exog.to_numpy()[row + 1 :][:steps])
        sds[at] = np.sqrt(fit.mse(2).diagonal(0, 1, 2) * fit.df_resid / fit.nobs)
    forecasts, scores = found.forecasts.sel(model="VAR"), found.scores.sel(model="VAR")
    actual = np.stack([Y.shift(-step).to_numpy()[104:119] for step in (1, 2)], axis=1)
    np.testing.assert_array_equal(forecasts["actual"], actual)
    np.testing.assert_allclose(forecasts["mean"], means, atol=2e-5)
    np.testing.assert_allclose(forecasts["upper"], stats.norm(means, sds).ppf(0.95), atol=5e-5)
    np.testing.assert_allclose(forecasts["pit"], stats.norm(means, sds).cdf(actual), atol=5e-5)
    np.testing.assert_allclose(scores["rmse"], np.sqrt(np.nanmean((means - actual) ** 2, axis=0)), rtol=1e-4)
    np.testing.assert_allclose(scores["crps"], np.nanmean(crps_of_normal(means, sds, actual), axis=0), rtol=1e-4)
    np.testing.assert_allclose(scores["coverage"], (np.abs(actual - means) < 1.644854 * sds).sum(0) / [[15], [14]])
    assert "actual later values of the regressors" in str(found.warnings[0])


def test_the_crps_is_its_integral_and_paths_estimate_it_without_bias():
    density, actual = stats.norm(1, 2), 2.5
    expected = sum(integrate.quad(lambda x, f=f: f(x) ** 2, *ends)[0] for f, ends in
                   ((density.cdf, (-np.inf, actual)), (density.sf, (actual, np.inf))))  # fmt: skip
    assert crps_of_normal(1.0, 2.0, actual) == pytest.approx(expected)
    found = crps_of_paths(density.rvs((20, 20_000), np.random.default_rng(0)), actual)
    assert found.mean() == pytest.approx(expected, abs=4 * stats.sem(found))


@pytest.mark.parametrize("horizon", [1, 8])
def test_equally_good_forecasts_are_rejected_about_one_time_in_twenty(horizon):
    noise = np.random.default_rng(horizon).standard_t(5, (3, 2000, 108))
    errors = lfilter(0.9 ** np.arange(horizon), 1, noise[0] + noise[1:])[..., 8:]
    assert 0.03 < np.mean([diebold_mariano(one, horizon)[1] < 0.05 for one in errors[0] ** 2 - errors[1] ** 2]) < 0.08


def test_ratios_and_one_step_tests_are_those_of_the_losses(test):
    row, forecasts = test.compare("VAR").loc["t", "rate", 1], test.forecasts.sel(variable="rate", horizon=1)
    for name, loss, root in (
        ("rmse", (forecasts["mean"] - forecasts["actual"]) ** 2, 0.5),
        ("crps", forecasts["crps"], 1),
    ):
        assert row[f"{name}_ratio"] == pytest.approx((loss[0].mean() / loss[1].mean()).item() ** root)
        assert row[f"{name}_p"] == pytest.approx(stats.ttest_rel(*loss.values).pvalue)
    assert row["origins"] == 43 and r"\toprule" in test.compare("t").to_latex()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"presample": "mean", "trend": "ct", "seasonal": True}, {}),
        ({"volatility": "dynamic", "stable": False}, {"prior": "auto", "window": 80}),
        ({"volatility": sv.Regimes(["1972Q1", "1985Q1", "1998Q2"])}, {"prior": sv.Prior(), "window": 90}),
        ({"holes": "allow", "shocks": "gaussian", "presample": "mean"}, {"prior": "auto"}),
        slow({"holes": "allow", "volatility": "dynamic"}, {"prior": "auto"}),
        slow({"invertible": False}, {"prior": "auto"}),
        slow({"shocks": ["laplace", "skew_t"], "exog": regressors(Y.index)}, {}),
    ],
    ids=str,
)
def test_nothing_looks_ahead(model, options):
    y = Y.copy()
    if "holes" in model:
        y.iloc[[0, 40, 112, 114], 1] = y.iloc[113] = np.nan
    changed = y.copy()
    changed.iloc[115:] = 3 * y.iloc[115:] + 5
    one, other = (
        sv.backtest(sv.SVARMA(data, (1, 1), **model), "1998Q1", 2, every=2, end="1999Q1", paths=50, **options, **QUIET)
        .forecasts[["mean", "median", "lower", "upper"]]
        for data in (y, changed)
    )  # fmt: skip
    assert one.isel(origin=slice(3)).equals(other.isel(origin=slice(3))) and one["mean"].notnull().all()
    assert (one["mean"][:, 3] != other["mean"][:, 3]).all()


def test_a_forecast_is_that_of_a_fit_and_an_append_by_hand(test):
    fit = sv.SVARMA(Y.loc[:"1994Q1"], (1, 1)).fit().append(Y.loc["1994Q2":"1994Q3"])
    np.testing.assert_allclose(test.forecasts["mean"].sel(model="t", origin="1994Q3"), fit.forecast(3)["mean"])


def test_workers_and_a_cluster_give_the_same_result():
    from dask.distributed import Client

    def run(**work):
        return sv.backtest(sv.SVARMA(Y, (1, 0)), "1998Q2", 2, paths=50, progress=False, **work).forecasts

    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        assert run(n_jobs=1).equals(run(client=client))
    assert run(n_jobs=1).equals(run(n_jobs=2))


def test_failed_refits_are_counted_shown_and_kept_out_of_every_models_score():
    pulse = pd.DataFrame({"strike": np.arange(120) == 50}, Y.index, dtype=float)  # the window soon passes it by
    rising = Y.assign(rate=Y["rate"] + 1.04 ** np.arange(120))
    models = {"dummy": var(rising, 1, exog=pulse), "stable": sv.SVARMA(rising, (1, 0), "gaussian")}
    with pytest.warns(sv.ConvergenceWarning) as caught:
        test = sv.backtest(models, "1996Q1", 1, every=5, window=60, **QUIET)
    assert test.refits["dummy"].tolist() == ["ok", "infeasible", "infeasible"] and test.failed.tolist() == [2, 3]
    assert (test.scores["origins"] == 5).all() and "dummy 2, stable 3" in test.summary().facts["Refits"]
    assert any("'strike' is constant" in str(one.message) for one in caught)
    assert "stable, failed refit" in [text.get_text() for text in test.plot().legends[0].texts]
    assert "only 5 origins" in test.compare("stable").attrs["warnings"][0]


def test_one_period_that_decides_a_comparison_is_named():
    y = Y.copy()
    y.iloc[100, 0] += 40
    test = sv.backtest({"a": var(y, 1), "b": var(y, 0)}, "1990Q1", 1, every=50, **QUIET)
    with pytest.warns(sv.ComparisonWarning, match=r"'gdp'.*single period \(1995Q2\)"):
        test.compare("b")


def test_a_backtest_is_saved_drawn_and_exported(test, tmp_path):
    test.save(tmp_path / "test.nc")
    again = sv.load(tmp_path / "test.nc")
    assert again.forecasts.identical(test.forecasts) and again.summary() == test.summary()
    outcomes = again.plot(2, variables="rate").axes[0].lines[0]
    np.testing.assert_array_equal(outcomes.get_ydata(), Y.loc["1989Q3":, "rate"])
    assert outcomes.get_xdata()[0] == np.datetime64("1989-07-01")
    sv.export(test.forecasts, tmp_path / "forecasts.nc")


def test_models_may_differ_in_their_series_and_their_first_rows():
    small, large = var(Y[["rate"]].iloc[9:]), var()
    both, alone = (sv.backtest(models, "1998Q1", 1, **QUIET) for models in ({"s": small, "l": large}, {"l": large}))
    assert both.forecasts.sel(model="l").equals(alone.forecasts.sel(model="l", variable=["rate"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": [var()]}, "must map names"),
        ({"models": {"a": var(), "b": var(Y + 1)}}, "'b' has other values"),
        ({"start": "1999Q4"}, "No outcome follows"),
        ({"start": "1971Q1"}, "first origin. Too few rows"),
        ({"start": "2020Q1"}, "not a period"),
        ({"end": "1980Q1"}, "end '1980Q1' is not"),
        ({"window": 110}, "only 101 rows"),
        ({"every": 0}, "at least 1"),
        ({"prior": {"b": "auto"}}, "key of prior"),
        ({"prior": sv.Prior(impact_sd=2)}, "impact_sd"),
    ],
)
def test_what_cannot_be_run_is_refused_before_any_work(options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.backtest(**{"models": {"a": var()}, "start": "1995Q1"} | options)


def test_a_change_of_regime_between_refits_brings_one():
    model = sv.SVARMA(Y, (1, 0), volatility=sv.Regimes(["1995Q2"]))
    seldom, always = (sv.backtest(model, "1995Q1", 1, every, end="1997Q2", **QUIET).forecasts for every in (99, 1))
    same = np.isclose(seldom["upper"], always["upper"]).all(axis=(0, 2, 3))
    assert same[0] and same.sum() == 2


def test_a_holiday_between_refits_is_no_gap():
    days = pd.bdate_range("2020-01-01", periods=len(Y) + 1).delete(104)
    daily, plain = (sv.backtest(var(y, 1), y.index[100], 1, 50, **QUIET) for y in (Y.set_axis(days), Y))
    np.testing.assert_allclose(daily.forecasts["mean"], plain.forecasts["mean"])
