import numpy as np
import pytest

import svarma_pm as sv
from tests.support import dated, process


@pytest.mark.slow
@pytest.mark.parametrize(("entry", "samples", "low", "high"), [(0.0, 200, 0.02, 0.10), (0.5, 40, 0.9, 1.0)])
def test_size_and_power_of_the_test_of_a_recursive_order(entry, samples, low, high):
    truth = process("student_t", B=[[1, entry], [0.5, 1]], sigma=[1, 1])
    fits = (sv.SVARMA(truth.simulate(500, seed), (1, 1)).fit(starts=8, n_jobs=1) for seed in range(samples))
    assert low <= np.mean([fit.test_recursive().pvalue < 0.05 for fit in fits]) <= high


def test_the_restricted_fit_is_a_full_result_and_gives_the_statistic(fit):
    test = fit.test_zeros([("gdp", 1)])
    restricted = test.restricted
    assert test.df == 1 and test.statistic == pytest.approx(2 * (fit.loglik - restricted.loglik), abs=1e-6)
    assert restricted.params["B"][0, 1] == 0 == restricted.stderr["B"][0, 1] == restricted.irf()[0, 0, 1]
    assert restricted.nparams == fit.nparams - 1 == len(restricted.cov())
    assert (restricted.bootstrap(6, n_jobs=1).params["B"][:, 0, 1] == 0).all()
    assert fit.restrict([(0, "shock_1")]).params.identical(restricted.params)
    assert fit.test_recursive().statistic == pytest.approx(test.statistic, abs=1e-5)
    assert restricted.test_zeros([("rate", 0)]).restricted.params["B"].values.tolist() == [[1, 0], [0, 1]]


def test_with_a_diagonal_b_and_no_lags_the_restricted_fit_is_two_single_fits():
    y = dated()
    restricted = sv.SVARMA(y, (0, 0)).fit().restrict([(0, 1), (1, 0)])
    assert restricted.loglik == pytest.approx(sum(sv.SVARMA(y[name], (0, 0)).fit().loglik for name in y), abs=1e-6)


def test_wald_is_the_squared_t_ratio_and_close_to_lr_in_a_long_sample():
    fit = sv.SVARMA(process(B=[[1, 0.1], [0.3, 1]]).simulate(10_000), (1, 1)).fit()
    wald = fit.test_zeros([(0, 1)], "wald")
    assert wald.statistic == pytest.approx((fit.params["B"] / fit.stderr["B"])[0, 1].item() ** 2)
    assert wald.statistic == pytest.approx(fit.test_zeros([(0, 1)]).statistic, rel=0.15)


@pytest.mark.parametrize("kind", ["lr", "wald"])
def test_a_recursive_order_is_found_whatever_the_units_and_the_labels(kind):
    y = sv.Process(B=[[1, 0, 0], [3, 1, 0], [-2, 4, 1]], shocks="laplace", names=list("abc")).simulate(1500)
    fit = sv.SVARMA(y[["c", "a", "b"]] * [1, 1e-3, 50], (0, 0), "laplace").fit().flip_shocks(1)
    true, false = fit.test_recursive(["a", "b", "c"], kind), fit.test_recursive(kind=kind)
    assert true.df == 3 and true.pvalue > 0.01 and false.pvalue < 1e-6


@pytest.mark.parametrize("scheme", ["B", "C"])
@pytest.mark.parametrize("units", [[100, 1, 1], [1, 1e4, 1e-2]])
def test_tests_of_zeros_do_not_depend_on_the_units_or_the_scheme(scheme, units):
    y = sv.Process(ar=[0.5 * np.eye(3)], B=[[1, 0, 0], [0.5, 1, 0], [-0.4, 0.3, 1]]).simulate(500)
    plain, fit = sv.SVARMA(y, (1, 0)).fit(), sv.SVARMA(y * units, (1, 0)).fit(scheme=scheme)
    same = np.abs(np.corrcoef(plain.shocks.T, fit.shocks.T)[:3, 3:]).argmax(axis=1)
    for zeros in ([(0, 2)], [(1, 2), (0, 1)], [(2, 0)]):
        moved = [(variable, same[shock]) for variable, shock in zeros]
        for kind in ("lr", "wald"):
            expected = plain.test_zeros(zeros, kind).statistic
            assert fit.test_zeros(moved, kind).statistic == pytest.approx(expected, rel=1e-2, abs=1e-3)
        expected = plain.test_long_run(zeros).statistic
        assert fit.test_long_run(moved).statistic == pytest.approx(expected, rel=1e-2, abs=1e-3)


def test_a_zero_is_tested_for_the_shock_that_was_named():
    y = sv.Process(B=[[1, 0.8, 0], [0.2, 1, 0.1], [0.1, 0.1, 1]], shocks="laplace").simulate(800)
    fit = sv.SVARMA(y, (0, 0), "laplace").fit()
    assert fit.test_zeros([(0, 1)]).pvalue < 1e-6 < 0.01 < fit.test_zeros([(0, 2)]).pvalue


def test_long_run_zeros():
    ar, ma = np.array([[0.5, 0.2], [0.1, 0.3]]), np.array([[0.3, 0.1], [0.0, 0.4]])
    impact = np.linalg.solve(np.eye(2) + ma, (np.eye(2) - ar) @ [[1, 0], [0.8, 1]])
    fit = sv.SVARMA(process(ar=[ar], ma=[ma], B=impact).simulate(3000), (1, 1)).fit()
    test, far = fit.test_long_run([(0, 1)]), fit.bands(horizon=300, cumulative=True, size="unit").isel(horizon=-1)
    assert test.statistic == pytest.approx((far["estimate"] / far["stderr"]).values[0, 1] ** 2, rel=1e-5)
    assert test.pvalue > 0.01 and fit.test_long_run([(1, 0)]).pvalue < 1e-3


@pytest.mark.parametrize(
    ("zeros", "message"),
    [
        ([(0, 0), (0, 1)], "singular"),
        ([(0, 1), (1, 1)], "singular"),
        ([(0, 0)], "normalised to 1"),
        ([("gpd", 1)], "Did you mean 'gdp'"),
        ([(0, 2)], "no shock at position 2"),
        ([(0, 1), ("gdp", 1)], "twice"),
        (("gdp", 1), "pairs"),
        ([], "pairs"),
    ],
)
def test_bad_patterns_are_refused(fit, zeros, message):
    with pytest.raises(sv.InputError, match=message):
        fit.test_zeros(zeros)


def test_tests_without_a_footing_are_refused(model):
    with pytest.raises(sv.InputError, match="maximum-likelihood"):
        model.fit(prior=sv.Prior()).test_recursive()
    with pytest.raises(sv.InputError, match="equally well"):
        sv.SVARMA(dated(), (1, 0), "gaussian").fit().test_recursive()
