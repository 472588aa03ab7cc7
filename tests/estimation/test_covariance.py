import numpy as np
import pytest
from scipy.special import expit, logit
from statsmodels.tools.numdiff import approx_hess

import svarma_pm as sv
from tests.support import dated, kinds, plain_loglik, process, slopes


@pytest.fixture(scope="module")
def swapped():
    """A fit whose scheme has to reorder and rescale, and its likelihood in the reported parameters."""
    model = sv.SVARMA(dated(400, shocks="student_t") * [-0.2, 3], (1, 1))
    fit = model.fit()
    params = {name: fit.params[name].values for name in model.spec.shapes}
    free = {
        name: ~np.eye(2, dtype=bool) if name == "B" else np.ones(value.shape, bool) for name, value in params.items()
    }

    def terms(vector):
        moved, parts = {name: value.copy() for name, value in params.items()}, iter(vector)
        for name, mask in free.items():
            moved[name][mask] = [next(parts) for _ in range(mask.sum())]
        return model.loglik(moved, per_observation=True)

    np.testing.assert_allclose(model.loglik(params, True), plain_loglik(model, params))
    return fit, terms, np.concatenate([params[name][mask] for name, mask in free.items()])


def test_all_three_match_finite_differences_in_the_reported_parameters(swapped):
    fit, terms, vector = swapped
    scores = slopes(terms, vector)
    inverse, outer = np.linalg.inv(-approx_hess(vector, lambda at: terms(at).sum())), scores @ scores.T
    for kind, expected in {
        "hessian": inverse,
        "opg": np.linalg.inv(outer),
        "sandwich": inverse @ outer @ inverse,
    }.items():
        size = np.outer(*[np.sqrt(np.diag(expected))] * 2)
        np.testing.assert_allclose(fit.cov(kind) / size, expected / size, atol=2e-3)
    entry = "ar[1, gdp, rate]"
    assert fit.cov().loc[entry, entry] == pytest.approx(fit.stderr["ar"].sel(variable="gdp", lagged="rate").item() ** 2)


def test_delta_method_matches_differences_of_the_responses(swapped):
    fit, _, vector = swapped

    def second_response(at):
        ar, ma = at[2:6].reshape(2, 2), at[6:10].reshape(2, 2)
        return (ar @ (ar + ma) @ [[1, at[10]], [at[11], 1]]).ravel()

    jacobian = slopes(second_response, vector)
    expected = np.sqrt(np.diag(jacobian.T @ fit.cov().to_numpy() @ jacobian))
    np.testing.assert_allclose(fit.bands(horizon=2, size="unit")["stderr"][2].values.ravel(), expected, rtol=1e-5)


def test_the_band_of_a_sample_sd_carries_its_own_sampling_error():
    y = np.random.default_rng(0).laplace(size=20_000)
    bands = sv.SVARMA(y, (0, 0), "laplace").fit().bands(horizon=0)
    assert bands["stderr"].item() == pytest.approx(np.std(y**2) / (2 * y.std() * np.sqrt(len(y))), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shocks", ["laplace", "student_t"])
def test_95_per_cent_intervals_cover(shocks):
    truth, covered = process(shocks), []
    for seed in range(200):
        fit = sv.SVARMA(truth.simulate(1000, seed), (1, 1), shocks).fit(n_jobs=1, starts=8)
        inside = abs(fit.params - truth.params) <= 1.96 * fit.stderr
        covered.append(np.r_[inside["ar"].values.ravel(), inside["ma"].values.ravel(), inside["B"].values.ravel()[1:3]])
    assert 0.92 <= np.mean(covered) <= 0.98 and np.mean(covered, axis=0).min() >= 0.87


@pytest.mark.parametrize(
    ("shocks", "shapes"),
    [("laplace", {}), ("skew_t", {"skew": 0.4}), ("mixture", {"shift": 1.0}), (["laplace", "student_t"], {})],
    ids=str,
)
def test_the_three_agree_in_a_long_sample_of_the_right_family(shocks, shapes):
    fit = sv.SVARMA(process(shocks, **shapes).simulate(20_000), (1, 1), shocks).fit(starts=4)
    hessian, *others = (np.sqrt(np.diag(fit.cov(kind))) for kind in ("hessian", "opg", "sandwich"))
    np.testing.assert_allclose(others, [hessian] * 2, rtol=0.1)


def test_df_at_a_bound_has_no_standard_error_but_the_rest_do():
    rng = np.random.default_rng(0)
    fit = sv.SVARMA(np.column_stack([rng.uniform(size=400), rng.standard_t(3, 400)]), (1, 0)).fit()
    assert fit.converged and fit.params["df"].values[0] == 200
    assert np.isnan(fit.stderr["df"]).values.tolist() == [True, False]
    assert all(np.isfinite(array).all() for array in fit.stderr.drop_vars("df").values())
    assert any("df of 'shock_0' is at its bound" in str(doubt) for doubt in fit.warnings)


def test_a_floor_on_df_keeps_sigma_finite():
    y = process(scale=[1, 1], sigma=None, df=1.3).simulate(400)
    free, floored = (sv.SVARMA(y, (1, 1), shocks).fit() for shocks in ("student_t", sv.StudentT(min_df=2.1)))
    assert np.isinf(free.params["sigma"]).all() and sv.HeavyTailWarning in kinds(free)
    assert (floored.params["df"] == 2.1).all() and np.isfinite(floored.stderr["sigma"]).all()


def test_two_gaussian_shocks_lose_their_standard_errors_only():
    shocks = ["gaussian", "gaussian", "laplace"]
    fit = sv.SVARMA(sv.Process(ar=[0.5 * np.eye(3)], shocks=shocks).simulate(500), (1, 0), shocks).fit()
    gaussian = (fit.params["family"] == "gaussian").values
    assert np.isnan(fit.stderr["B"]).any("variable").values.tolist() == gaussian.tolist()
    assert np.isfinite(fit.stderr["ar"]).all()
    assert {sv.StandardErrorWarning, sv.GaussianShocksWarning} <= kinds(fit)


def test_the_laplace_standard_error_of_a_median_is_right_in_a_short_sample():
    samples = np.random.default_rng(0).laplace(size=(200_000, 41))
    fit = sv.SVARMA(samples[0], (0, 0), "laplace").fit()
    true, ours = np.median(samples, axis=1).std(), (fit.stderr["const"] / fit.params["scale"].item()).item()
    assert ours == pytest.approx(true, rel=0.03) and 0.9 * true > 41**-0.5


@pytest.mark.parametrize("kind", ["opg", "sandwich"])
def test_a_dummy_for_one_period_is_as_uncertain_as_one_shock(kind):
    y = np.random.default_rng(0).normal(size=300)
    fit = sv.SVARMA(y, (1, 0), "gaussian", exog=np.arange(300) == 100).fit(cov=kind)
    assert fit.stderr["exog"].item() == pytest.approx(fit.params["sigma"].item(), rel=0.02)


def test_intervals_of_bounded_parameters_go_through_their_links():
    table = sv.SVARMA(sv.datasets.us_output_prices(), (1, 1), volatility="dynamic").fit().summary().table
    z = 1.959964 * np.array([-1, 1])
    value, stderr, *interval = table.loc["persistence[shock_0]"] / 0.999
    np.testing.assert_allclose(interval, expit(logit(value) + z * stderr / (value * (1 - value))), rtol=1e-5)
    value, stderr, *interval = table.loc["scale[shock_1]"]
    np.testing.assert_allclose(interval, value * np.exp(z * stderr / value), rtol=1e-5)
    value, stderr, *interval = table.loc["B[gdp, shock_1]"]
    np.testing.assert_allclose(interval, value + z * stderr, rtol=1e-5)
    value, stderr, lower, upper = table.loc["df[shock_1]"]
    assert value - 2 * stderr < 1 < lower < value < upper <= 200


def test_a_flat_top_in_the_volatility_does_not_blow_up_the_sandwich():
    model = sv.SVARMA(sv.datasets.us_output_prices()["1959Q4":], (1, 0), volatility="dynamic")
    fit = model.fit()
    post = model.sample(draws=400, tune=300, chains=2, relabel="nearest", reference=fit)
    ratios = fit.bands(horizon=0)["stderr"] / post.bands(horizon=0)["stderr"]
    assert 0.7 < ratios.min() < ratios.max() < 1.7
    assert not any("nearly flat" in str(doubt) for doubt in fit.warnings)


def test_a_sandwich_that_stays_erratic_says_so_on_its_bands():
    model = sv.SVARMA(sv.datasets.us_macro(), (2, 1), volatility="dynamic")
    assert any("nearly flat" in doubt for doubt in model.fit().bands(horizon=0).attrs["warnings"])
    assert not any("nearly flat" in str(doubt) for doubt in model.fit(cov="hessian").warnings)
