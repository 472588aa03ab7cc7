from dataclasses import make_dataclass

import arviz as az
import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.bayes import samplers
from svarma_pm.bayes.whitening import Whitening
from tests.support import admissible, dated, kinds, process, real_data, slow

DRAWS = ["chain", "draw"]


@pytest.mark.parametrize("shocks", [slow("laplace"), "student_t"])
@pytest.mark.parametrize(("data", "order"), [slow("fred", (2, 2)), ("macrodata", (1, 1))])
def test_the_defaults_converge_on_real_data(data, order, shocks):
    post = sv.SVARMA(real_data(data), order, shocks).sample(progress=False)
    params = post.params[["ar", "ma", "B", "scale"]]
    params["B"] = params["B"].where(~np.eye(3, dtype=bool), params["scale"])  # the unit diagonal has no R-hat
    assert max(array.max() for array in az.rhat(params).values()) <= 1.01
    assert min(array.min() for array in az.ess(params).values()) >= 400
    assert post.idata["sample_stats"]["diverging"].mean() < 0.005 and post.converged
    assert admissible(params["ar"].values, params["ma"].values).all()
    assert (sv.LabelWarning in kinds(post)) == (post.run.disagreement > 0.02)
    assert ("sigma" in post.params) == (shocks == "laplace")


def test_a_long_sample_gives_the_ml_estimate_and_its_standard_errors():
    model = sv.SVARMA(process().simulate(2000), (1, 1))
    fit, post = model.fit(), model.sample(draws=1000, tune=500)
    for name in ("ar", "ma", "B"):
        assert (abs(post.params[name].mean(DRAWS) - fit.params[name]) <= 0.5 * fit.stderr[name]).all()
        np.testing.assert_allclose(post.stderr[name], fit.stderr[name], rtol=0.25)


def test_rescaling_a_series_rescales_the_posterior():
    y = dated(300, shocks="student_t")
    first = sv.SVARMA(y, (1, 1)).sample(draws=1000, tune=500, relabel="nearest")
    impact = first.irf(0).median(DRAWS).values[0] * [[1], [1e4]]
    second = sv.SVARMA(y * [1, 1e4], (1, 1)).sample(1, draws=1000, tune=500, relabel="nearest", reference=impact)
    ours, theirs = first.bands(horizon=4), second.bands(horizon=4) / np.array([[1], [1e4]])
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.15 * ours["stderr"]).all()
    np.testing.assert_allclose(theirs["stderr"], ours["stderr"], rtol=0.1)


def test_draws_follow_the_restricted_posterior_where_much_of_the_mass_is_outside():
    y = np.cumsum(np.random.default_rng(3).normal(size=60)) + 8
    post = sv.SVARMA(y, (1, 0), "gaussian", "n").sample(prior=sv.Prior(units=[1.0]), draws=4000)
    ar, mixing = np.meshgrid(np.linspace(0.7, 1.2, 2000), np.linspace(0.3, 2.5, 500))
    squares = (y[1:] ** 2).sum() - 2 * ar * (y[1:] @ y[:-1]) + ar**2 * (y[:-1] ** 2).sum()
    weight = np.exp(59 * np.log(mixing) - mixing**2 * (squares + 1 / 25) / 2 - 2 * (ar - 0.5) ** 2)
    inside = weight * (ar < 1)
    assert 0.1 < post.run.outside == pytest.approx(1 - inside.sum() / weight.sum(), abs=0.02)
    mean = np.average(ar, weights=inside)
    sd = np.sqrt(np.average((ar - mean) ** 2, weights=inside))
    assert post.params["ar"].mean() == pytest.approx(mean, abs=0.05 * sd)
    assert post.params["ar"].std() == pytest.approx(sd, rel=0.05)


def test_a_posterior_that_lies_outside_is_refused():
    y = np.random.default_rng(0).normal(size=100)
    for t in range(1, 100):
        y[t] += 1.05 * y[t - 1]
    with pytest.raises(sv.SamplingError, match="unstable or non-invertible"):
        sv.SVARMA(y, (1, 0), "gaussian", "n").sample(draws=50, tune=100)


def test_the_same_seed_gives_the_same_draws_for_any_workers(model, post):
    again = model.sample(draws=150, tune=300, chains=2, n_jobs=2)
    assert again.params.identical(post.params) and again.run == post.run


def test_pymcs_own_nuts_agrees_with_nutpie(model):
    ours = model.sample(draws=1000, tune=500, chains=2)
    theirs = model.sample(draws=500, tune=500, chains=2, sampler="pymc", n_jobs=1)
    for name in ("ar", "ma", "B"):
        assert (abs((ours.params - theirs.params.mean(DRAWS))[name].mean(DRAWS)) <= 0.25 * ours.stderr[name]).all()
    assert set(theirs.idata["sample_stats"].data_vars) == set(ours.idata["sample_stats"].data_vars)


def _refuse(self, *arguments):
    raise AttributeError("shape_info has no names")


@pytest.mark.parametrize(
    ("fields", "methods"),
    [(None, {}), ([("new", int)], {}), ([], {"_make_model": _refuse})],
    ids=["gone", "field", "use"],
)
def test_any_change_in_nutpies_private_class_leads_to_the_graph(model, monkeypatch, fields, methods):
    from nutpie import compile_pymc

    bases = (compile_pymc.CompiledPyMCModel,)
    monkeypatch.delattr(compile_pymc, "CompiledPyMCModel")
    if fields is not None:
        other = make_dataclass("Other", fields, bases=bases, namespace=methods, frozen=True, kw_only=True)
        monkeypatch.setattr(compile_pymc, "CompiledPyMCModel", other, raising=False)
    monkeypatch.setattr(samplers, "_from_graph", lambda problem, starts: "the graph")
    problem = sv.Prior().problem(model.spec)
    whitening = Whitening.at(problem, problem.layout.join(mixing=np.eye(2)))
    with pytest.warns(RuntimeWarning, match="PyTensor graph"):
        assert samplers._nutpie_models(problem, [samplers.Start(whitening, np.zeros(whitening.size))]) == "the graph"


@pytest.mark.slow
def test_the_graph_gives_the_posterior_that_quadrature_gives(monkeypatch):
    def differs(*arguments):
        raise TypeError("missing 1 required argument")

    monkeypatch.setattr(samplers.compiled, "for_nutpie", differs)
    y = sv.Process([[[0.3]]], shocks="gaussian").simulate(60).to_numpy().ravel()
    with pytest.warns(RuntimeWarning, match="PyTensor graph"):
        post = sv.SVARMA(y, (1, 0), "gaussian", "n").sample(prior=sv.Prior(units=[1.0]), draws=1500, tune=200, chains=2)
    ar, mixing = np.meshgrid(np.linspace(-1, 1, 500), np.linspace(0.3, 2.5, 500))
    squares = (y[1:] ** 2).sum() - 2 * ar * (y[1:] @ y[:-1]) + ar**2 * (y[:-1] ** 2).sum()
    weight = np.exp(59 * np.log(mixing) - mixing**2 * (squares + 1 / 25) / 2 - 2 * (ar - 0.5) ** 2)
    for name, grid in (("ar", ar), ("scale", 1 / mixing)):
        mean = np.average(grid, weights=weight)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        assert post.params[name].mean() == pytest.approx(mean, abs=0.1 * sd)
        assert post.params[name].std() == pytest.approx(sd, rel=0.1)


def test_a_short_run_warns_and_says_what_to_try(model):
    with pytest.warns(sv.SamplingWarning, match="more draws"):
        post = model.sample(draws=20, tune=50, chains=1)
    assert not post.converged and "SamplingWarning" in post.summary()


def test_an_interrupt_returns_nothing(model, monkeypatch):
    def interrupt(seconds):
        raise KeyboardInterrupt

    monkeypatch.setattr(samplers.time, "sleep", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.sample()


def test_padded_draws_are_not_taken_for_whole_ones(model):
    problem = sv.Prior().problem(model.spec)
    with pytest.raises(sv.SamplingError, match="interrupted"):
        whitening = Whitening.at(problem, problem.layout.join(mixing=np.eye(2)))
        samplers.Chain(problem, whitening).extend(np.full((5, problem.chart.size), np.nan), {})


def test_a_second_model_of_the_same_form_gets_its_own_data_and_prior():
    for ar, prior, expected in [
        (0.7, sv.Prior(), 0.7),
        (-0.6, sv.Prior(), -0.6),
        (-0.6, sv.Prior(1e-3, centre=0.2), 0.2),
    ]:
        y = sv.Process([[[ar]]], shocks="gaussian").simulate(2000)
        post = sv.SVARMA(y, (1, 0), "gaussian", "n").sample(draws=100, tune=200, prior=prior)
        assert post.params["ar"].mean().item() == pytest.approx(expected, abs=0.06)


def test_the_band_of_a_sample_sd_carries_its_own_sampling_error():
    y = np.random.default_rng(0).normal(size=2000)
    post = sv.SVARMA(y, (1, 0), "gaussian", "n").sample(draws=1000, tune=200)
    assert post.bands(horizon=0)["stderr"].item() == pytest.approx((2 * 2000) ** -0.5, rel=0.08)
    assert post.irf(0).std() < 0.1 * (2 * 2000) ** -0.5
