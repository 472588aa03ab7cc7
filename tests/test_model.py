import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from tests.support import dated, plain_residuals, regressors

Y = dated(60)


def changed(row, value):
    y = Y.copy()
    y.iloc[row, 1] = value
    return y


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": changed(10, np.nan)}, "rate.*1972Q3|1972Q3.*rate"),
        ({"y": changed(0, np.inf)}, "rate.*1970Q1|1970Q1.*rate"),
        ({"y": Y.assign(flat=2.5)}, "'flat' is constant"),
        ({"y": Y.assign(twin=Y["gdp"])}, "'twin' duplicates.*'gdp'"),
        ({"y": Y.assign(total=Y["gdp"] - 2 * Y["rate"] + 7)}, "'total' duplicates"),
        ({"y": Y.assign(late=Y["gdp"].shift(1).bfill())}, "'late' duplicates.*lag 1 of 'gdp'"),
        ({"y": Y * 1e200}, "rescale"),
        ({"y": Y[:12], "order": (2, 2)}, "Too few rows"),
        ({"exog": Y[["gdp"]].rename(columns={"gdp": "x"}) * 2}, "duplicates.*regressor 'x'"),
        ({"exog": np.ones(60)}, "regressor 'x0' is constant"),
        ({"order": (1,)}, "pair"),
        ({"order": "auto"}, "pair"),
        ({"order": (1, -1)}, "q in order must be at least 0"),
        ({"order": (1.5, 1)}, "whole number"),
        ({"order": (1000, 0)}, "past the limit"),
        ({"shocks": "student"}, "Did you mean 'student_t'"),
        ({"shocks": ["laplace"]}, "1 families for 2 series"),
        ({"shocks": {"family": "student_t", "mindf": 3}}, "Did you mean 'min_df'"),
        ({"trend": "t"}, "trend cannot be"),
        ({"presample": "zero"}, "presample cannot be"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(arguments, message):
    with pytest.raises(sv.InputError, match=message):
        sv.SVARMA(**{"y": Y} | arguments)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        *(
            ("fit", one)
            for one in ({"seed": -1}, {"scheme": "D"}, {"cov": "x"}, {"starts": 0}, {"prior": 0.2}, {"n_jobs": 0})
        ),
        ("fit", {"prior": sv.Prior(centre=[1, 2, 3])}),
        *(
            ("sample", one)
            for one in ({"draws": 10**7}, {"prior": sv.Prior.flat()}, {"relabel": "Z"}, {"sampler": "x"})
        ),
        ("sample", {"reference": np.eye(2)}),
    ],
)
def test_bad_arguments_are_refused(method, arguments):
    with pytest.raises(sv.InputError):
        getattr(sv.SVARMA(Y), method)(**arguments)


@pytest.mark.parametrize(
    ("rows", "n", "order"), [(500, 20, (2, 1)), (600, 5, (24, 0)), (600, 5, (24, 24)), (100_000, 3, (2, 2))]
)
def test_sizes_of_real_use_are_accepted(rows, n, order):
    assert sv.SVARMA(np.random.default_rng(0).laplace(size=(rows, n)), order).spec.nobs == rows - order[0]


@pytest.mark.parametrize(("shape", "order"), [((100, 41), (0, 0)), ((1_000_001, 1), (0, 0)), ((5000, 30), (5, 0))])
def test_sizes_past_the_limits_are_refused(shape, order):
    with pytest.raises(sv.InputError, match="limit"):
        sv.SVARMA(np.random.default_rng(0).laplace(size=shape), order)


def test_the_callers_data_are_neither_changed_nor_shared():
    y = changed(0, np.nan)
    before = y.copy()
    with pytest.warns(sv.DataWarning):
        model = sv.SVARMA(y)
    pd.testing.assert_frame_equal(y, before)
    handed_out = model.data
    y.iloc[5] = handed_out.iloc[5] = 99.0
    pd.testing.assert_frame_equal(model.data, before[1:])
    assert model.fit().warnings[0] is model.warnings[0]


def test_residuals_and_shocks_are_those_of_the_recursion(model, fit):
    params = {name: array.values for name, array in fit.params.items()}
    np.testing.assert_allclose(fit.residuals, plain_residuals(model, params), atol=1e-10)
    np.testing.assert_allclose(fit.shocks @ params["B"].T, fit.residuals, atol=1e-10)
    assert fit.shocks.index.equals(model.data.index[1:])
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * len(fit.cov()))
    assert fit.bic == pytest.approx(-2 * fit.loglik + np.log(199) * len(fit.cov()))


def test_loglik_reads_labels_and_draws(model, fit, boot):
    shuffled = fit.params.isel(variable=[1, 0], shock=[1, 0]).transpose("shock", "lagged", ...)
    assert model.loglik(shuffled) == pytest.approx(fit.loglik)
    assert model.loglik(boot.params)[3] == pytest.approx(model.loglik(boot.params.isel(replicate=3)))
    for bad, message in [
        (fit.params.drop_vars("ma"), "lack 'ma'"),
        (fit.params.assign(df=-fit.params["df"]), "not defined"),
    ]:
        with pytest.raises(sv.InputError, match=message):
            model.loglik(bad)


@pytest.mark.parametrize(
    ("n", "order", "options"),
    [
        (1, (0, 0), {"trend": "n"}),
        (1, (1, 1), {"shocks": "laplace", "presample": "mean"}),
        (2, (0, 0), {"trend": "n", "shocks": "gaussian"}),
        (2, (0, 1), {"trend": "ct", "shocks": "skew_t"}),
        (2, (2, 0), {"exog": regressors(dated(150).index), "shocks": ["mixture", "laplace"], "presample": "mean"}),
    ],
    ids=str,
)
def test_every_method_works_without_lags_or_with_one_series(n, order, options, tmp_path):
    model = sv.SVARMA(dated(150).iloc[:, :n], order, **options)
    fit, future = model.fit(), {"exog": np.ones((2, 1))} if "exog" in options else {}
    assert model.fit(prior=sv.Prior()).loglik <= fit.loglik + 1e-3
    diagnostics = fit.diagnose(permutations=19)
    assert diagnostics.plot_roots().axes and diagnostics.plot_distributions().axes
    post = model.sample(draws=40, tune=100, chains=2)
    assert post.predictive(prior=True, prior_draws=20)["prior_predictive"]["y"].shape == (1, 20, fit.nobs, n)
    for result in (fit, fit.bootstrap(5, n_jobs=1), post):
        parts = result.historical_decomposition()
        assert abs(parts["baseline"] + parts["contribution"].sum("shock") - model.data[-fit.nobs :].values).max() < 1e-8
        assert np.isfinite(result.bands("fevd", horizon=3)["upper"]).all() and "Model" in result.summary()
        assert np.isfinite(result.forecast(2, paths=50, **future)["upper"]).all()
        np.testing.assert_allclose(result.conditional_forecast({0: [1, 2]}, paths=20, **future)["mean"][:, 0], [1, 2])
        assert len(result.plot_irf(3).axes) == n * n
        result.save(tmp_path / "result.nc")
        assert sv.load(tmp_path / "result.nc").irf(2).identical(result.irf(2))


def test_a_regressor_may_be_called_year():
    model = sv.SVARMA(Y, exog=pd.DataFrame({"year": Y.index.year}, Y.index))
    assert model.labels.regressors == ("year",) and model.warnings == ()
    future = pd.DataFrame({"year": [1985, 1985]}, pd.period_range("1985Q1", periods=2, freq="Q"))
    fit = model.fit(starts=2)
    assert fit.forecast(2, exog=future).identical(fit.forecast(2, exog=future.to_numpy()))
