import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import svarma_pm as sv
from svarma_pm import compat
from svarma_pm.cli import main
from tests.likelihood.test_graph import PYTHON
from tests.likelihood.test_kernels import case
from tests.support import SEEDS, B, dated, kinds, process, real_data, reference, shared, slopes

LAW = {"persistence": [0.9, 0.8], "own": [0.15, 0.1], "common": [0.1, 0.2]}


def volatile(nobs, seed=0, **changes):
    y = process(volatility="dynamic", names=["gdp", "rate"], **LAW | changes).simulate(nobs, seed)
    return y.set_axis(pd.period_range("1950Q1", periods=nobs, freq="Q"))


@pytest.fixture(scope="module")
def dynamic():
    return sv.SVARMA(volatile(400), (1, 1), volatility="dynamic").fit()


@pytest.fixture(scope="module")
def regimes():
    law = sv.Regimes([100, 160, 300], ["calm", "crisis", "calm", "new"])
    y = process("gaussian", volatility=law, regime_factor=[[4, 1], [0.4, 2]]).simulate(500)
    return sv.SVARMA(y, (1, 1), "gaussian", volatility=law).fit()


@pytest.fixture(scope="module", params=["fit", "bootstrap", "posterior"])
def outcome(request, dynamic):
    if request.param == "posterior":
        return dynamic.model.sample(draws=200, tune=300, chains=2)
    return dynamic if request.param == "fit" else dynamic.bootstrap(40, n_jobs=1)


def plain_volatility(shocks, params):
    """The manual's recursion for Student-t shocks, one period past the sample."""
    scale, df, persistence, own, common = (params[name].values for name in ("scale", "df", *LAW))
    path = [np.zeros(len(scale))]
    for row in shocks:
        z = row / scale / np.exp(path[-1])
        g = (df + 1) * z**2 / (df + z**2) - 1
        path.append(persistence * path[-1] + own * g + common * g.mean())
    return np.exp(path)


@pytest.mark.parametrize(("data", "order", "gain"), [("macrodata", (1, 1), 72), ("fred", (2, 2), 94)])
@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_dynamic_volatility_gains_on_real_data_and_follows_the_formula(data, order, gain, seeds):
    constant = sv.SVARMA(real_data(data), order).fit()
    doubt = next(one for one in constant.warnings if isinstance(one, sv.VolatilityWarning))
    assert 'volatility="dynamic"' in str(doubt) and "sandwich" in str(doubt)
    for seed in seeds:
        fit = sv.SVARMA(real_data(data), order, volatility="dynamic").fit(seed)
        assert fit.converged and fit.loglik > constant.loglik + gain and fit.nparams == constant.nparams + 9
    params, size = fit.params, fit.volatility * fit.params["scale"].values
    terms = stats.t(params["df"].values).logpdf(fit.shocks / size) - np.log(size)
    assert fit.loglik == pytest.approx(terms.to_numpy().sum() - fit.nobs * np.linalg.slogdet(params["B"])[1], abs=1e-8)
    np.testing.assert_allclose(fit.volatility, plain_volatility(fit.shocks.to_numpy(), params)[:-1], rtol=1e-9)
    np.testing.assert_allclose(fit.standardised_shocks, fit.shocks / size)
    assert fit.cov_kind == "sandwich" and fit.summary().facts["Standard errors"].startswith("sandwich")


def test_gaussian_regimes_reproduce_the_r_package_svars():
    known = reference("svars_usa_cv.json")
    y = sv.read_table(shared("data/svars_usa.csv"))
    fit = sv.SVARMA(y, (6, 0), "gaussian", volatility=sv.Regimes(["1979Q3"])).fit()
    ratios, impact = fit.params["regime_factor"].values[0] ** 2, (fit.params["B"] * fit.params["scale"]).values
    order = np.argsort(ratios)[np.argsort(np.argsort(known["Lambda"]))]
    assert fit.nobs == known["nobs"] and fit.loglik == pytest.approx(known["loglik"], abs=1e-3)
    np.testing.assert_allclose(ratios[order], known["Lambda"], rtol=0.01)
    np.testing.assert_allclose(impact[:, order] * np.sign(impact[0, order] * known["B"][0]), known["B"], rtol=0.01)


def test_the_truth_is_recovered(dynamic, regimes):
    for name, truth in (LAW | {"B": B}).items():
        assert (abs(dynamic.params[name] - truth) <= 3 * dynamic.stderr[name]).all()
    assert (abs(regimes.params["regime_factor"] - [[4, 1], [0.4, 2]]) <= 3 * regimes.stderr["regime_factor"]).all()
    assert (abs(regimes.params["B"] - B) <= 3 * regimes.stderr["B"]).all()
    assert regimes.params["regime"].values.tolist() == ["crisis", "new"]
    assert (regimes.volatility.loc[[99, 160, 299]] == 1).all(axis=None) and regimes.volatility.loc[100].iloc[0] > 2


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (sv.Gaussian(), ()),
        (sv.Laplace(), ()),
        (sv.StudentT(), (2.5,)),
        (sv.SkewT(), (3, -0.7)),
        (sv.Mixture(), (0.1, 0.2, 2)),
    ],
    ids=lambda one: getattr(one, "name", ""),
)
def test_what_drives_volatility_is_centred_under_each_family(family, shapes):
    gain, knee = family.reaction(*shapes)
    mean = integrate.quad(lambda z: gain * z**2 / (knee + z**2) * np.exp(family.logpdf(z, *shapes)), -np.inf, np.inf)
    assert mean[0] == pytest.approx(1, abs=0.02)


def test_the_summary_says_what_identifies_the_shocks(dynamic, regimes):
    assert regimes.summary().facts["Identification"].startswith("volatility") and not regimes.warnings
    assert "non-Gaussianity" in dynamic.summary().facts["Identification"]
    law = sv.Regimes([250])
    alike = process("gaussian", volatility=law, regime_factor=3).simulate(500)
    fit = sv.SVARMA(alike, (1, 1), "gaussian", volatility=law).fit()
    assert sv.GaussianShocksWarning in kinds(fit) and "neither" in fit.summary().facts["Identification"]


def test_without_volatility_persistence_alone_loses_its_standard_error():
    fits = (sv.SVARMA(dated(300, seed, "student_t"), (1, 1), volatility="dynamic").fit() for seed in range(20))
    fit = next(one for one in fits if ((one.params["own"] == 0) & (one.params["common"] == 0)).any())
    still = (fit.params["own"] == 0) & (fit.params["common"] == 0)
    assert fit.converged and np.isnan(fit.stderr["persistence"][still]).all()
    assert (
        all(np.isfinite(fit.stderr[name]).all() for name in ("ar", "ma", "B"))
        and np.isfinite(fit.bands()["stderr"]).all()
    )


def test_an_extreme_episode_does_not_set_the_size_of_a_shock():
    with pytest.warns(sv.DataWarning, match="values are raw"):
        table = sv.read_table(shared("data/files/fred_qd.csv"), ["UNRATE", "GDPCTPI", "FEDFUNDS"])
    y = table.assign(GDPCTPI=400 * np.log(table["GDPCTPI"]).diff()).dropna()
    before, after = (sv.SVARMA(one, (4, 0), volatility="dynamic").fit() for one in (y.loc[:"2019Q4"], y))
    own = [fit.fevd(20).values[-1, 0, 0] for fit in (before, after)]
    assert abs(own[0] - own[1]) < 0.15  # at a constant scale it jumps by 0.6
    assert after.irf(0).values[0, 0, 0] == pytest.approx(before.irf(0).values[0, 0, 0], rel=0.15)
    assert after.irf(0, at="2020Q4").values[0, 0, 0] > 3 * after.irf(0).values[0, 0, 0]
    crisis = sv.Regimes(["2020Q1", "2021Q1"], ["calm", "pandemic", "calm"])
    stepped = sv.SVARMA(y, (4, 0), volatility=crisis).fit()
    assert (
        stepped.converged and 0.5 <= stepped.params["regime_factor"].min() < 10 < stepped.params["regime_factor"].max()
    )


def test_responses_at_a_date_scale_with_its_volatility(outcome):
    ratio = outcome.irf(3, at="1990Q1") / outcome.irf(3, at="1960Q2")
    v = np.asarray(outcome.volatility)
    rows = [outcome.model.index.get_loc(date) for date in ("1990Q1", "1960Q2")]
    np.testing.assert_allclose(
        ratio, np.broadcast_to((v[..., rows[0], :] / v[..., rows[1], :])[..., None, None, :], ratio.shape)
    )
    bands = outcome.bands("fevd", horizon=2, at="1990Q1")
    assert (bands["lower"] < bands["upper"]).all() and "1990Q1" in outcome.plot_irf(2, at="1990Q1").get_suptitle()
    assert len(outcome.plot_volatility().axes) == 2


def test_volatility_moves_with_its_shock_and_survives_saving(outcome, tmp_path):
    moved = outcome.flip_shocks(0).reorder_shocks([1, 0])
    np.testing.assert_allclose(np.asarray(moved.volatility), np.asarray(outcome.volatility)[..., ::-1])
    np.testing.assert_allclose(outcome.model.loglik(moved.params), outcome.model.loglik(outcome.params))
    moved.save(tmp_path / "saved.nc")
    loaded = sv.load(tmp_path / "saved.nc")
    assert loaded.summary() == moved.summary() and loaded.forecast(2).identical(moved.forecast(2))


def test_bootstrap_and_posterior_spread_as_the_fit_says(outcome, dynamic):
    for name in ("ar", "ma", "own"):
        np.testing.assert_allclose(outcome.stderr[name], dynamic.stderr[name], rtol=0.5)
    ours, theirs = (one.bands(horizon=0) for one in (outcome, dynamic))
    assert (abs((ours["lower"] + ours["upper"]) / 2 - theirs["estimate"]) < 1.5 * theirs["stderr"]).all()


def test_regimes_survive_saving_testing_and_the_pymc_model(regimes, tmp_path):
    regimes.save(tmp_path / "saved.nc")
    xr.testing.assert_identical(sv.load(tmp_path / "saved.nc").irf(at=120), regimes.irf(at=120))
    assert all(regimes.test_recursive(kind=kind).pvalue < 1e-3 for kind in ("lr", "wald"))
    built = regimes.model.to_pymc(start=regimes)
    values = built.compile_fn(built.replace_rvs_by_values(built.deterministics), mode=PYTHON)(built.initial_point())
    draws = xr.Dataset(
        {
            one.name: (built.named_vars_to_dims[one.name], value)
            for one, value in zip(built.deterministics, values, strict=True)
        }
    )
    np.testing.assert_allclose(sv.relabel(draws)["regime_factor"], regimes.params["regime_factor"])


def test_forecasts_and_scenarios_start_from_the_last_volatility():
    y = volatile(300)
    y.iloc[-6:] *= 4
    fit = sv.SVARMA(y, (1, 1), volatility="dynamic").fit()
    params, v = fit.params, plain_volatility(fit.shocks.to_numpy(), fit.params)[-1]
    assert v[1] > 2 * np.median(fit.volatility, axis=0)[1]
    scenario = fit.conditional_forecast({"gdp": [None, 0.0]}, shocks=[0], paths=8000)
    assert "volatility" in scenario.attrs["approximation"] and np.allclose(scenario["paths"][:, 1, 0], 0)
    expected, mean = v * params["scale"].values * stats.t(params["df"].values).ppf(0.75), fit.forecast(1)["mean"].values
    for found, shocks in ((fit.forecast(1, paths=20_000), [0, 1]), (scenario, [1])):
        drawn = np.linalg.solve(params["B"].values, (found["paths"].values[:, 0] - mean).T)
        np.testing.assert_allclose(np.median(abs(drawn), axis=1)[shocks], expected[shocks], rtol=0.05)


def test_a_simulated_process_has_the_volatility_that_the_filter_finds():
    truth = process(volatility="dynamic", df=[4, 7], **LAW)
    _, shocks = truth.simulate(4000, burn=0, return_shocks=True)
    z = shocks / plain_volatility(shocks.to_numpy(), truth.params)[:-1] / truth.params["scale"].values
    assert all(stats.kstest(z[name], stats.t(df).cdf).pvalue > 0.01 for name, df in zip(z, [4, 7], strict=True))
    stepped = process(volatility=sv.Regimes([5]), regime_factor=[2, 3])
    np.testing.assert_allclose(stepped.irf(2, at=5), stepped.irf(2, at=4) * [2, 3])


@pytest.mark.slow
@pytest.mark.parametrize(("data", "order"), [("macrodata", (1, 1)), ("fred", (2, 1))])
def test_the_default_posterior_converges_on_real_data(data, order):
    post = sv.SVARMA(real_data(data), order, volatility="dynamic").sample()
    assert post.converged and post.volatility.dims == ("chain", "draw", "time", "shock")
    groups = compat.groups_of(post.thin(100).predictive(prior=True, prior_draws=5))
    assert np.isfinite(groups["posterior_predictive"]["y"]).all() and "persistence" in groups["prior"]


@pytest.mark.parametrize("outcome", ["posterior"], indirect=True)
def test_predictive_draws_have_a_volatility(outcome):
    assert outcome.volatility.dims == ("chain", "draw", "time", "shock")
    groups = compat.groups_of(outcome.thin(20).predictive(prior=True, prior_draws=5))
    assert np.isfinite(groups["posterior_predictive"]["y"]).all() and "persistence" in groups["prior"]


def test_the_prior_is_blind_to_labels(dynamic):
    problem, parameters = sv.Prior().problem(dynamic.model.spec), dynamic.record.parameters
    moved = parameters.reorder(np.array([1, 0])).rescale(np.array([-1.0, 3.0]))
    first, second = (problem.evaluate(problem.chart.theta(one))[0] for one in (parameters, moved))
    assert first == pytest.approx(second)


def test_diagnostics_tell_volatility_from_autocorrelation(dynamic):
    y = volatile(1000, own=0, common=0.3, persistence=0.9)
    constant, modelled = (sv.SVARMA(y, (1, 1), volatility=one).fit().diagnose() for one in (None, "dynamic"))
    assert constant.common_volatility.pvalue < 0.01 < modelled.common_volatility.pvalue
    assert constant.table["mcleod_li_p"].min() < 0.01 < modelled.table["mcleod_li_p"].min()
    assert min(constant.autocorrelation.pvalue, modelled.autocorrelation.pvalue) > 0.01
    short = sv.SVARMA(dynamic.model.data, (0, 1), volatility="dynamic").fit().diagnose()
    assert short.autocorrelation.pvalue < 1e-3 and any("higher orders" in str(one) for one in short.warnings)


def test_order_selection_and_the_command_line_take_volatility(regimes, dynamic, tmp_path, capsys):
    model = regimes.model
    orders = sv.select_order(model.data, (1, 1), "gaussian", volatility=model.spec.volatility, n_jobs=1)
    assert orders.best() == (1, 1) and orders.table.loc[(1, 1), "loglik"] == pytest.approx(regimes.loglik)
    model.data.to_csv(tmp_path / "y.csv", index=False)
    words = ["fit", str(tmp_path / "y.csv"), "--shocks", "gaussian", "--volatility"]
    assert (
        main([*words, "calm,100=crisis,160=calm,300=new"]) == 0 and f"{regimes.loglik:.4f}" in capsys.readouterr().out
    )
    assert main([*words, "dynamics"]) == 2 and "Did you mean 'dynamic'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("volatility", "message"),
    [
        (lambda: True, "volatility cannot be"),
        (lambda: "regimes", "need their dates"),
        (lambda: sv.Regimes([]), "one or more dates"),
        (lambda: sv.Regimes(["1850Q1"]), "not a period of the sample"),
        (lambda: sv.Regimes(["1990Q1", "1980Q1"]), "oldest first"),
        (lambda: sv.Regimes(["1970Q2"]), "'start' has 0"),
        (lambda: sv.Regimes(["1980Q1", "1980Q2"]), "'1980Q1' has 1"),
        (lambda: sv.Regimes(["1980Q1"], ["one"]), "names must be 2"),
        (lambda: sv.Regimes(["1980Q1"], ["a", "a"]), "nothing changes"),
    ],
)
def test_bad_volatility_is_refused(volatility, message):
    with pytest.raises(sv.InputError, match=message):
        sv.SVARMA(dated(), volatility=volatility())


def test_a_period_is_used_or_refused(dynamic, fit):
    for ask, message in [
        (lambda: fit.irf(at="1980Q1"), "needs a model with volatility"),
        (lambda: dynamic.irf(size="unit", at="1980Q1"), "size='unit'"),
        (lambda: dynamic.fevd(at="1980"), "covers 4 periods"),
        (lambda: dynamic.irf(at="1950Q1"), "not a period of the sample"),
        (lambda: process(volatility="dynamic").irf(at=3), "no fixed path"),
    ]:
        with pytest.raises(sv.InputError, match=message):
            ask()


def test_the_wall_under_volatility_matches_a_plain_formula_and_finite_differences():
    model, params, problem, _ = case(3, (6, 0), "student_t", "c", 0, "condition", "dynamic")
    params |= {"scale": np.array([0.001, 1, 1]), "persistence": np.full(3, 0.99), "own": np.full(3, 0.5)}
    parameters = model.labels.read(params, model.spec)
    theta, log_v = problem.chart.theta(parameters), model.spec.log_volatility(parameters)[:-1]
    expected = 10 * (np.maximum(log_v.mean(axis=0) - np.log(10) - log_v, 0) ** 3).sum()
    value, gradient = problem.evaluate(theta, 0.0, 1)
    assert expected > 1 and value - problem.evaluate(theta)[0] == pytest.approx(expected)
    np.testing.assert_allclose(
        gradient, slopes(lambda at: problem.evaluate(at, 0.0, 1)[0], theta), rtol=1e-4, atol=1e-3
    )


def test_volatility_does_not_collapse_in_a_monthly_model():
    y = sv.read_table(shared("data/gk2015.csv"), ["gs1", "cpi", "ip", "ebp"])
    fit = sv.SVARMA(y, (12, 0), volatility="dynamic", stable=False).fit(starts=2)
    log_v = np.log(fit.volatility)
    assert (log_v.min() > log_v.mean() - 3).all() and not fit.converged
    assert "sample()" in str(next(one for one in fit.warnings if isinstance(one, sv.BoundaryWarning)))


@pytest.mark.parametrize(
    "dates",
    [
        lambda index: index,
        lambda index: pd.date_range("1970-01-01", periods=len(index), freq="QS"),
        lambda index: pd.date_range("1970-03-31", periods=len(index), freq="QE"),
        lambda index: pd.DatetimeIndex(index.to_timestamp().to_numpy()),
    ],
    ids=["periods", "starts", "ends", "no frequency"],
)
def test_a_quarter_is_the_same_row_under_every_kind_of_index(dates):
    y = dated(120)
    y = y.set_axis(dates(y.index))
    for date in (
        "1980Q3",
        pd.Period("1980Q3"),
        str(y.index[42]),
        pd.Timestamp("1980-07-01") if y.index.dtype.kind == "O" else y.index[42],
    ):
        fit = sv.SVARMA(y, (0, 0), volatility=sv.Regimes([date])).fit(starts=1)
        assert (fit.volatility.to_numpy() != 1).any(axis=1).argmax() == 42
    assert not fit.irf(0, at="1980Q3").equals(fit.irf(0, at="1980Q2"))
    assert (abs(fit.counterfactual(0, "1980Q3").values - y.to_numpy()) > 1e-9).any(axis=1).argmax() == 42
    assert np.allclose(fit.conditional_forecast({"gdp": {"2000Q2": 7.0}}, paths=4)["paths"][:, 1, 0], 7)


def test_a_factor_that_its_bound_holds_undermines_what_rests_on_it():
    law = sv.Regimes([100, 110], ["a", "b", "a"])
    fit = sv.SVARMA(process(volatility=law, regime_factor=0.1).simulate(200), (1, 1), volatility=law).fit()
    assert all(
        any("regime 'b'" in one for one in output.attrs["warnings"]) for output in (fit.irf(at=105), fit.forecast(1))
    )
    with pytest.raises(sv.InputError, match=r"shape \(2, 2\)"):
        process(volatility=sv.Regimes([50, 70]), regime_factor=[2, 5])


def test_a_scenario_that_says_little_keeps_the_width_of_the_forecast(dynamic):
    free = dynamic.forecast(16)
    scenario = dynamic.conditional_forecast({"gdp": [free["median"].values[0, 0]]}, 16, paths=10_000, sweeps=4)
    widths = [(one["upper"] - one["lower"]).values[-1, 8:].mean(axis=0) for one in (free, scenario)]
    np.testing.assert_allclose(*widths, rtol=0.1)


def test_the_likelihood_ratio_is_scaled_by_the_sandwich(dynamic):
    plain = dynamic.model.fit(cov="hessian")
    excess = (dynamic.stderr["B"] / plain.stderr["B"]).values[0, 1] ** 2
    expected = plain.test_zeros([(0, 1)]).statistic / max(1, excess)
    assert dynamic.test_zeros([(0, 1)]).statistic == pytest.approx(expected, rel=1e-4)


def test_a_bootstrap_whose_volatility_overshoots_on_the_data_says_so():
    fit = sv.SVARMA(sv.datasets.us_macro(), (2, 1), volatility="dynamic").fit()
    boot = fit.bootstrap(30, n_jobs=1)
    share = (boot.volatility.max(["time", "shock"]) > 10 * fit.volatility.to_numpy().max()).mean().item()
    assert share > 0.05 and any(f"{share:.0%} of the replicates" in one for one in boot.bands().attrs["warnings"])


def test_the_delta_band_of_a_volatility_is_symmetric_in_logs():
    bands = sv.SVARMA(sv.datasets.us_output_prices(), (1, 1), volatility="dynamic").fit().bands("volatility", 0.99)
    estimate, lower, upper = bands["estimate"].values, bands["lower"].values[0], bands["upper"].values[0]
    assert (lower > 0).all() and (estimate < 2.576 * bands["stderr"].values).any()
    np.testing.assert_allclose(lower * upper, estimate**2)
    np.testing.assert_allclose(np.log(upper / estimate), 2.5758 * bands["stderr"] / estimate, rtol=1e-4, atol=1e-12)
