import datetime
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm.uncertainty.influence import Influence
from tests.support import dated, kinds, process, shared

QUICK = {"starts": 4, "n_jobs": 1, "progress": False}


def proxy(fit, weights=(0, -1), noise=0.5):
    shocks = fit.shocks / fit.shocks.std()
    return (shocks @ weights + np.random.default_rng(1).normal(0, noise, len(shocks))).rename("news")


@pytest.fixture(scope="module")
def monthly():
    data = pd.read_csv(shared("data/gk2015.csv"), index_col=0, parse_dates=True)
    y = data.drop(columns="ff4")
    link = sv.SVARMA(y, (12, 0), "gaussian", stable=False).fit(**QUICK).instrument(data["ff4"])
    var, z = VAR(y.to_numpy()).fit(12), data["ff4"].to_numpy()[12:]
    return link, var, var.resid[~np.isnan(z)], z[~np.isnan(z)]


def test_responses_equal_those_of_two_stage_least_squares(monthly):
    link, var, u, z = monthly
    fitted = sm.OLS(u[:, 0], sm.add_constant(z)).fit().fittedvalues
    column = [sm.OLS(series, sm.add_constant(fitted)).fit().params[1] for series in u.T]
    expected = 0.25 * var.ma_rep(48) @ column
    np.testing.assert_allclose(link.irf(horizon=48, impact=("gs1", 0.25)), expected, atol=1e-6)
    expected[:, 2] = expected[:, 2].cumsum()
    np.testing.assert_allclose(link.irf(48, ("gs1", 0.25), ["ip"]), expected, atol=1e-5)
    assert link.irf().attrs["impact"] == "gs1 +1 on impact" and link.nobs == 270


def test_first_stage_and_relevance_equal_those_of_statsmodels(monthly):
    link, _, u, z = monthly
    first = [sm.OLS(series, sm.add_constant(z)).fit(cov_type="HC1").tvalues[1] ** 2 for series in u.T]
    np.testing.assert_allclose(link.first_stage, first, rtol=1e-4)
    wald = sm.OLS(z, sm.add_constant(u)).fit(cov_type="HC3").wald_test(np.eye(5)[1:], scalar=True)
    np.testing.assert_allclose([link.relevance.statistic, link.relevance.pvalue], [wald.statistic, wald.pvalue], 1e-4)
    assert "recursive order" in repr(link.exogeneity)
    with pytest.warns(sv.InstrumentWarning, match="weak instrument for 'ip'"):
        link.irf(impact=("ip", 1))


def test_correlations_are_those_of_pandas_over_the_periods_that_z_has(fit):
    z = proxy(fit).iloc[40:].mask(lambda z: z.index.quarter == 2)
    np.testing.assert_allclose(fit.instrument(z).correlation, fit.shocks.corrwith(z))


def test_the_influence_of_the_periods_adds_up_to_the_sandwich_or_the_hessian_if_larger(fit):
    errors = [np.linalg.norm(fit.record.factors(kind)["ar"], axis=0) for kind in ("sandwich", "hessian")]
    assert 0 < (errors[0] > errors[1]).mean() < 1
    factor = Influence(fit.record).factor(lambda parameters: parameters.ar, np.zeros((fit.nobs, 1, 2, 2)))
    np.testing.assert_allclose(np.linalg.norm(factor, axis=0), np.maximum(*errors), rtol=1e-4)


def test_errors_match_refits_without_each_period():
    y, shocks = process(ar=None, ma=None, df=4).simulate(400, return_shocks=True)
    z = shocks.to_numpy() @ [1, 1] + np.random.default_rng(0).normal(size=400)
    link, groups = sv.SVARMA(y, (0, 0), "gaussian").fit(**QUICK).instrument(z), []
    for kept in ~np.eye(400, dtype=bool):  # least squares and a Cholesky factor are that model's estimate
        u, own = y.to_numpy()[kept], z[kept]
        white = np.linalg.solve(np.linalg.cholesky(np.cov(u.T)), u.T)
        groups.append([*np.corrcoef(own, white)[0, 1:], np.cov(own, u[:, 1])[0, 1] / np.cov(own, u[:, 0])[0, 1]])
    ours = [*link.interval()["stderr"], link.bands(horizon=0, impact=(0, 1))["stderr"][0, 1]]
    np.testing.assert_allclose(ours, np.sqrt(399) * np.std(groups, axis=0), rtol=0.1)


def test_every_result_finds_the_shock_and_tells_a_valid_instrument_from_a_mixed_one(result, fit):
    link, mixed = result.instrument(proxy(fit)), result.instrument(proxy(fit, (1, 1)))
    assert (link.shock, link.sign) == ("shock_1", -1) and link.probability > 0.99 > mixed.probability
    assert link.exogeneity.pvalue > 0.05 > mixed.exogeneity.pvalue and link.relevance.pvalue < 1e-6
    table, bands = link.interval(), link.bands(0.9, horizon=4, impact=("rate", 2))
    assert table["lower"].iloc[0] < 0 < table["upper"].iloc[0] and table["upper"].iloc[1] < -0.7
    ours = fit.irf(4, impact={1: ("rate", 2)}).isel(shock=1).values
    assert ((bands["lower"][0] <= ours + 1e-9) & (ours <= bands["upper"][0] + 1e-9)).all()
    ratio = bands["stderr"][1:] / fit.instrument(proxy(fit)).bands(horizon=4, impact=("rate", 2))["stderr"][1:]
    assert ratio.min() > 0.6 and ratio.max() < 1.6
    assert "shock_1, flipped" in repr(link) and "<table" in link._repr_html_()


def test_naming_signs_the_shock_and_keeps_its_doubts(result, fit, tmp_path):
    named = result.name_shock("policy", instrument=proxy(fit))
    assert named.shock_names == ("shock_0", "policy") and named.warnings == named.warnings[: len(result.warnings)]
    np.testing.assert_allclose(named.irf(2).sel(shock="policy"), -result.irf(2).isel(shock=1))
    for z, why in ((proxy(fit, (1, 1)), "other shocks too"), (proxy(fit, (0, 0)), "not clearly move")):
        with pytest.warns(sv.LabelWarning, match=why):
            named = result.name_shock("policy", instrument=z)
        assert sv.LabelWarning in kinds(getattr(named, "fit", named))
    named.save(tmp_path / "named.nc")
    assert any("'policy' is in doubt" in one for one in sv.load(tmp_path / "named.nc").irf().attrs["warnings"])


def test_a_posterior_is_named_by_signs_or_by_an_instrument(post, fit):
    for options in ({}, {"signs": {"gdp": "+"}, "instrument": proxy(fit)}, {"horizons": 2, "instrument": proxy(fit)}):
        with pytest.raises(sv.InputError, match="instrument="):
            post.name_shock("policy", **options)


def test_every_form_of_z_is_put_on_the_same_dates(fit):
    z = proxy(fit).iloc[30:].drop(pd.Period("1990Q2"))
    full = z.reindex(fit.model.data.index)
    forms = [z[::-1], z.to_frame(), z.to_timestamp(), z.to_timestamp(how="end"), z.set_axis(z.index.astype(str))]
    for form in (*forms, full.to_numpy(), full.to_numpy()[1:], full.astype("Float64")):
        np.testing.assert_array_equal(fit.instrument(form).z, full[1:])


def test_signed_dates_are_zero_elsewhere(fit):
    largest = fit.largest_shocks(6).loc["shock_1"]
    signs = pd.Series(np.sign(largest["size"].to_numpy()), largest["period"])
    for form in (signs, signs.to_timestamp(), {str(date): "+" if sign > 0 else "-" for date, sign in signs.items()}):
        with pytest.warns(sv.InstrumentWarning, match="only 6 of its periods"):
            link = fit.instrument(form)
        np.testing.assert_array_equal(link.z, signs.reindex(fit.model.index, fill_value=0))
    assert (link.shock, link.sign) == ("shock_1", 1) and link.relevance.pvalue < 1e-3
    plain = sm.OLS(fit.residuals["rate"], sm.add_constant(link.z)).fit().fvalue
    assert link.first_stage["rate"] == pytest.approx(plain)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda z: z.iloc[:5], "has 5 values"),
        (lambda z: 0 * z, "moves with nothing"),
        (lambda z: z.to_numpy()[:50], "no dates"),
        (lambda z: z.reset_index(drop=True), "Only one of"),
        (lambda z: z.set_axis(z.index - 400), "but the data cover"),
        (lambda z: z.set_axis(pd.period_range("1975-01", periods=len(z), freq="M")), "several values for 1975Q1"),
        (lambda z: z.set_axis(pd.date_range("1900", periods=len(z), freq="YS")), "frequency Y"),
        (lambda z: pd.concat([z, z], axis=1), "one series"),
        (lambda z: z.replace(z.iloc[3], np.inf), "inf"),
        (lambda z: {"1950Q1": 1}, "not a period of the sample"),
        (lambda z: {"1980Q1": 1, "1980-02-01": 1}, "two dates in 1980Q1"),
        (lambda z: {"1980Q1": "up"}, "must be a number"),
    ],
)
def test_a_bad_instrument_is_refused_by_its_cause(fit, change, cause):
    with pytest.raises(sv.InputError, match=cause):
        fit.instrument(change(proxy(fit)))


def test_shocks_that_are_not_identified_have_no_test():
    y = sv.Process(B=np.eye(3), shocks=["gaussian", "gaussian", "laplace"]).simulate(300)
    link = sv.SVARMA(y, (0, 0), ["gaussian", "gaussian", "laplace"]).fit(**QUICK).instrument(y.iloc[:, 0])
    assert np.isnan([link.exogeneity.pvalue, link.probability]).all() and sv.StandardErrorWarning in kinds(link)
    assert sv.SVARMA(y.iloc[:, 2], (0, 0)).fit(**QUICK).instrument(y.iloc[:, 0]).exogeneity is None


def test_doubts_reach_what_they_undermine(fit):
    doubts = sv.ConvergenceWarning("Not converged."), sv.LabelWarning("Which is which?")
    doubted = replace(fit, record=replace(fit.record, doubts=doubts))
    link = doubted.instrument(proxy(fit))
    for table in (link.correlation, link.interval(), link.by_shock, doubted.largest_shocks()):
        assert table.attrs["warnings"] == ["Not converged.", "Which is which?"]
    for output in (link.irf(), link.bands(horizon=2), link.first_stage):  # these do not use B
        assert output.attrs["warnings"] == ["Not converged."]
    assert link.exogeneity.warnings == link.summary().warnings == doubts and link.relevance.warnings == doubts[:1]


def test_largest_shocks_are_sorted_by_size(result, fit):
    table, shocks = result.largest_shocks(3).loc["shock_1"], fit.shocks["shock_1"]
    expected = (shocks / shocks.std())[shocks.abs().nlargest(3).index]
    np.testing.assert_allclose(table["size"].abs(), expected.abs(), rtol=0.05 if hasattr(result, "run") else 1e-9)
    assert table["period"].iloc[0] == expected.index[0] and table["size"].iloc[0] * expected.iloc[0] > 0


def test_an_impact_scales_each_draw_and_only_chosen_series_are_cumulated(result):
    options = {"horizon": 4, "impact": {"shock_1": ("rate", -0.25)}, "cumulative": ["gdp"]}
    expected = result.irf(4).values.copy()
    expected[..., 1] *= -0.25 / expected[..., :1, 1:, 1]
    expected[..., 0, :] = expected[..., 0, :].cumsum(axis=-2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sv.LabelWarning)
        np.testing.assert_allclose(result.irf(**options), expected)
    at_once = result.bands(**options).sel(horizon=0, variable="rate", shock="shock_1")
    assert (at_once["lower"] == -0.25).all() and (at_once["upper"] == -0.25).all()


def test_an_impact_that_may_be_zero_is_doubted_and_one_that_is_zero_refused():
    truth = process(ma=None, B=[[1, 0], [0.5, 1]], df=4)
    fit, impact = sv.SVARMA(truth.simulate(300), (1, 0)).fit(**QUICK), {1: (0, 1.0)}
    for result in (fit, fit.bootstrap(40, n_jobs=1, progress=False, bias_correction=False)):
        for output in (result.irf, result.bands):
            with pytest.warns(sv.LabelWarning, match="may be zero"):
                assert "may be zero" in output(impact=impact).attrs["warnings"][0]
    for result in (truth, fit.restrict([(0, 1)])):
        with pytest.raises(sv.InputError, match="does not move"):
            result.irf(impact=impact)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"impact": ("rate", 0.25)}, "must map shocks"),
        ({"impact": {0: "rate"}}, "a variable and a size"),
        ({"impact": {0: ("rate", 0)}}, "cannot be zero"),
        ({"impact": {0: ("rates", 1)}}, "Did you mean 'rate'"),
        ({"impact": {0: (0, 1), 1: (1, 1)}, "size": "unit"}, "do not apply"),
        ({"cumulative": 1}, "list of variables"),
    ],
)
def test_a_bad_scaling_is_refused(fit, options, cause):
    with pytest.raises(sv.InputError, match=cause):
        fit.irf(**options)


@pytest.mark.parametrize("frequency", ["QS", "QE"])
def test_any_day_stands_for_its_period_on_timestamps(frequency):
    y = dated(60).set_axis(pd.date_range("1970-01-01", periods=60, freq=frequency))
    fit = sv.SVARMA(y, (1, 0)).fit(starts=2)
    z = fit.instrument({"1979-11-06": "+", pd.Timestamp("1982-08-17"): -1, "1975-02": 2}).z
    for day in (datetime.date(1979, 11, 6), np.datetime64("1979-11-06")):
        assert fit.instrument({day: 1}).z.idxmax() == z[z == 1].index[0]
    assert z[z != 0].to_period("Q").rename(str).to_dict() == {"1975Q1": 2, "1979Q4": 1, "1982Q3": -1}
    with pytest.raises(sv.InputError, match="not a period of the sample"):
        fit.instrument({"1999-01-05": 1})
