import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.estimation import bfgs
from svarma_pm.likelihood.scores import Scores
from tests.support import plain_loglik, random_params, real_data, reference, slopes

FORMS = [
    (1, (0, 0), "gaussian", "n", 0, "condition"),
    (1, (2, 1), "laplace", "c", 0, "mean"),
    (2, (0, 2), "student_t", "ct", 2, "condition"),
    (2, (1, 3), ["laplace", "student_t"], "n", 1, "mean"),
    (3, (2, 2), "student_t", "c", 0, "condition"),
    (3, (3, 0), ["gaussian", "student_t", "laplace"], "ct", 1, "mean"),
    (5, (1, 1), "laplace", "c", 0, "condition"),
]
SKEWED = [(2, (1, 1), "skew_t", "c", 0, "condition"), (3, (1, 2), ["mixture", "skew_t", "mixture"], "c", 1, "mean")]


BACK_AGAIN = sv.Regimes([40, 70, 100], ["calm", "crisis", "calm", "new"])
VOLATILE = [
    (1, (1, 0), "gaussian", "c", 0, "condition", "dynamic"),
    (3, (2, 1), "student_t", "c", 1, "condition", "dynamic"),
    (3, (1, 1), ["mixture", "laplace", "skew_t"], "n", 0, "mean", sv.DynamicVolatility(common=False)),
    (2, (1, 1), ["student_t", "gaussian"], "c", 0, "condition", BACK_AGAIN),
]


def case(n, order, shocks, trend, regressors, presample, volatility=None, nobs=150):
    rng = np.random.default_rng(n)
    exog = rng.normal(2, 3, (nobs, regressors)) if regressors else None
    model = sv.SVARMA(rng.standard_t(4, (nobs, n)) + 1, order, shocks, trend, exog, presample, volatility=volatility)
    params = random_params(model)
    params |= {"trend": params["trend"] / nobs} if trend == "ct" else {}
    problem = sv.Prior.flat().problem(model.spec)
    return model, params, problem, problem.chart.theta(model.labels.read(params, model.spec))


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_loglik_and_kernel_match_a_loop_over_scipy_densities(form):
    model, params, problem, theta = case(*form)
    expected = plain_loglik(model, params)
    np.testing.assert_allclose(model.loglik(params, per_observation=True), expected, atol=1e-10)
    assert problem.chart.log_jacobian - problem.evaluate(theta)[0] == pytest.approx(expected.sum(), abs=1e-9)


@pytest.mark.parametrize("form", FORMS + SKEWED + VOLATILE, ids=str)
def test_gradient_and_scores_match_finite_differences(form):
    model, _, problem, theta = case(*form)
    expected = slopes(lambda point: model.spec.loglik_terms(problem.parameters(point)), theta).T
    np.testing.assert_allclose(-problem.evaluate(theta)[1], expected.sum(axis=0), atol=2e-5)
    scores = np.vstack([part for _, part in Scores(problem.chart, theta).per_observation()])
    np.testing.assert_allclose(problem.from_local(theta, scores), expected, atol=2e-6)


@pytest.mark.parametrize("form", [FORMS[5], VOLATILE[1]], ids=str)
def test_a_chart_with_zeros_has_the_same_likelihood_and_the_right_derivatives(form):
    model, params, *_ = case(*form)
    zeros = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]], dtype=bool)
    params["B"][zeros], problem = 0.0, sv.Prior.flat().posterior(model.spec, zeros)
    theta = problem.chart.theta(model.labels.read(params, model.spec))
    assert problem.chart.log_jacobian - problem.evaluate(theta)[0] == pytest.approx(model.loglik(params), abs=1e-9)
    expected = slopes(lambda point: model.spec.loglik_terms(problem.chart.parameters(point)), theta).T
    np.testing.assert_allclose(-problem.evaluate(theta)[1], expected.sum(axis=0), atol=2e-5)
    scores = np.vstack([part for _, part in Scores(problem.chart, theta).per_observation()])
    np.testing.assert_allclose(problem.from_local(theta, scores), expected, atol=2e-6)


@pytest.mark.parametrize("form", [FORMS[4], VOLATILE[1]], ids=str)
def test_scores_are_the_same_in_chunks(monkeypatch, form):
    _, _, problem, theta = case(*form)
    whole = Scores(problem.chart, theta).information()
    monkeypatch.setattr("svarma_pm.likelihood.scores._CHUNK_CELLS", 1500)
    np.testing.assert_allclose(Scores(problem.chart, theta).information(), whole, atol=1e-8)


@pytest.mark.parametrize("p", [2, 5], ids=["small", "large"])
def test_objective_with_prior_zeros_and_walls_matches_finite_differences(p):
    model, _, flat, theta = case(3, (p, 2), "student_t", "c", 0, "condition")
    problem = sv.Prior().problem(model.spec, np.triu(np.ones((3, 3), bool), 1))
    point = problem.point(theta)
    walls = problem.evaluate(point, 0.0, 2, True)[0] - problem.evaluate(point)[0]
    ar, ma = flat.chart.lags(theta)
    companions = (np.vstack([top, np.eye(top.shape[1] - 3, top.shape[1])]) for top in (np.hstack(ar), -np.hstack(ma)))
    assert walls == pytest.approx(
        (1 + (150 - p) / 250) * sum((np.linalg.matrix_power(F, 4) ** 2).sum() for F in companions)
    )
    expected = slopes(lambda at: problem.evaluate(at, 0.0, 2, True)[0], point)
    np.testing.assert_allclose(problem.evaluate(point, 0.0, 2, True)[1], expected, rtol=1e-6, atol=1e-5)


def test_huge_shocks_do_not_overflow_the_product_of_t_terms():
    model, params, problem, _ = case(*FORMS[4])
    params["scale"] *= 1e-6
    theta = problem.chart.theta(model.labels.read(params, model.spec))
    assert problem.chart.log_jacobian - problem.evaluate(theta)[0] == pytest.approx(plain_loglik(model, params).sum())


def test_other_data_and_orders_need_no_new_compile():
    for form in FORMS + SKEWED + VOLATILE:
        case(*form)[0].fit(starts=2)
    assert len(bfgs.minimise.signatures) == len(bfgs.objective.signatures) == 1


@pytest.mark.parametrize("number", range(9))
def test_loglik_at_the_reference_parameters(number):
    known = reference("best_known.json")[number]
    model = sv.SVARMA(real_data(known["data"]), known["order"], known["shocks"])
    params = {name: values for name, values in known["params"].items() if np.size(values)}
    assert model.loglik(params) == pytest.approx(known["loglik"], abs=1e-5)
