"""Values that are missing inside the sample."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import svarma_pm as sv
from tests.support import dated, plain_loglik, process, random_params, slopes


def punched(y, share=0.06, seed=0):
    """Single values, two whole rows and a ragged end are missing; the first rows are not."""
    missing = np.random.default_rng(seed).random(y.shape) < share
    missing[:2], missing[[20, 21]], missing[-3:] = False, True, np.arange(y.shape[1]) == 0
    return y.mask(missing)


@cache
def holed_fit(shocks):
    return sv.SVARMA(punched(dated(160, shocks=shocks)), (1, 1), shocks, holes="allow").fit()


def kalman(y, params):
    """The state is y and u, and the first row is a known lag."""
    n, impact = y.shape[1], np.asarray(params["B"]) * np.asarray(params["scale"])
    const, ar, ma = (np.asarray(params[name]) for name in ("const", "ar", "ma"))
    smoother, selection = KalmanSmoother(n, 2 * n, n, tolerance=0), np.vstack([impact, impact])
    smoother.bind(y.to_numpy()[1:].copy())
    smoother["design"], smoother["selection"], smoother["state_cov"] = np.eye(n, 2 * n), selection, np.eye(n)
    smoother["transition"] = np.block([[ar[0], ma[0]], [np.zeros((n, 2 * n))]])
    smoother["state_intercept"] = np.r_[const, np.zeros(n)][:, None]
    smoother.initialize_known(np.r_[const + ar[0] @ y.to_numpy()[0], np.zeros(n)], selection @ selection.T)
    return smoother.smooth()


def test_gaussian_likelihood_and_filled_values_are_the_kalman_smoothers():
    fit = holed_fit("gaussian")
    y, params = fit.model.data, random_params(fit.model)
    assert fit.model.loglik(params) == pytest.approx(kalman(y, params).llf_obs.sum(), abs=1e-7)
    smoothed = kalman(y, fit.params)
    assert fit.loglik == pytest.approx(smoothed.llf_obs.sum(), abs=1e-7)
    np.testing.assert_allclose(fit.filled.iloc[1:], smoothed.smoothed_state[:2].T, atol=1e-7)
    variance = np.einsum("iit->ti", smoothed.smoothed_state_cov)[:, :2]
    np.testing.assert_allclose(fit.filled_stderr.iloc[1:] ** 2, variance, atol=1e-7)
    forecast = fit.forecast(1, paths=40_000, levels=0.9)
    np.testing.assert_allclose(forecast["mean"][0], smoothed.predicted_state[:2, -1], atol=1e-7)
    width = 2 * stats.norm.ppf(0.95) * np.sqrt(np.diag(smoothed.predicted_state_cov[:2, :2, -1]))
    np.testing.assert_allclose((forecast["upper"] - forecast["lower"]).values.ravel(), width, rtol=0.03)


def test_gaussian_estimate_and_errors_are_those_of_the_kalman_likelihood():
    from statsmodels.tools.numdiff import approx_hess

    fit = holed_fit("gaussian")

    def loglik(x):
        params = {"const": x[:2], "ar": x[2:6].reshape(1, 2, 2), "ma": x[6:10].reshape(1, 2, 2)}
        return kalman(fit.model.data, params | {"B": [[1, 0], [x[10], 1]], "scale": x[11:]}).llf_obs.sum()

    def vector(arrays):
        return np.r_[
            *(arrays[name].values.ravel() for name in ("const", "ar", "ma")), arrays["B"][1, 0], arrays["scale"]
        ]

    estimate, stderr = vector(fit.params), vector(fit.stderr)
    assert np.abs(slopes(loglik, estimate) * stderr).max() < 1e-3
    np.testing.assert_allclose(stderr, np.sqrt(np.diag(np.linalg.inv(-approx_hess(estimate, loglik)))), rtol=0.06)


def test_one_hole_under_heavy_tails_is_integrated_as_by_quadrature():
    y = process(ma=(), df=3).simulate(80, 2)
    y.iloc[41] += 6  # an outlier just after the hole
    holed = y.copy()
    holed.iloc[40, 0] = np.nan
    fit, grid = sv.SVARMA(holed, (1, 0), holes="allow").fit(), np.linspace(-25, 25, 501)
    params = {name: array.values for name, array in fit.params.items()}

    def complete(value, rows=slice(None)):
        return sv.SVARMA(holed.fillna(value).iloc[rows], (1, 0))

    near = [complete(value, slice(30, 50)) for value in grid]

    def log_density(params):
        own = np.array([model.loglik(params) for model in near])
        return own - own[250] + plain_loglik(complete(0.0), params).sum()

    def integral(params):
        return np.logaddexp.reduce(log_density(params)) + np.log(0.1)

    weights = np.exp(log_density(params) - integral(params)) * 0.1
    assert fit.loglik == pytest.approx(integral(params), abs=0.1)
    assert fit.filled.iloc[40, 0] == pytest.approx(weights @ grid, abs=0.2 * fit.filled_stderr.iloc[40, 0])
    best = optimize.minimize_scalar(
        lambda step: -integral(params | {"const": params["const"] + step * np.array([1, 0])}), (-0.1, 0.1), tol=1e-2
    )
    assert abs(best.x) < 0.1 * fit.stderr["const"][0]


@pytest.mark.parametrize(("presample", "volatility"), [("condition", "dynamic"), ("mean", None)])
def test_the_joint_density_is_that_of_the_filled_data_in_every_form(presample, volatility):
    import pytensor
    import pytensor.tensor as pt

    from svarma_pm.likelihood import plain

    y = punched(dated(90))
    y.iloc[0, 1] = np.nan  # in a row that is only a lag
    model = sv.SVARMA(y, (2, 1), presample=presample, volatility=volatility, holes="allow")
    problem = sv.Prior.flat().problem(model.spec)
    theta = problem.chart.theta(model.labels.read(random_params(model), model.spec))
    theta[problem.layout.places["holes"]] = np.random.default_rng(1).normal(size=y.isna().sum().sum())
    parameters, (value, gradient) = problem.parameters(theta), problem.evaluate(theta)
    own = stats.norm(y.iloc[:, 1].mean(), y.iloc[:, 1].std(ddof=0)).logpdf(parameters.fills[0]) * (presample != "mean")
    expected = model.spec.completed(parameters.fills).loglik_terms(parameters).sum() + own
    assert model.spec.loglik_terms(parameters).sum() == pytest.approx(expected, abs=1e-8)
    units = np.log(problem.chart.units[model.spec.holes[:, 1]]).sum()
    assert problem.chart.log_jacobian - value - units == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(gradient, slopes(lambda point: problem.evaluate(point)[0], theta), rtol=1e-6, atol=1e-5)
    x = pt.dvector(shape=theta.shape)
    total = plain.terms(problem.layout, x, problem.chart.y.T).sum()
    assert pytensor.function([x], total, mode="FAST_COMPILE")(theta) == pytest.approx(-value)


def test_the_posterior_of_the_holes_is_near_the_fits():
    fit = holed_fit("student_t")
    post, holes = fit.model.sample(draws=300, tune=200, chains=2), fit.model.data.isna().to_numpy()
    filled = post.filled
    assert filled.dims == ("chain", "draw", "time", "variable")
    np.testing.assert_array_equal(filled[1, 7].values[~holes], fit.model.data.to_numpy()[~holes])
    sd = fit.filled_stderr.to_numpy()[holes]
    assert np.abs((filled.mean(["chain", "draw"]).values - fit.filled.to_numpy())[holes] / sd).max() < 0.5
    assert np.median(filled.std(["chain", "draw"]).values[holes] / sd) == pytest.approx(1.05, abs=0.12)
    assert np.isnan(post.idata["observed_data"]["y"]).sum() == holes.sum()
    parts = post.thin(30).historical_decomposition()
    total = parts["contribution"].sum("shock") + parts["baseline"]
    np.testing.assert_allclose(total, filled[:, ::30, 1:], atol=1e-8)


def test_the_bootstrap_keeps_the_holes_and_agrees_with_the_standard_errors():
    fit = holed_fit("student_t")
    boot = fit.bootstrap(40, n_jobs=1, bias_correction=False)
    assert float((boot.stderr["ar"] / fit.stderr["ar"]).median()) == pytest.approx(1.1, abs=0.3)
    np.testing.assert_array_equal(boot.filled.std("replicate") > 1e-9, fit.model.data.isna())


def test_counts_bands_and_plots_show_the_holes():
    fit = holed_fit("student_t")
    y = fit.model.data
    assert fit.nobs == len(y.iloc[1:].dropna(how="all")) < len(fit.shocks) == 159
    assert fit.bic == pytest.approx(-2 * fit.loglik + np.log(fit.nobs) * fit.nparams)
    assert f"{y.isna().sum().sum()} values are missing" in str(fit.summary())
    # With no shock off, the counterfactual is the data, and in doubt only where they are.
    stderr = fit.bands("counterfactual", off=0, start=y.index[-1])["stderr"].values
    np.testing.assert_allclose(stderr[:-1], fit.filled_stderr.iloc[1:-1], rtol=0.01, atol=1e-5)
    assert fit.diagnose(permutations=19).table["robust_p"].notna().all()
    drawn = [line.get_ydata() for line in fit.plot_filled().axes[0].lines]
    assert any(np.isnan(np.asarray(line, dtype=float)).sum() == y["gdp"].isna().sum() for line in drawn)


def test_a_skipped_month_is_a_hole_and_the_refusal_names_the_option():
    y = process().simulate(100).set_axis(pd.period_range("2018-01", periods=100, freq="M"))
    for lacking in (y.drop(pd.Period("2025-10")), y.mask(y == y.loc["2025-10", "y0"])):
        with pytest.raises(sv.InputError, match=r'2025-\d\d.*holes="allow"'):
            sv.SVARMA(lacking)
        assert sv.SVARMA(lacking, holes="allow").data.loc["2025-10"].isna().any()


def test_without_holes_the_option_changes_nothing():
    plain, allowed = (sv.SVARMA(dated(), holes=holes).fit(starts=4) for holes in ("refuse", "allow"))
    assert allowed.params.equals(plain.params) and allowed.filled.equals(plain.model.data)


def test_tests_and_order_selection_use_the_integrated_likelihood():
    complete = process("student_t", ma=(), B=[[1, 0], [0.5, 1]], df=3).simulate(200)
    y = punched(complete, 0.02)
    fit = sv.SVARMA(y, (1, 0), holes="allow").fit()
    for kind in ("lr", "wald"):
        expected = sv.SVARMA(complete, (1, 0)).fit().test_recursive(kind=kind).statistic
        assert fit.test_recursive(kind=kind).statistic == pytest.approx(expected, abs=1.0)
    table = sv.select_order(y, (1, 0), holes="allow", n_jobs=1).table
    assert table.loc[(1, 0), "loglik"] == pytest.approx(fit.loglik, abs=0.2)


def test_bad_holes_and_what_has_no_meaning_are_refused():
    fit, y = holed_fit("student_t"), dated(1200)
    summed = punched(y.iloc[:100].assign(total=y["gdp"] + y["rate"]))
    refusals = {
        "per_observation": lambda: fit.model.loglik(fit.params, per_observation=True),
        "to_pymc": lambda: fit.model.loglik_graph(**fit.params),
        "past the limit": lambda: sv.SVARMA(punched(y, 0.5), holes="allow"),
        "Too few values": lambda: sv.SVARMA(y.assign(rate=y["rate"].iloc[:6]).iloc[:90], holes="allow"),
        "no shock of its own|linear combination": lambda: sv.SVARMA(summed, holes="allow"),
        "does not work together": lambda: sv.select_order(punched(y.iloc[:90]), holes="allow", invertible=False),
        "holes cannot be": lambda: sv.SVARMA(y, holes=True),
    }
    for message, call in refusals.items():
        with pytest.raises(sv.InputError, match=message):
            call()
