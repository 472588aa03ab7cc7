"""Values that are missing inside the sample."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import svarma_pm as sv
from tests.likelihood.test_graph import PYTHON
from tests.support import dated, plain_loglik, plain_residuals, process, random_params, slopes, slow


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

    at_zero, near = sv.SVARMA(holed.fillna(0.0), (1, 0)), np.tile(y.to_numpy()[39:42], (len(grid), 1, 1))
    near[:, 1, 0] = grid

    def log_density(params):
        shocks = (near[:, 1:] - params["const"] - near[:, :-1] @ params["ar"][0].T) @ np.linalg.inv(params["B"]).T
        own = stats.t.logpdf(shocks, params["df"], scale=params["scale"]).sum(axis=(1, 2))
        return own - own[250] + plain_loglik(at_zero, params).sum()

    def integral(params):
        return np.logaddexp.reduce(log_density(params)) + np.log(0.1)

    weights = np.exp(log_density(params) - integral(params)) * 0.1
    assert fit.loglik == pytest.approx(integral(params), abs=0.1)
    assert fit.filled.iloc[40, 0] == pytest.approx(weights @ grid, abs=0.2 * fit.filled_stderr.iloc[40, 0])
    best = optimize.minimize_scalar(
        lambda step: -integral(params | {"const": params["const"] + step * np.array([1, 0])}), (-0.1, 0.1), tol=1e-2
    )
    assert abs(best.x) < 0.1 * fit.stderr["const"][0]


def backcast(series):
    """The mean and sd of the first value given the second, under the series' own AR(1)."""
    pairs = pd.concat([series.shift(), series], axis=1).dropna().to_numpy()
    line, mean, variance = stats.linregress(*pairs.T), series.mean(), series.var(ddof=0)
    noise = np.var(pairs[:, 1] - line.slope * pairs[:, 0])
    gain = line.slope * variance / (line.slope**2 * variance + noise)
    return mean + gain * (series.iloc[1] - line.intercept - line.slope * mean), np.sqrt(
        variance * (1 - gain * line.slope)
    )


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
    own = stats.norm(*backcast(y.iloc[:, 1])).logpdf(parameters.fills[0]) * (presample != "mean")
    expected = model.spec.completed(parameters.fills).loglik_terms(parameters).sum() + own
    assert model.spec.loglik_terms(parameters).sum() == pytest.approx(expected, abs=1e-8)
    units = np.log(problem.chart.units[model.spec.holes[:, 1]]).sum()
    assert problem.chart.log_jacobian - value - units == pytest.approx(expected, abs=1e-8)
    np.testing.assert_allclose(gradient, slopes(lambda point: problem.evaluate(point)[0], theta), rtol=1e-6, atol=1e-5)
    x = pt.dvector(shape=theta.shape)
    total = plain.terms(problem.layout, x, problem.chart.y.T).sum()
    assert pytensor.function([x], total, mode=PYTHON)(theta) == pytest.approx(-value)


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


@pytest.mark.parametrize(("shocks", "tolerance"), [("gaussian", 0.001), ("student_t", 0.2)])
def test_white_noise_with_many_holes_has_the_errors_of_the_values_that_are_there(shocks, tolerance):
    y = sv.Process(B=[[1.0]], shocks=shocks).simulate(200, 1)
    y.iloc[np.random.default_rng(1).permutation(np.arange(1, 199))[:140]] = np.nan
    holed, short = (sv.SVARMA(one, (0, 0), shocks, holes="allow").fit() for one in (y, y.dropna().to_numpy()))
    for name in ("const", "scale"):
        assert holed.stderr[name].item() == pytest.approx(short.stderr[name].item(), rel=tolerance)
    assert holed.bands(horizon=0)["stderr"].item() == pytest.approx(short.bands(horizon=0)["stderr"].item(), rel=0.25)
    largest = holed.largest_shocks(1).iloc[0]
    assert largest["size"] == pytest.approx(holed.shocks.loc[largest["period"]].item() / holed.irf(0).item())
    found, expected = (fit.diagnose(permutations=19) for fit in (holed, short))
    assert found.jarque_bera.statistic == pytest.approx(expected.jarque_bera.statistic)
    assert any("70% of the values are missing" in str(doubt) for doubt in found.warnings)


@cache
def late_start():
    y, shocks = sv.Process(B=[[1, 0.6], [-0.5, 1]], shocks="gaussian").simulate(400, 0, return_shocks=True)
    y.iloc[:160, 1] = np.nan
    z = shocks.iloc[:, 0] + 0.5 * np.random.default_rng(1).normal(size=400)
    return sv.SVARMA(y, (0, 0), "gaussian", holes="allow").fit(), z


def test_errors_of_a_series_that_starts_late_are_those_of_the_exact_likelihood():
    from statsmodels.tools.numdiff import approx_hess

    fit = late_start()[0]
    y = fit.model.data.to_numpy()

    def loglik(x):
        first, second = (y - x[:2]).T
        return stats.norm(0, x[3]).logpdf(first).sum() + stats.norm(0, x[4]).logpdf(second - x[2] * first)[160:].sum()

    estimate, stderr = (np.r_[one["const"], one["B"][1, 0], one["scale"]] for one in (fit.params, fit.stderr))
    np.testing.assert_allclose(stderr, np.sqrt(np.diag(np.linalg.inv(-approx_hess(estimate, loglik)))), rtol=1e-3)


def test_an_instrument_leaves_out_the_periods_that_were_filled_in():
    fit, z = late_start()
    y = fit.model.data.iloc[160:]
    for result in (fit, fit.bootstrap(3, n_jobs=1, bias_correction=False)):
        with pytest.warns(sv.InstrumentWarning, match="left out in 160 of its periods"):
            link = result.instrument(z)
        impact = link.irf(0, impact=(0, 1.0))[0, 1].item()
        assert link.nobs == 240 and impact == pytest.approx(y["y1"].cov(z) / y["y0"].cov(z))
    with pytest.raises(sv.InputError, match="150 lie where holes leave"):
        fit.instrument(z.iloc[:150])


@pytest.mark.parametrize("change", ["skipped", "reversed", "trimmed"])
def test_an_array_instrument_follows_the_rows_as_they_were_given(change, tmp_path):
    y = dated(90)
    y = {"skipped": y.drop(y.index[60]), "reversed": y[::-1], "trimmed": y.shift(2)}[change]
    z = pd.Series(np.random.default_rng(0).normal(size=len(y)), y.index)
    fit = sv.SVARMA(y, (1, 0), "gaussian", holes="allow").fit()
    fit.save(tmp_path / "fit.nc")
    for result in (fit, sv.load(tmp_path / "fit.nc")):
        pd.testing.assert_series_equal(result.instrument(z.to_numpy()).z, fit.instrument(z).z)
    if change != "trimmed":  # the model's own rows would fit too
        assert "as you gave them" in str(fit.instrument(z.to_numpy()).warnings[0])
        own = (z + 3 * fit.shocks["shock_0"]).reindex(fit.model.index if change == "skipped" else fit.model.data.index)
        with pytest.warns(sv.InstrumentWarning, match="matched with the model's rows"):
            np.testing.assert_array_equal(fit.instrument(own.to_numpy()).z, fit.instrument(own).z)


def test_a_made_up_presample_that_would_fill_the_first_holes_of_levels_is_doubted():
    y = pd.DataFrame(np.cumsum(0.4 + np.random.default_rng(0).normal(size=(150, 2)), axis=0))
    y.iloc[:3, 1] = np.nan
    with pytest.warns(sv.DataWarning, match="presample='mean' starts"):
        sv.SVARMA(y, (2, 0), presample="mean", holes="allow")
    assert len(sv.SVARMA(y.diff(), (2, 0), presample="mean", holes="allow").warnings) == 2  # the trimming and the holes


@pytest.mark.parametrize("leap", [5, 25])
def test_a_hole_before_a_large_value_has_both_of_its_modes(leap):
    y = sv.Process(ar=[[[0.8]]], ma=[[[0.6]]], df=4).simulate(300, 1)
    y.iloc[-2], y.iloc[-1] = np.nan, y.iloc[-1] + leap
    fit, grid = sv.SVARMA(y, (1, 1), holes="allow").fit(), np.arange(-30, 60, 0.1)
    const, a, b, scale, df = (fit.params[name].item() for name in ("const", "ar", "ma", "scale", "df"))
    earlier, values = sv.SVARMA(y.iloc[:-2], (1, 1)), y.to_numpy()[:, 0]
    params = {name: array.values for name, array in fit.params.items()}
    first = grid - const - a * values[-3] - b * plain_residuals(earlier, params)[-1, 0]
    second = values[-1] - const - a * grid - b * first
    logs = stats.t(df, scale=scale).logpdf([first, second]).sum(axis=0)
    weights = special.softmax(logs)
    mean, sd = weights @ grid, np.sqrt(weights @ grid**2 - (weights @ grid) ** 2)
    exact = plain_loglik(earlier, params).sum() + special.logsumexp(logs) + np.log(0.1)
    assert fit.loglik == pytest.approx(exact, abs=0.15)
    assert fit.filled.iloc[-2, 0] == pytest.approx(mean, abs=0.2 * sd)
    assert fit.filled_stderr.iloc[-2, 0] == pytest.approx(sd, rel=0.15)
    assert fit.forecast(1)["mean"].item() == pytest.approx(const + a * values[-1] + b * weights @ second, abs=0.2 * sd)
    post = fit.model.sample(draws=200, tune=200, chains=2)
    assert any("kept to one" in doubt for doubt in post.forecast(1).attrs["warnings"]) == (leap == 25)


@pytest.mark.parametrize("every", [1, slow(3)])
def test_holes_in_the_first_rows_of_levels_follow_their_series(every):
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(np.cumsum(0.4 + 0.2 * rng.normal(size=(150, 2)), axis=0))
    y = truth.copy()
    y.iloc[:6, 1] = y.iloc[np.arange(150) % every > 0, 1] = np.nan
    fit = sv.SVARMA(y, (4, 0), "gaussian", stable=False, holes="allow").fit(prior=sv.Prior(centre=1.0))
    misses, sd = (fit.filled.to_numpy() - truth.to_numpy())[:6, 1], fit.filled_stderr.iloc[:6, 1]
    assert (np.abs(misses) < 3 * sd).all() and sd.max() < 1  # the series' own sd is 17


def test_a_run_of_holes_is_not_taken_for_a_calm_spell():
    y = process(ma=(), df=5, volatility="dynamic", persistence=0.8, own=0.15, common=0.15).simulate(400, 0)
    y.iloc[120:145] = np.nan
    fit = sv.SVARMA(y, (1, 0), volatility="dynamic", holes="allow").fit(starts=4)
    v, bands = fit.volatility, fit.bands("volatility")
    assert v.loc[140:145].mean().between(0.7, 1.5).all()  # shocks of zero would take it to about 0.2
    assert (bands["stderr"].sel(time=144) > 0.15 * v.loc[144].to_numpy()).all()
    np.testing.assert_allclose(bands["estimate"], v)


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
