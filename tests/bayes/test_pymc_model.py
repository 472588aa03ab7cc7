import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import svarma_pm as sv
from svarma_pm import compat
from svarma_pm.bayes import pymc_model, samplers
from svarma_pm.bayes.whitening import Whitening
from tests.likelihood.test_graph import PYTHON
from tests.support import dated, process


def mode_of(built):
    found = pm.find_MAP(model=built, progressbar=False)
    return (
        found if isinstance(found, dict) else {name: array.values[0, 0] for name, array in found["posterior"].items()}
    )


@pytest.mark.parametrize("prior", [sv.Prior.flat(), sv.Prior(0.1)], ids=["flat", "tight"])
def test_find_map_started_nearby_recovers_the_fit(model, prior):
    fit = model.fit(prior=prior)
    start = fit.params + 0.7 * fit.stderr
    found = mode_of(model.to_pymc(prior, start=start))
    found = {name: found[name] for name in model.spec.shapes}
    assert model.loglik(found) == pytest.approx(fit.loglik, abs=5e-3)
    found["B"], found["scale"] = sv.identify(found["B"], found["scale"])
    for name, value in found.items():
        assert (abs(fit.params[name] - value) <= 0.02 * fit.stderr[name]).all()


@pytest.mark.parametrize("shocks", ["gaussian", ["skew_t", "laplace"]], ids=str)
def test_the_model_starts_at_the_mode_and_holds_the_exact_likelihood(shocks):
    model = sv.SVARMA(dated(), (1, 1), shocks)
    built = model.to_pymc(sv.Prior.flat())
    assert built.compile_logp(mode=PYTHON)(built.initial_point()) == pytest.approx(model.fit().loglik, abs=1e-3)


def test_the_prior_is_blind_to_the_order_and_sign_of_the_shocks():
    model = sv.SVARMA(dated(), (1, 1), "skew_t")
    parameters, problem = model.fit()._parameters, sv.Prior().problem(model.spec)
    moved = parameters.reorder(np.array([1, 0])).rescale(np.array([-1.0, 3.0]))
    assert problem.evaluate(problem.chart.theta(moved))[0] == pytest.approx(
        problem.evaluate(problem.chart.theta(parameters))[0]
    )


def test_chains_disagree_before_relabelling_and_agree_after_with_the_same_likelihood(model):
    raw = model.sample(draws=1000, tune=400, relabel=None)
    assert az.rhat(raw.params)["B"].max() > 1.5 and not raw.converged
    for scheme in ("A", "B", "nearest"):
        post = raw.relabel(scheme)
        assert post.run.max_rhat <= 1.01 and post.converged
        np.testing.assert_allclose(model.loglik(post.params), model.loglik(raw.params), atol=1e-9)
    for scheme in "ABC":
        trace = sv.relabel(raw.idata, scheme)
        assert type(trace) is type(raw.idata)
        xr.testing.assert_allclose(compat.groups_of(trace)["posterior"], compat.for_arviz(raw.relabel(scheme).params))


def test_nearest_follows_a_fit_that_was_renamed_reordered_and_flipped(fit, post):
    reference = fit.rename_shocks(["a", "b"]).reorder_shocks(["b", "a"]).flip_shocks("a")
    matched = post.relabel("nearest", reference)
    assert matched.shock_names == ("b", "a")
    assert (
        abs(matched.params["B"].median(["chain", "draw"]) - reference.params["B"]) <= 2 * reference.stderr["B"]
    ).all()


def test_a_trace_of_the_users_own_becomes_a_posterior(model, post):
    params = post.params.copy(deep=True)
    params["ar"][0, :30] = 2 * np.eye(2)
    own = model.posterior(compat.container({"posterior": compat.for_arviz(params)}))
    assert own.params["ar"].shape[:2] == (2, 120) and own.run.outside == pytest.approx(30 / 270)
    np.testing.assert_array_equal(own.params["ar"][0], post.params["ar"][0, 30:])


def test_unstable_labels_are_reported():
    y = sv.Process(B=[[1, -1], [1, 1]], shocks="gaussian").simulate(80)
    with pytest.warns(sv.LabelWarning, match="relabel='nearest'"):
        assert sv.SVARMA(y, (0, 0), trend="n").sample(draws=300, tune=200).run.disagreement > 0.05


def test_a_trace_with_dimensions_of_its_own_is_read_by_position_and_keeps_its_labels(model, post):
    params = post.rename_shocks(["demand", "supply"]).params.rename(lagged="source", ar_lag="lag", shock="structural")
    own = model.posterior(params, relabel=None)
    assert own.shock_names == ("demand", "supply")
    for name in ("ar", "B", "scale"):
        np.testing.assert_array_equal(own.params[name], params[name])
    with pytest.raises(sv.InputError, match="must end in"):
        model.posterior(params.transpose("chain", "draw", "source", "structural", ...))
    with pytest.raises(sv.InputError, match="last must be the shock"):
        sv.relabel(post.params.transpose(..., "shock", "variable"))


def test_mixed_families_without_shapes_keep_their_likelihood_everywhere():
    model = sv.SVARMA(process(["laplace", "gaussian"]).simulate(400), (1, 1), ["gaussian", "laplace"])
    fit, built = model.fit(), model.to_pymc(sv.Prior.flat())
    assert model.loglik_graph(**fit.params).eval(mode=PYTHON) == pytest.approx(fit.loglik)
    assert model.loglik(dict(fit.params)) == pytest.approx(fit.loglik)
    values = built.compile_fn(built.replace_rvs_by_values(built.deterministics), mode=PYTHON)(built.initial_point())
    pairs = zip(built.deterministics, values, strict=True)
    draws = xr.Dataset({one.name: (built.named_vars_to_dims[one.name], value) for one, value in pairs})
    with pytest.raises(sv.InputError, match="shocks="):
        sv.relabel(draws)
    assert model.loglik(sv.relabel(draws, shocks=["gaussian", "laplace"])) == pytest.approx(fit.loglik, abs=1e-3)


def test_a_reference_with_its_series_in_another_order_is_refused(model, post):
    with pytest.raises(sv.InputError, match="in that order"):
        post.relabel("nearest", sv.SVARMA(model.data[["rate", "gdp"]]).fit())


def test_a_reordered_gaussian_posterior_can_be_relabelled():
    post = sv.SVARMA(dated(), (0, 0), "gaussian", "n").sample(draws=30, tune=100)
    xr.testing.assert_allclose(post.reorder_shocks([1, 0]).flip_shocks(0).relabel("A").params, post.params)


@pytest.mark.parametrize("scheme", ["A", "nearest"])
def test_prior_draws_follow_a_flip_and_a_reordering(post, scheme):
    def prior_impact(one):
        return one.predictive(posterior=False, prior=True, prior_draws=50)["prior"]["B"].values

    plain = post.relabel(scheme)
    np.testing.assert_allclose(
        prior_impact(plain.flip_shocks(0).reorder_shocks([1, 0])), prior_impact(plain)[..., ::-1] * [1, -1]
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_pymc_model_samples_with_a_samplers_defaults(sampler):
    model = sv.SVARMA(sv.datasets.us_macro(), (1, 1), "laplace")
    options = {"compile_kwargs": {"mode": "NUMBA"}, "cores": 1} if sampler == "pymc" else {}
    with model.to_pymc():
        trace = pm.sample(
            150, tune=200, chains=4, nuts_sampler=sampler, random_seed=0, progressbar=False,
            compute_convergence_checks=False, **options,
        )  # fmt: skip
    theirs, ours = model.posterior(trace), model.sample(draws=500, tune=300)
    assert theirs.run.max_rhat < 1.1
    assert (
        abs((theirs.params - ours.params.mean(["chain", "draw"]))["ar"].mean(["chain", "draw"]))
        < 0.5 * ours.stderr["ar"]
    ).all()


@pytest.mark.filterwarnings("error:This version of nutpie")
def test_the_sampler_sees_the_density_of_the_pymc_model(model):
    problem = sv.Prior().problem(model.spec)
    whitening = Whitening.at(problem, problem.chart.theta(model.fit().record.parameters))
    start = samplers.Start(whitening, np.zeros(whitening.size))
    (chain,) = samplers.with_nutpie(problem, [start], [0], samplers.Settings(10, 50, 0.8, 1), lambda done: None)
    logp = pymc_model.build(problem, whitening).compile_logp(mode=PYTHON)
    expected = [logp({"theta": whitening.coordinates(theta[None])[0]}) for theta in chain.theta[:10]]
    np.testing.assert_allclose(chain.statistics["lp"][:10], expected, rtol=1e-9)


def test_the_pymc_model_draws_from_the_prior():
    prior = sv.Prior(0.1, centre=0.3, units=[1.0])
    built = sv.SVARMA(dated().iloc[:, :1], (1, 0), "gaussian", "n").to_pymc(prior)
    draws = pm.draw(built["ar"], 2000, random_seed=0, mode=PYTHON)
    assert draws.mean() == pytest.approx(0.3, abs=0.01) and draws.std() == pytest.approx(0.1, rel=0.1)


def test_single_precision_works_or_is_refused_by_name(model, fit):
    with pytensor.config.change_flags(floatX="float32"):
        assert model.loglik_graph(**fit.params).eval(mode=PYTHON) == pytest.approx(fit.loglik, abs=1e-8)
        assert model.sample(draws=20, tune=100, chains=1).params["B"].dtype == np.float64
        with pytest.raises(sv.InputError, match="floatX"):
            model.to_pymc()


def test_jax_is_refused_with_what_to_use(model):
    pytest.importorskip("jax")
    with pytest.raises(sv.InputError, match="nutpie"):
        model.to_pymc().compile_logp(mode="JAX")
