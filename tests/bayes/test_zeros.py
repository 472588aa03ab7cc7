from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import svarma_pm as sv
from tests.support import kinds

SHORT = {"draws": 400, "tune": 200, "chains": 2, "progress": False}
ZERO = [("gdp", 2)]


@pytest.fixture(scope="module")
def data():
    B = [[1.0, -0.4, 0.0], [0.5, 1.0, -0.4], [0.5, 0.3, 1.0]]
    return sv.Process([0.5 * np.eye(3)], B=B, df=3, names=["gdp", "prices", "rate"]).simulate(300)


@pytest.fixture(scope="module")
def zeroed(data):
    return sv.SVARMA(data, (1, 0)).sample(zeros=ZERO, **SHORT)


def zeros_of(post):
    return np.argwhere((post.params["B"] == 0).all(("chain", "draw")).values).tolist()


def test_the_draws_have_the_zeros_and_lie_around_the_restricted_fit(zeroed):
    fit = zeroed.model.fit(progress=False).restrict(ZERO)
    assert zeros_of(zeroed) == [[0, 2]] and sv.LabelWarning not in kinds(zeroed)
    assert "(gdp, shock_2)" in zeroed.summary().facts["Zeros in B"]
    B, error = zeroed.params["B"], fit.stderr["B"].values
    assert (np.abs(B.median(("chain", "draw")) - fit.params["B"]).values <= 0.5 * error).all()
    np.testing.assert_allclose(B.std(("chain", "draw")), error, rtol=0.3)


@pytest.mark.parametrize("scheme", ["A", "B", "C", "nearest"])
def test_the_zeros_stay_with_their_shock(zeroed, scheme, tmp_path):
    zeroed.reorder_shocks([2, 0, 1]).reorder_shocks([1, 0, 2]).save(tmp_path / "zeros.nc")
    again = sv.load(tmp_path / "zeros.nc").relabel(scheme)
    assert zeros_of(again) == [[0, 1]] and again.record.zeros[0, 1]
    prior = again.predictive(posterior=False, prior=True, prior_draws=20)["prior"]["B"].values
    assert np.argwhere((prior == 0).all(axis=(0, 1))).tolist() == [[0, 1]]


def test_the_prior_of_the_free_entries_is_the_stated_one(data):
    prior = sv.Prior(impact_sd=0.7, units=[1.0, 2.0, 3.0])
    post = sv.SVARMA(data, (0, 0)).sample(zeros=ZERO, prior=prior, **SHORT | {"draws": 20})
    drawn = post.predictive(posterior=False, prior=True, prior_draws=2000)["prior"]
    impact = np.abs(drawn["B"].values[0, :, 1:, 2] * drawn["scale"].values[0, :, 2:]) / [2.0, 3.0]
    assert stats.kstest(impact.ravel(), stats.halfnorm(scale=0.7).cdf).pvalue > 0.001


def test_a_false_zero_is_given_to_the_shock_that_was_meant_or_else_warns(zeroed):
    fit = zeroed.model.fit(progress=False).rename_shocks(["demand", "cost", "policy"])
    post = fit.model.sample(zeros=[("gdp", "cost")], relabel="nearest", reference=fit, **SHORT)
    assert post.shock_names == fit.shock_names and np.corrcoef(post.shocks[0, 0, :, 1], fit.shocks["cost"])[0, 1] > 0.8
    strayed = fit.model.sample(
        zeros=[("gdp", "demand"), ("prices", "demand")], relabel="nearest", reference=fit, **SHORT
    )
    assert all(any("data reject the zeros" in str(w) for w in one.warnings) for one in (strayed, strayed.relabel("C")))


def test_signs_on_a_name_keep_its_zeros_and_a_new_name_may_be_any_shock(zeroed):
    signs = sv.Signs({"rate": "+"})
    tied = zeroed.rename_shocks({2: "policy"}).impose({"policy": signs})
    assert zeros_of(tied) == [[0, 0]] and tied.support.posterior == tied.support.prior == 0.5
    assert "only choose a shock's direction" in tied.support.verdict
    np.testing.assert_allclose(tied.irf(2)[..., 0], zeroed.irf(2)[..., 2])
    with pytest.warns(sv.LabelWarning, match=r"has some in 3\d% of the draws"):
        zeroed.impose({"policy": signs})
    with pytest.raises(sv.InputError, match="contradicts a zero"):
        zeroed.impose({"shock_2": sv.Signs({"gdp": "+"})})


def test_matching_under_zeros_divides_by_no_entry_near_zero(zeroed):
    for order in permutations(range(3)):
        assert np.abs(zeroed.reorder_shocks(order).relabel("nearest").params["B"]).max() < 20


def test_gaussian_zeros_that_identify_give_a_cholesky_factor_in_their_order(data):
    post = sv.SVARMA(data, (1, 0), "gaussian").sample(zeros=[(2, 0), (2, 1), (1, 0)], **SHORT)
    expected = sv.SVARMA(data.iloc[:, ::-1], (1, 0), "gaussian").fit().irf(0).values[0, ::-1, ::-1]
    np.testing.assert_allclose(post.bands(horizon=0)["estimate"][0], expected, atol=0.02)
    assert not any("Cholesky" in str(doubt) for doubt in post.warnings)
    with pytest.raises(sv.InputError, match="importance weights"):
        post.impose({"a": sv.Signs({"gdp": "+"})})


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ({"shocks": "gaussian"}, {}, "at least 2 more.*importance weights"),
        ({"shocks": "gaussian"}, {"zeros": [(0, 1), (1, 2), (2, 0)]}, "fit equally well"),
        ({"invertible": False}, {}, "invertible=False"),
        ({}, {"zeros": [("gdp", 0)]}, "diagonal"),
        ({}, {"zeros": [("gdp", "policy")]}, "no shock 'policy'"),
        ({}, {"zeros": [(0, 0), (0, 1), (0, 2)]}, "singular"),
        ({}, {"prior": sv.Prior(mixing_sd=2)}, "Use impact_sd"),
    ],
)
def test_zeros_that_cannot_be_held_are_refused(data, model, options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.SVARMA(data, (1, 1), **model).sample(**{"zeros": ZERO} | options)


def test_the_graph_that_custom_families_sample_is_the_kernels_likelihood(zeroed):
    import pytensor.tensor as pt

    from svarma_pm.likelihood import plain

    chart, vector = zeroed.record.problem.chart, pt.vector()
    total = plain.terms(chart.layout, vector, chart.y.T).sum()
    value = total.eval({vector: chart.theta(zeroed.record.parameters[0, 0])}, mode="FAST_COMPILE")
    assert value + chart.log_jacobian == pytest.approx(zeroed.model.loglik(zeroed.params.isel(chain=0, draw=0)))


def test_the_evidence_is_refused(zeroed):
    with pytest.raises(sv.InputError, match="test_zeros"):
        zeroed.log_evidence()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"order": (1, 1), "volatility": "dynamic", "holes": "allow"}, {}),
        ({"order": (12, 0), "stable": False}, {"prior": "auto"}),
        ({"order": (1, 0), "shocks": ["laplace", "skew_t", "student_t"]}, {}),
    ],
    ids=["holes", "large", "mixed"],
)
def test_zeros_go_with_the_other_options(data, zeroed, model, options):
    y = data.mask(np.eye(300, 3, -50, dtype=bool) & ("holes" in model))
    post = sv.SVARMA(y, **model).sample(zeros=ZERO, **SHORT, **options)
    found, expected = (one.params["B"].median(("chain", "draw")) for one in (post, zeroed))
    assert zeros_of(post) == [[0, 2]] and np.abs(found - expected).max() < 0.15


@pytest.mark.slow
def test_the_posterior_is_that_of_a_pymc_model_with_the_same_zero():
    import pymc as pm

    y = sv.Process([0.5 * np.eye(2)], B=[[1, 0], [0.8, 1]], df=4).simulate(40)
    model = sv.SVARMA(y, (1, 0), sv.StudentT(4, 4), "n", stable=False)
    with pm.Model():
        ar, own = pm.Normal("ar", 0.5 * np.eye(2), 0.5, shape=(1, 2, 2)), pm.HalfNormal("own", 0.4, shape=2)
        B = pm.Deterministic("B", pm.math.stack([[own[0], 0.0], [pm.Normal("cross", 0, 0.4), own[1]]]))
        pm.Potential("loglik", model.loglik_graph(ar=ar, B=B, scale=np.ones(2), df=np.full(2, 4.0)))
        trace = pm.sample(3000, chains=2, cores=1, nuts_sampler="nutpie", random_seed=0, progressbar=False)
    post = model.sample(zeros=[(0, 1)], prior=sv.Prior(impact_sd=0.4, units=[1, 1]), **SHORT | {"draws": 3000})
    ours, theirs = (post.params["B"] * post.params["scale"]).values, trace["posterior"]["B"].values
    for row, column in ((0, 0), (1, 0), (1, 1)):
        assert stats.ks_2samp(ours[..., row, column].ravel(), theirs[..., row, column].ravel()).statistic < 0.05
