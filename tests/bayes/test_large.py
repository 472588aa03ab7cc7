"""Sampling from the posterior's centre, in coordinates that use the structure of a large autoregression."""

import numpy as np
import pytest
from scipy import stats

import svarma_pm as sv
from svarma_pm.bayes.centre import Centre, centres
from svarma_pm.bayes.samplers import Chain
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.parallel import unreported
from svarma_pm.system import schemes
from tests.support import plain_loglik, random_params, real_data, slopes

RUN = {"draws": 400, "tune": 200, "chains": 2, "progress": False}


def truth(n, **options):
    rng = np.random.default_rng(n)
    B = np.eye(n) + rng.normal(scale=0.5 / np.sqrt(n), size=(n, n))
    return sv.Process([0.9 * np.eye(n)], B=B, **options or {"df": 4})


@pytest.mark.parametrize(("n", "p"), [(5, 7), (4, 12)])
def test_the_kernel_for_many_coefficients_gives_the_likelihood_and_its_gradient(n, p):
    model = sv.SVARMA(truth(n).simulate(131, 0), (p, 0))
    params, problem = random_params(model), sv.Prior.flat().problem(model.spec)
    theta = problem.chart.theta(model.labels.read(params, model.spec))
    value, gradient = problem.evaluate(theta)
    assert problem.chart.log_jacobian - value == pytest.approx(plain_loglik(model, params).sum())
    assert np.allclose(gradient, slopes(lambda one: problem.evaluate(one)[0], theta), rtol=1e-5, atol=1e-4)


def test_the_structured_root_nearly_whitens_the_full_information():
    model = sv.SVARMA(truth(4).simulate(400, 0), (8, 0), volatility=sv.Regimes([200]), stable=False)
    problem = sv.Prior(form="changes").problem(model.spec)
    centre = Centre.first(problem).advanced(problem).advanced(problem)
    around = Whitening.cheapest(problem.chart, centre.theta, problem.quick_information(centre.theta))
    values = np.linalg.eigvalsh(around.root.T @ problem.information(centre.theta) @ around.root)
    assert len(around.factors) == 3 and np.mean((values > 0.5) & (values < 2)) > 0.95
    x = np.random.default_rng(0).normal(size=(3, problem.chart.size))
    assert np.allclose(around.coordinates(around.theta(x)), x) and np.allclose(around.slopes(x), x @ around.root)
    assert around.log_volume == pytest.approx(np.linalg.slogdet(around.root)[1])


@pytest.mark.parametrize(("n", "p"), [(10, 1), (4, 8)])
def test_draws_round_alike_however_many_are_read_from_the_sampler_at_once(n, p):
    problem = sv.Prior().problem(sv.SVARMA(truth(n).simulate(300, 0), (p, 0)).spec)
    centre = Centre.first(problem)
    around = Whitening.cheapest(problem.chart, centre.theta, centre.information)
    x = np.random.default_rng(0).normal(size=(12, len(around.held)))
    whole, parts = Chain(problem, around), Chain(problem, around)
    whole.extend(x, {})
    for part in np.split(x, [1, 3, 4, 9]):
        parts.extend(part, {})
    assert np.array_equal(whole.theta, parts.theta)


def test_a_large_gaussian_var_has_the_posterior_of_least_squares():
    y = truth(4, shocks="gaussian").simulate(300, 0)
    model = sv.SVARMA(y, (8, 0), "gaussian", stable=False)
    post, design = model.sample(prior=sv.Prior(100, decay=0), **RUN), model.spec.design
    estimate, squares = np.linalg.lstsq(design, model.spec.observed)[:2]
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(design.T @ design)), squares / (len(design) - design.shape[1])))
    draws = post.params["ar"].values.reshape(-1, 8, 4, 4).transpose(0, 1, 3, 2).reshape(-1, 32, 4)
    scores = (draws - estimate[1:]) / errors[1:]
    assert np.abs(scores.mean(axis=0)).max() < 0.2 and abs(scores.std() - 1) < 0.03


@pytest.mark.slow
def test_ten_series_are_labelled_by_nearness_and_threads_change_nothing():
    process = truth(10, df=3)
    model, run = sv.SVARMA(process.simulate(600, 0), (1, 0)), RUN | {"draws": 60, "tune": 100, "relabel": "nearest"}
    post, again = (model.sample(reference=process.irf(0).values[0], n_jobs=jobs, **run) for jobs in (1, 2))
    assert post.params.identical(again.params)
    B = post.params["B"].values
    assert np.mean(schemes.nearest(B, process.irf(0).values[0])[0] == np.arange(10)) == 1
    assert stats.pearsonr(B.mean(axis=(0, 1)).ravel(), process.params["B"].values.ravel())[0] > 0.95


def test_a_regime_that_can_be_fitted_exactly_does_not_collapse_at_the_centre():
    model = sv.SVARMA(truth(3).simulate(200, 0), (6, 0), volatility=sv.Regimes([182]), stable=False)
    problem = sv.Prior().problem(model.spec)
    assert model.source.recovery.centred(problem)
    _, around = centres(problem, np.random.default_rng(0), 1, unreported)[0]
    assert (np.abs(np.log(problem.chart.parameters(around.middle).volatility)) < 1).all()


def test_the_pymc_model_of_a_large_var_starts_at_its_centre():
    """The mode's scales are too small, by the share of the errors that 33 coefficients fit."""
    model = sv.SVARMA(truth(4, shocks="gaussian").simulate(120, 0), (8, 0), "gaussian", stable=False)
    pymc_model, design = model.to_pymc(sv.Prior(100, decay=0)), model.spec.design
    impact = (pymc_model["B"] * pymc_model["scale"]).eval(pymc_model.initial_point(), mode="FAST_COMPILE")
    squares = np.linalg.lstsq(design, model.spec.observed)[1]
    assert abs(impact[0, 0]) == pytest.approx(np.sqrt(squares[0] / (len(design) - design.shape[1])), rel=0.05)


def test_centres_from_other_starts_reveal_a_second_mode():
    """The first half of the sample has one B and the second half another, turned by 45 degrees."""
    z = np.random.default_rng(0).standard_t(1.5, (150, 2))
    y = np.vstack([z, z @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)])
    problem = sv.Prior().problem(sv.SVARMA(y, (0, 0), trend="n").spec)
    found = centres(problem, np.random.default_rng(0), 1, unreported)
    columns = np.abs([problem.chart.parameters(around.middle).B[:, 0] for _, around in found])
    ratios = columns.min(axis=1) / columns.max(axis=1)
    assert ratios.min() < 0.1 and ratios.max() > 0.9 and found[0][0] - found[-1][0] < 4


def test_the_covid_model_has_an_interior_mode_under_the_chosen_prior():
    """One shock's volatility truly falls below a tenth of its usual level, while interest rates are at zero."""
    fit = sv.SVARMA(real_data("covid4"), (12, 0), volatility="dynamic", stable=False).fit(prior="auto", starts=8)
    log_v = np.log(fit.volatility.to_numpy())
    assert fit.converged and (log_v.mean(axis=0) - log_v.min(axis=0)).max() > np.log(10)
