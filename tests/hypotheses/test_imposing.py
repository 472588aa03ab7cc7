from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import svarma_pm as sv
from tests.support import dated, kinds, reference, shared

SHORT = {"tune": 200, "chains": 2, "progress": False}
NAMES = ["gdp", "prices", "rate"]
POLICY = sv.Signs({"rate": "+", "prices": "-"}, range(3))
FREE = sv.Prior(units=[1.0, 1.0, 1.0])


@pytest.fixture(scope="module")
def data():
    B = [[1.0, -0.4, -0.4], [0.5, 1.0, -0.4], [0.5, 0.3, 1.0]]
    y = sv.Process([0.6 * np.eye(3)], B=B, df=7, names=NAMES).simulate(100)
    return y.set_axis(pd.period_range("1970Q1", periods=100, freq="Q"))


@pytest.fixture(scope="module")
def blunt(data):
    return sv.SVARMA(data, (1, 0)).sample(draws=600, prior=FREE, relabel="nearest", **SHORT)


@pytest.fixture(scope="module")
def sharp():
    """The first shock moves the two series apart, and the second together."""
    y = sv.Process([0.6 * np.eye(2)], B=[[1, 0.7], [-0.7, 1]], df=3, names=["gdp", "rate"]).simulate(600)
    return sv.SVARMA(y, (1, 0)).sample(draws=150, relabel="nearest", reference=[[1, 0.7], [-0.7, 1]], **SHORT)


@pytest.fixture(scope="module")
def gaussian(data):
    return sv.SVARMA(data, (1, 0), "gaussian").sample(draws=600, **SHORT)


@pytest.fixture(scope="module")
def rotated(gaussian):
    return gaussian.impose({"policy": POLICY})


def flat(array):
    return array.values.reshape(-1, *array.shape[2:])


def test_the_draws_are_the_pairs_that_a_loop_over_all_labellings_keeps(blunt):
    surprises = (blunt.model.data["rate"] - 0.6 * blunt.model.data["rate"].shift()).nlargest(2).index
    narrative = sv.Signs(dates={surprises[0]: "+"}, dominates={surprises[1]: "rate"})
    policy = [sv.Signs({"rate": "+"}, range(3)), narrative]
    demand = sv.Signs({"gdp": "+", "prices": "-"}, [2], cumulative=["gdp"])
    kept, expected = blunt.impose({"policy": policy, "demand": demand}), []
    then, later = (flat(blunt.shocks.sel(time=date)) for date in surprises)
    for irf, sized, first, second in zip(flat(blunt.irf(2, "unit")), flat(blunt.irf(2)), then, later, strict=True):
        for (i, j), (a, b) in product(permutations(range(3), 2), product((1, -1), repeat=2)):
            signs = [*a * irf[:, 2, i], a * first[i], b * irf[:, 0, j].sum(), -b * irf[2, 1, j]]
            if min(signs) > 0 and np.abs(irf[0, 2] * second).argmax() == i:
                expected.append(sized[..., [i, j]] * [a, b])
    assert kept.shock_names == ("policy", "demand", "other_2")
    assert kept.support.posterior == pytest.approx(len(expected) / (1200 * 24))
    found = flat(kept.irf(2))[..., :2]
    gaps = np.abs(found[:, None] - np.array(expected)).max(axis=(2, 3, 4))
    assert 20 < len(expected) <= len(found) + 1 and gaps.min(axis=1).max() < 1e-9
    assert len(set(gaps.argmin(axis=1))) == len(found)


def test_the_result_is_a_full_posterior_of_the_same_likelihood(blunt, tmp_path):
    kept = blunt.impose({"policy": POLICY})
    logliks = (np.round(one.model.loglik(one.params), 6) for one in (kept, blunt))
    assert np.isin(*logliks).all()
    parts = kept.historical_decomposition()
    total = parts["contribution"].sum("shock") + parts["baseline"]
    np.testing.assert_allclose(flat(total)[0], kept.model.data.iloc[1:], atol=1e-9)
    assert kept.forecast(2, paths=10)["median"].notnull().all() and "Bayes factor" in kept.summary()
    moved = kept.rename_shocks({"policy": "easing"}).flip_shocks("easing").reorder_shocks([1, 0, 2])
    moved.save(tmp_path / "kept.nc")
    again = sv.load(tmp_path / "kept.nc")
    assert again.irf(3).equals(moved.irf(3)) and repr(again.support) == repr(moved.support)
    assert again.support.table.index[0] == ("easing", "lowers rate at horizons 0 to 2")


def test_earlier_labels_play_no_part_but_the_other_shocks_keep_their_names(sharp):
    named = sharp.rename_shocks(["supply", "other"]).flip_shocks("other")
    kept = named.impose({"supply": sv.Signs({"gdp": "+", "rate": "+"})})
    assert kept.shock_names == ("supply", "other_1")
    assert sharp.impose({"demand": sv.Signs({"gdp": "+", "rate": "+"})}).shock_names == ("demand", "shock_0")
    kept = named.impose({"cost": sv.Signs({"gdp": "-", "rate": "+"})})
    assert kept.shock_names == ("cost", "other")
    np.testing.assert_allclose(kept.irf(2), named.flip_shocks("supply").irf(2))


@pytest.mark.parametrize(
    ("restrictions", "expected"),
    [
        ({"a": sv.Signs({"gdp": "+"})}, 1 / 2),
        ({"a": sv.Signs({"gdp": "+", "prices": "-", "rate": "+"})}, 1 / 8),
        ({"a": sv.Signs({"gdp": "+"}), "b": sv.Signs({"rate": "-"})}, 1 / 4),
        ({"a": sv.Signs(dates={"1980Q1": "+"}, dominates={"1990Q1": "rate"})}, 1 / 6),
    ],
)
def test_the_prior_share_equals_what_symmetry_gives(blunt, restrictions, expected):
    support = blunt.impose(restrictions).support
    assert abs(support.prior - expected) <= 4 * support.prior_stderr + 1e-12 < 0.1 * expected
    assert support.bayes_factor == support.posterior / support.prior


@pytest.mark.parametrize("stable", [True, False])
def test_the_prior_share_over_horizons_is_a_truncated_normal_probability(stable):
    prior, a = sv.Prior(tightness=1.5, centre=0.8), stats.norm(0.8, 1.5)
    post = sv.SVARMA(dated()["gdp"], (1, 0), stable=stable).sample(draws=50, prior=prior, **SHORT)
    support = post.impose({"up": sv.Signs({"gdp": "+"}, range(2))}).support
    expected = (a.cdf(1) - a.cdf(0)) / (a.cdf(1) - a.cdf(-1)) if stable else a.sf(0)
    assert support.posterior == 0.5 and support.prior == pytest.approx(expected / 2, abs=4 * support.prior_stderr)
    assert support.prior_stderr < 0.01


def test_the_stated_error_is_the_spread_over_seeds(gaussian):
    found = [gaussian.thin(2).impose({"policy": POLICY}, seed=seed).support for seed in range(12)]
    ratio = np.std([one.bayes_factor for one in found], ddof=1) / np.mean([one.stderr for one in found])
    assert 0.5 < ratio < 1.6


def test_rotations_keep_the_covariance_and_are_uniform(gaussian, rotated):
    def covariances(post):
        impact = flat(post.params["B"] * post.params["scale"])
        return np.round((impact @ impact.mT)[:, 0, 1], 9)

    assert np.isin(covariances(rotated), covariances(gaussian)).all() and rotated.support.rotations >= 1
    # One sign leaves a half sphere, on which a coordinate is uniform in three dimensions.
    half = gaussian.impose({"up": sv.Signs({"gdp": "+"})})
    shares = flat(half.fevd(1, "sigma"))[:, 0, 0, 0]
    assert stats.kstest(np.sqrt(shares), "uniform").pvalue > 0.001


def test_gaussian_shocks_without_a_name_are_left_out_or_pooled(rotated, tmp_path):
    rotated.save(tmp_path / "rotated.nc")
    for kept in (rotated, sv.load(tmp_path / "rotated.nc").rename_shocks(["policy"]).flip_shocks([])):
        few = kept.thin(20)
        scenario = few.conditional_forecast({"rate": [1.0]}, paths=20)
        outputs = few.irf(1), few.bands(horizon=1), few.shocks, few.stderr, few.equations(), few.volatility, scenario
        assert all(one["shock"].values.tolist() == ["policy"] for one in outputs) and kept.shock_names == ("policy",)
        assert "unnamed" not in kept.summary() and len(few.largest_shocks(2)) == 2
    assert few.fevd(3)["shock"].values.tolist() == ["policy", "other shocks"]
    np.testing.assert_allclose(few.fevd(3).sum("shock"), 1)
    parts = few.historical_decomposition()
    np.testing.assert_allclose(flat(parts["contribution"].sum("shock") + parts["baseline"])[0], kept.model.data[1:])
    assert len(few.plot_irf(2).axes) == len(sv.plot_irfs({"signs": few}, 2).axes) == 3
    assert [text.get_text() for text in few.plot_fevd(2).legends[0].texts] == ["policy", "other shocks"]
    assert sum("uniform over rotations" in str(one) for one in kept.warnings) == 1
    assert not any("Cholesky" in str(one) for one in kept.warnings)
    for refused in (
        lambda: few.counterfactual(1),
        lambda: few.instrument({"1980Q1": 1}),
        lambda: few.fevd(size="unit"),
    ):
        with pytest.raises(sv.InputError):
            refused()


def test_a_blunt_shock_is_told_to_impose(blunt, boot):
    shocks = flat(blunt.shocks)
    each = [
        [np.corrcoef(one, median)[0, 1] for one in own]
        for own, median in zip(shocks.transpose(2, 0, 1), np.median(shocks, axis=0).T, strict=True)
    ]
    np.testing.assert_allclose(blunt.sharpness, np.quantile(each, 0.05, axis=1))
    assert blunt.sharpness.min() < 0.8 and "impose" in next(
        str(w) for w in blunt.warnings if type(w) is sv.SharpnessWarning
    )
    assert boot.sharpness.min() > 0.8 and sv.SharpnessWarning not in kinds(boot)
    assert all("Sharpness" in one.summary().facts for one in (blunt, boot))


def test_few_draws_warn_and_none_refuse_and_both_name_the_restriction(sharp, blunt):
    truths = {"gdp": "+", "rate": "+"}
    with pytest.raises(sv.InputError, match=r"'a' lowers gdp at horizon 1, in 100%.* may help"):
        sharp.thin(10).impose({"a": [sv.Signs(truths, [0, 2]), sv.Signs({"gdp": "+"}, 3), sv.Signs({"gdp": "-"}, 1)]})
    with pytest.raises(sv.InputError, match=r"compete for one shock.*unlikely to help.*speak against"):
        sharp.impose({"a": sv.Signs(truths), "b": sv.Signs(truths)})
    with pytest.warns(sv.SamplingWarning, match=r"Only \d+ draws are kept from 60.*fails most.*sample\(draws="):
        kept = blunt.thin(20).impose({"policy": POLICY})
    assert not kept.converged


@pytest.mark.parametrize("count", [1, 2, 9])
def test_even_a_handful_of_draws_is_a_result(post, count, tmp_path):
    few = replace(post, record=post.record.subset(np.s_[:1, :count])).impose({"a": sv.Signs({"gdp": "+", "rate": "+"})})
    few.save(tmp_path / "few.nc")
    assert (
        sv.load(tmp_path / "few.nc").bands(horizon=1)["estimate"].notnull().all() and "draws are kept" in few.summary()
    )


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ({}, "must map a name"),
        ({"a": {"gdp": "+"}}, "must be an sv.Signs"),
        ({0: sv.Signs({"gdp": "+"})}, "non-empty strings"),
        (dict.fromkeys("abc", sv.Signs({"gdp": "+"})), "past the limit of 2"),
        ({"a": sv.Signs({"gpd": "+"})}, "Did you mean 'gdp'"),
        ({"a": sv.Signs(dates={"1970Q1": "+"})}, "not a period of the sample"),
        ({"a": sv.Signs(dates={"1980": "+"})}, "covers 4 periods"),
        ({"a": [sv.Signs({"gdp": "+"}, range(3)), sv.Signs({"gdp": "-"}, 2)]}, "contradict"),
        (dict.fromkeys("ab", sv.Signs(dominates={"1980Q1": "gdp"})), "contradict"),
    ],
)
def test_restrictions_that_cannot_be_used_are_refused(post, restrictions, message):
    with pytest.raises(sv.InputError, match=message):
        post.impose(restrictions)


def test_what_needs_the_dropped_draws_is_refused(post):
    signs = {"a": sv.Signs({"gdp": "+"})}
    kept = post.impose(signs)
    for call in (kept.relabel, kept.log_evidence, lambda: kept.impose(signs), lambda: kept.predictive(prior=True)):
        with pytest.raises(sv.InputError, match="imposed signs"):
            call()
    with pytest.raises(sv.InputError, match="only to Gaussian"):
        post.impose(signs, rotations=5)
    with pytest.raises(sv.InputError, match="result of impose"):
        post.support  # noqa: B018
    own = post.model.posterior(post.idata).impose(signs).support
    assert own.posterior == 0.5 and np.isnan(own.bayes_factor) and "your own" in own.verdict
    with pytest.warns(sv.LabelWarning, match="has no sign"):
        post.impose({"a": sv.Signs(dominates={"1980Q1": "gdp"})})


@pytest.mark.slow
def test_signs_reweigh_the_numbers_of_non_invertible_roots():
    post = sv.SVARMA(dated(60), (0, 1), invertible=False).sample(draws=500, **SHORT)
    signs = {"a": sv.Signs({"gdp": "+", "rate": "+"}, range(2))}
    kept = post.impose(signs)
    table = kept.root_table
    np.testing.assert_allclose(table["probability"], table["draws"] / table["draws"].sum(), atol=0.01)
    count = int(table["draws"].idxmax())
    assert post.given(noninvertible=count).impose(signs).support.prior != kept.support.prior
    with pytest.raises(sv.InputError, match="near an end"):
        post.impose({"a": sv.Signs(dates={"1970Q1": "+", "1984Q4": "+"})})
    with pytest.raises(sv.InputError, match="near an end"):
        post.impose({"a": sv.Signs(dates={"1984Q4": "+"})})


@pytest.mark.slow
def test_gaussian_shocks_give_uhligs_bands():
    y, expected = sv.read_table(shared("data/uhlig2005.csv")), reference("uhlig_signs.json")
    flat_prior = sv.Prior(tightness=100, decay=0, centre=1, deterministic_sd=100)
    post = sv.SVARMA(y, (12, 0), "gaussian", stable=False).sample(draws=2000, prior=flat_prior, **SHORT)
    kept = post.impose({"policy": sv.Signs({"ff": "+", "pi": "-", "comm": "-", "nbres": "-"}, range(6))})
    bands = kept.bands("irf", 0.68, horizon=60).sel(shock="policy", level=0.68, horizon=expected["horizons"])
    for series in ("y", "pi", "ff"):
        found = np.array([bands[part].sel(variable=series) for part in ("lower", "estimate", "upper")])
        assert (np.abs(found - expected[series]) < 0.08 * np.ptp(expected[series], axis=0)).all()
    assert kept.support.posterior == pytest.approx(expected["share_of_directions"], abs=0.002)


@pytest.mark.slow
def test_impose_agrees_with_nuts_under_a_prior_that_has_the_signs():
    """With V the inverse of B, the first shock raises one series and lowers the other if V's second row has the sign of
    its determinant. That row's own sign is arbitrary, so take both as positive: a smooth model, of the same prior."""
    import pymc as pm

    y = sv.Process([0.5 * np.eye(2)], B=[[1, 0.2], [-0.2, 1]], df=8).simulate(60)
    model = sv.SVARMA(y, (1, 0), sv.StudentT(8, 8), "n", stable=False)
    with pm.Model():
        ar, second = pm.Normal("ar", 0.5 * np.eye(2), 0.5, shape=(1, 2, 2)), pm.HalfNormal("second", 2, shape=2)
        along = second / pm.math.sqrt((second**2).sum())
        first = pm.Normal("along", 0, 2) * along + pm.HalfNormal("across", 2) * pm.math.stack([along[1], -along[0]])
        adjugate = pm.math.stack([[second[1], -first[1]], [-second[0], first[0]]])
        B = pm.Deterministic("B", adjugate / (first[0] * second[1] - first[1] * second[0]))
        pm.Potential("loglik", model.loglik_graph(ar=ar, B=B, scale=np.ones(2), df=np.full(2, 8.0)))
        trace = pm.sample(
            4000, chains=2, cores=1, nuts_sampler="nutpie", target_accept=0.97, random_seed=0, progressbar=False
        )
    assert not trace["sample_stats"]["diverging"].any()  # at the default step, a chain can stick at the signs' edge
    post = model.sample(draws=5000, prior=sv.Prior(mixing_sd=2, units=[1, 1]), **SHORT)
    kept = post.impose({"a": sv.Signs({0: "+", 1: "-"})})
    ours = flat(kept.params["B"] * kept.params["scale"])[..., 0], flat(kept.params["ar"]).reshape(-1, 4)
    theirs = flat(trace["posterior"]["B"])[..., 0], flat(trace["posterior"]["ar"]).reshape(-1, 4)
    for one, other in zip(np.hstack(ours).T, np.hstack(theirs).T, strict=True):
        assert stats.ks_2samp(one, other).statistic < 0.05
    assert kept.support.prior == pytest.approx(1 / 4, abs=4 * kept.support.prior_stderr)
