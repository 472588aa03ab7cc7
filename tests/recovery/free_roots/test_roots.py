"""MA roots on either side of the unit circle."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import svarma_pm as sv
from svarma_pm.evidence.bridge import batch_sums
from svarma_pm.evidence.copies import aligned
from svarma_pm.recovery import modes
from svarma_pm.recovery.free_roots import ends, mirroring
from tests.likelihood.test_graph import PYTHON
from tests.support import SEEDS, kinds, process, random_params, real_data, reference, slopes, slow

NEWS = [[0.4, -0.2], [0.1, 2.0]]
REFERENCES = [("bq1989", (1, 2)), ("bq1989", (4, 1)), ("macrodata", (1, 1))]


def free(y, order=(1, 1), shocks="student_t", **options):
    return sv.SVARMA(y, order, shocks, invertible=False, **options)


def news(nobs, seed=0, shocks="student_t", **changes):
    return process(shocks, ma=[NEWS], invertible=False, **changes).simulate(nobs, seed)


@cache
def news_fit():
    return free(news(800)).fit()


def from_impacts(impacts, **rest):
    impacts = np.array(impacts)
    return {"B": impacts[0], "ma": impacts[1:] @ np.linalg.inv(impacts[0]), "scale": np.ones(len(impacts[0])), **rest}


def dense(impacts, length):
    """M, whose columns run from period 1 - q."""
    q = len(impacts) - 1
    return sum(np.kron(np.eye(length, length + q, q - lag), matrix) for lag, matrix in enumerate(impacts))


@pytest.mark.parametrize("number", range(12))
def test_loglik_at_the_reference_parameters(number):
    known = reference("any_roots.json")[number]
    params = from_impacts(known["M"], **{name: known[name] for name in ("const", "ar", "df")})
    assert free(real_data(known["data"]), known["order"]).loglik(params) == pytest.approx(known["loglik"], abs=1e-5)


@pytest.mark.parametrize(("data", "order"), REFERENCES, ids=str)
@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_default_fits_reach_each_counts_maximum(data, order, seeds):
    known = [one for one in reference("any_roots.json") if (one["data"], tuple(one["order"])) == (data, order)]
    for seed in seeds:
        fit = free(real_data(data), order).fit(seed)
        table = fit.root_table
        assert list(table.index) == [one["noninvertible"] for one in known]
        assert (table["loglik"] > np.array([one["loglik"] for one in known]) - 0.3).all()
        assert fit.noninvertible == table["loglik"].idxmax() == (np.abs(fit.roots["ma"]) > 1).sum()
        assert fit.loglik == pytest.approx(table["loglik"].max(), abs=1e-6)


@pytest.mark.parametrize(("n", "q", "length"), [(1, 1, 7), (2, 2, 150), (3, 1, 200), (2, 3, 30)])
def test_gaussian_loglik_is_the_dense_normal_density_of_every_mirror_image(n, q, length):
    rng = np.random.default_rng(n + q)
    y, impacts = rng.normal(size=(length, n)), rng.normal(size=(q + 1, n, n))
    model, matrix = free(y, (0, q), "gaussian", trend="n"), dense(impacts, length)
    expected = stats.multivariate_normal(cov=matrix @ matrix.T).logpdf(y.ravel())
    assert model.loglik(from_impacts(impacts)) == pytest.approx(expected, rel=1e-9)
    for root in mirroring.inverse_roots(impacts):
        image = mirroring.mirrored(impacts, root)
        assert np.abs(mirroring.inverse_roots(image) - 1 / root).min() < 1e-6 * max(1, abs(1 / root))
        assert model.loglik(from_impacts(image)) == pytest.approx(expected, rel=1e-8)


FORMS = [
    (1, (0, 1), "laplace", None),
    (2, (1, 2), "student_t", "dynamic"),
    (3, (1, 1), ["mixture", "skew_t", "gaussian"], None),
    (2, (2, 1), ["student_t", "gaussian"], sv.Regimes([60])),
]


@pytest.mark.parametrize(("n", "order", "shocks", "volatility"), FORMS, ids=str)
def test_kernel_and_graph_match_numpy_and_finite_differences(n, order, shocks, volatility):
    import pytensor
    import pytensor.tensor as pt

    from svarma_pm.likelihood import plain

    model = free(np.random.default_rng(n).standard_t(4, (120, n)), order, shocks, volatility=volatility)
    params = random_params(model)
    params["ma"][0, 0, 0] = 1.7
    problem = sv.Prior.flat().problem(model.spec)
    theta = problem.chart.theta(model.labels.read(params, model.spec))
    value, gradient = problem.evaluate(theta)
    assert problem.chart.log_jacobian - value == pytest.approx(model.loglik(params), abs=1e-8)
    expected = slopes(lambda point: model.spec.loglik_terms(problem.parameters(point)).sum(), theta)
    np.testing.assert_allclose(-gradient, expected, rtol=1e-6, atol=2e-5)
    x = pt.dvector(shape=theta.shape)
    total = plain.terms(problem.layout, x, problem.chart.y.T).sum()
    found = pytensor.function([x], [total, pt.grad(total, x)], mode=PYTHON)(theta)
    assert found[0] == pytest.approx(-value, abs=1e-8)
    np.testing.assert_allclose(found[1], -gradient, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("volatility", [None, slow("dynamic")])
def test_the_users_graph_has_second_derivatives(volatility):
    import pytensor
    import pytensor.tensor as pt

    model = free(news(60), volatility=volatility)
    params, ma = random_params(model) | {"ma": np.array([NEWS])}, pt.dtensor3(shape=(1, 2, 2))
    total = model.loglik_graph(**params | {"ma": ma})
    slope = pt.grad(total, ma)
    outputs = pytensor.function([ma], [total, slope[0, 1, 1], pt.grad(slope[0, 1, 1], ma)], mode=PYTHON)
    value, _, bend = outputs(params["ma"])
    assert value == pytest.approx(model.loglik(params))
    expected = slopes(lambda flat: outputs(flat.reshape(1, 2, 2))[1], params["ma"].ravel())
    np.testing.assert_allclose(bend.ravel(), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("b", [0.5, -2.5])
def test_the_exact_likelihood_is_the_integral_over_the_open_direction(b):
    y = np.random.default_rng(1).standard_t(3, 25)
    model = free(y, (0, 1), trend="n")
    params = {"B": [[1.0]], "ma": [[[b]]], "scale": [0.7], "df": [3.0]}
    exact = np.log(
        integrate.quad(
            lambda end: np.exp(brute_force(y, 0.7, 0.7 * b, end, stats.t(3).logpdf) + 50), -30, 30, points=[0]
        )[0]
    )
    gain = ends.exact_gain(model.spec, model.labels.read(params, model.spec), np.random.default_rng(0), 20_000)
    assert model.loglik(params) + gain == pytest.approx(exact - 50, abs=0.01)


def test_the_exact_likelihood_under_volatility_is_the_dense_normal_density():
    rng, v = np.random.default_rng(3), np.array([4.0, 0.3])
    y, impacts = rng.normal(size=(40, 2)), np.array([np.eye(2), NEWS])
    model = free(y, (0, 1), "gaussian", trend="n", volatility=sv.Regimes([20]))
    params = from_impacts(impacts, regime_factor=[v])
    matrix = dense(impacts, 40) * np.r_[np.ones(42), np.tile(v, 20)]
    expected = stats.multivariate_normal(cov=matrix @ matrix.T).logpdf(y.ravel())
    assert model.loglik(params) == pytest.approx(expected, abs=1e-8)
    gain = ends.exact_gain(model.spec, model.labels.read(params, model.spec), rng, 20)
    assert gain == pytest.approx(0, abs=1e-8)


def test_a_calm_second_regime_does_not_favour_roots_outside():
    truth = process("gaussian", ar=(), volatility=sv.Regimes([150]), regime_factor=[[0.3, 0.1]])
    for seed in range(3):
        fit = free(truth.simulate(300, seed), (0, 1), "gaussian", trend="n", volatility=sv.Regimes([150])).fit()
        assert fit.noninvertible == 0 or fit.root_table.loc[0, "behind"] < 1
        params = {name: array.values for name, array in fit.params.items()}
        impact = params["B"] * params["scale"]
        sd = np.r_[np.ones(302), np.tile(params["regime_factor"][0], 150)]
        matrix = dense([impact, params["ma"][0] @ impact], 300) * sd
        expected = stats.multivariate_normal(cov=matrix @ matrix.T).logpdf(fit.model.data.to_numpy().ravel())
        assert fit.loglik == pytest.approx(expected, abs=1e-6)


def brute_force(y, first, second, end, logpdf):
    """The joint log-density of an MA(1) and of its shock at the end from which the recursion is stable."""
    forward = np.abs(first) > np.abs(second)
    divisor, other, z = np.where(forward, first, second), np.where(forward, second, first), end
    total = logpdf(z) - len(y) * np.log(np.abs(divisor))
    for early, late in zip(y, y[::-1], strict=True):
        z = (np.where(forward, early, late) - other * z) / divisor
        total = total + logpdf(z)
    return total


@pytest.mark.parametrize(("b", "nobs"), [slow(0.6, 30), (1.3, 40)])
def test_root_probabilities_match_brute_force(b, nobs):
    y = sv.Process(ma=[[[b]]], shocks="laplace", invertible=False).simulate(nobs, 1).to_numpy()[:, 0]
    first, second = np.meshgrid(np.arange(0.01, 2.5, 0.02), np.arange(-0.5, 2.5, 0.02))  # between the first's
    ends = (brute_force(y, first, second, end, lambda z: -np.abs(z)) for end in np.arange(-8, 8, 0.1))
    density = sum(map(np.exp, ends)) * stats.norm.pdf(first) * stats.norm.pdf(second)
    post = free(y, (0, 1), "laplace", trend="n").sample(prior=sv.Prior(units=[1.0]))
    expected = density[np.abs(second) > first].sum() / density.sum()
    assert post.root_probabilities[1] == pytest.approx(expected, abs=0.02)
    assert 0 < post.root_table["mc_error"].max() < 0.02
    assert (np.abs(post.params["ma"]) > 1).mean() == pytest.approx(post.root_probabilities[1], abs=0.002)
    assert (np.abs(post.given(noninvertible=1).params["ma"]) > 1).all()


@pytest.mark.parametrize("shocks", ["skew_t", ["student_t", "mixture", "student_t"]], ids=str)
def test_neither_labels_nor_mirror_images_change_the_prior(shocks):
    rng = np.random.default_rng(0)
    problem = sv.Prior().problem(free(rng.normal(size=(60, 3)), (1, 2), shocks, volatility="dynamic").spec)
    thetas = problem.layout.typical + rng.normal(scale=0.3, size=(6, problem.chart.size))
    moved = aligned(problem, thetas, thetas[0])
    assert not np.allclose(moved, thetas)
    np.testing.assert_allclose(*([problem.evaluate(one)[0] for one in both] for both in (moved, thetas)), rtol=1e-9)
    blocks = problem.layout.split(thetas[0])
    impacts = np.concatenate([blocks["mixing"][None], blocks["ma"]])
    for root in mirroring.inverse_roots(impacts):
        image = mirroring.mirrored(impacts, root)
        both = np.array([thetas[0], problem.layout.join(thetas[0], mixing=image[0], ma=image[1:])])
        assert np.ptp((both - problem.prior.mean) ** 2 @ problem.prior.precision) < 1e-8


def test_the_fit_recovers_foreseen_shocks():
    truth, fit = process(ma=[NEWS], invertible=False), news_fit()
    assert fit.noninvertible == 1 and fit.converged and sv.RootCountWarning not in kinds(fit)
    for name in ("ar", "ma", "B"):
        assert (abs(fit.params[name] - truth.params[name]) <= 3.5 * fit.stderr[name]).all()
    shocks = truth.simulate(800, 0, return_shocks=True)[1].iloc[1:]
    assert (fit.shocks.corrwith(shocks) > 0.97).all()
    parts = fit.historical_decomposition()
    np.testing.assert_allclose(
        parts["contribution"].sum("shock") + parts["baseline"], fit.model.data.iloc[1:], atol=1e-8
    )
    assert "1 inverse MA root" in str(fit.summary())


def test_the_covariances_and_the_bootstrap_agree():
    fit = news_fit()
    usual = np.sqrt(np.diag(fit.cov()))
    for kind in ("opg", "sandwich"):
        assert np.median(np.sqrt(np.diag(fit.cov(kind))) / usual) == pytest.approx(1, abs=0.15)
    boot = fit.bootstrap(60, n_jobs=1)
    assert float((boot.stderr["ma"] / fit.stderr["ma"]).median()) == pytest.approx(1, abs=0.3)
    assert (boot.params["ma"][:, 0, 1, 1] > 1).all()


def test_errors_under_a_kink_match_the_bootstraps():
    fit = free(news(600, shocks="laplace"), shocks="laplace").fit()
    boot = fit.bootstrap(60, n_jobs=1, method="parametric", bias_correction=False)
    ratios = np.r_[*((boot.stderr[name] / fit.stderr[name]).values.ravel() for name in ("ar", "ma"))]
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


def test_a_count_can_be_fixed_and_says_when_another_is_better():
    fit = news_fit().model.fit(noninvertible=0)
    assert fit.noninvertible == 0 and sv.RootCountWarning in kinds(fit)
    assert fit.loglik == pytest.approx(news_fit().root_table.loc[0, "loglik"], abs=1e-6)
    with pytest.warns(sv.RootCountWarning):
        fit.irf()


def test_differencing_once_too_often_is_an_ordinary_estimate():
    y = np.diff(np.random.default_rng(0).standard_t(5, 401))
    fit = free(y, (0, 1), trend="n").fit()
    assert fit.converged and not fit.warnings
    assert fit.params["ma"].item() == pytest.approx(-1, abs=0.03)
    assert fit.root_table["loglik"].notna().all()


def test_gaussian_shocks_and_too_high_an_order_leave_the_count_in_doubt():
    gaussian = free(news(300), shocks="gaussian").fit()
    assert gaussian.noninvertible == 0 and np.ptp(gaussian.root_table["loglik"]) < 1e-4
    assert any("replaced by its reciprocal" in str(doubt) for doubt in gaussian.warnings)
    needless = free(np.random.default_rng(0).standard_t(4, 400), (0, 1)).fit()
    assert any("Try a lower q" in str(doubt) for doubt in needless.warnings)


def test_forecasts_allow_for_the_unknown_last_shock():
    """With Gaussian shocks a model and its mirror image must forecast alike, although the last shocks differ."""
    model = free(sv.Process(ma=[[[0.5]]], shocks="gaussian").simulate(300), (0, 1), "gaussian")
    inside, outside = (model.fit(noninvertible=count).forecast(3, paths=40_000) for count in (0, 1))
    np.testing.assert_allclose(outside["mean"], inside["mean"], atol=1e-4)
    for side in ("lower", "upper"):
        np.testing.assert_allclose(outside[side], inside[side], atol=0.07)


def last_shock(y, params, following=None):
    """The mean of an MA(1)'s last shock by quadrature, where its root is outside, and given any `following` value."""
    const, b, scale, df = (params[name].item() for name in ("const", "ma", "scale", "df"))
    grid, density = np.linspace(-80, 80, 8001), stats.t(df, scale=scale).logpdf
    shock, logs = grid, density(grid) + (0 if following is None else density(following - const - b * grid))
    for value in y.to_numpy()[:-40:-1, 0]:
        shock = (value - const - shock) / b
        logs = logs + density(shock)
    return special.softmax(logs) @ grid


def foreseen(last=0.0):
    y = sv.Process(ma=[[[2.0]]], df=4, invertible=False).simulate(300, 5)
    y.iloc[-1] += last
    return free(y, (0, 1))


def test_forecasts_after_a_large_last_shock_are_those_of_quadrature():
    model = foreseen(25)

    def exact(params):
        return params["const"].item() + params["ma"].item() * last_shock(model.data, params)

    fit = model.fit()
    forecast = fit.forecast(1)
    assert forecast["mean"].item() == pytest.approx(exact(fit.params), abs=0.1) and exact(fit.params) > 45
    assert forecast["paths"].mean().item() == pytest.approx(exact(fit.params), abs=0.2)
    assert any("from the exact one" in doubt for doubt in forecast.attrs["warnings"])
    post = model.sample(draws=20, tune=100, chains=2, noninvertible=1)
    expected = [exact(post.params.isel(chain=0, draw=draw)) for draw in range(20)]
    np.testing.assert_allclose(post.forecast(1)["mean"][0].values.ravel(), expected, atol=0.7)


@pytest.mark.parametrize("value", [3.0, 20.0])
def test_a_scenario_revises_the_last_shock_under_heavy_tails(value):
    fit = foreseen().fit()
    const, b = fit.params["const"].item(), fit.params["ma"].item()
    expected = const + b * (value - const - b * last_shock(fit.model.data, fit.params, value))
    second = fit.conditional_forecast({"y0": [value]}, 2)["paths"][:, 1]
    assert second.mean().item() == pytest.approx(expected, abs=4 * second.std().item() / np.sqrt(second.size))
    assert not fit.warnings


def test_a_scenario_of_named_shocks_says_that_it_leaves_the_past_alone():
    scenario = news_fit().conditional_forecast({"y0": [1.0]}, shocks=0, paths=50)
    assert "does not revise" in scenario.attrs["approximation"]


def test_weights_that_collapse_are_named(monkeypatch):
    fit = foreseen(25).fit(starts=4)
    shortest_only = modes.Modes(np.zeros((1, 1, 1)), np.ones((1, 1, 1, 1)), np.ones((1, 1)))
    monkeypatch.setattr(modes, "search", lambda *_: shortest_only)
    with pytest.warns(sv.SamplingWarning, match="nearly all the weight"):
        fit.forecast(1)
    even, one = (
        np.log(batch_sums(terms, np.random.default_rng(0))).std() for terms in (np.ones(99), 9.0 ** -np.arange(99))
    )
    assert even < 0.05 and one > 2.5


def test_zeros_are_tested_within_the_count():
    fit = free(news(600, B=[[1, 0], [0.5, 1]])).fit()
    true, false = fit.test_zeros([("y0", 1)]), fit.test_zeros([("y1", 0)])
    assert true.restricted.noninvertible == 1 and true.restricted.params["B"][0, 1] == 0
    assert true.statistic == pytest.approx(fit.test_zeros([("y0", 1)], "wald").statistic, abs=0.7)
    assert false.pvalue < 0.001 < true.pvalue


def test_diagnostics_point_to_the_test_and_it_rejects():
    fit = sv.SVARMA(news(1000)).fit()
    assert any("test_invertibility" in str(doubt) for doubt in fit.diagnose(permutations=19).warnings)
    test = fit.test_invertibility(19, n_jobs=1)
    assert test.pvalue == 0.05 and test.statistic > 10
    invertible = free(process().simulate(400)).fit()
    first, second = (invertible.test_invertibility(19, n_jobs=jobs) for jobs in (1, 2))
    assert first == second and first.statistic < 0 and first.pvalue > 0.05


def test_order_selection_reports_each_count():
    table = sv.select_order(news(500), (1, 1), invertible=False, n_jobs=1).table
    assert table["bic"].idxmin() == (1, 1) and table["noninvertible"].tolist()[::2] == [0, 0]
    assert table.loc[(1, 1), "noninvertible"] == 1


def test_what_has_no_meaning_is_refused():
    y, fit = news(800), news_fit()
    post = fit.model.sample(draws=30, tune=60, chains=2)
    assert isinstance(post.root_probabilities, pd.Series) and post.root_probabilities[1] > 0.99
    assert not hasattr(post.idata, "log_likelihood")
    refusals = {
        "per_observation": lambda: fit.model.loglik(fit.params, per_observation=True),
        "leave-one-out": lambda: sv.compare({"a": post, "b": post}),
        "given the past": post.predictive,
        "another likelihood": lambda: sv.compare({"free": fit, "invertible": sv.SVARMA(y).fit(starts=2)}),
        "needs a model with invertible=False": lambda: sv.SVARMA(y).fit(noninvertible=1),
        "noninvertible is 3": lambda: fit.model.fit(noninvertible=3),
        "ma_centre would favour": lambda: fit.model.fit(prior=sv.Prior(ma_centre=0.3)),
        "impact_sd applies only": lambda: sv.SVARMA(y).fit(prior=sv.Prior(impact_sd=2)),
        r"sample\(noninvertible=2\)": lambda: post.given(noninvertible=2),
        "without MA terms": sv.SVARMA(y, (1, 0)).fit(starts=2).test_invertibility,
        "unless invertible=False": lambda: process(ma=[NEWS]),
    }
    for message, call in refusals.items():
        with pytest.raises(sv.InputError, match=message):
            call()


@pytest.mark.slow
def test_the_test_keeps_its_power_under_dynamic_volatility():
    y = news(500, df=4, volatility="dynamic")
    assert sv.SVARMA(y, volatility="dynamic").fit(starts=8).test_invertibility(19, n_jobs=1).pvalue == 0.05
