import numpy as np
import pytest
from scipy import optimize, stats

import svarma_pm as sv
from tests.support import SEEDS, B, admissible, dated, kinds, process, real_data, reference, slow


@pytest.mark.parametrize("number", range(9))
@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_default_fit_reaches_the_best_known_maximum(number, seeds):
    known = reference("best_known.json")[number]
    slack = 1.0 if int(known["starts_reaching_it"].split()[0]) < 5 else 0.1
    model = sv.SVARMA(real_data(known["data"]), known["order"], known["shocks"])
    for seed in seeds:
        fit = model.fit(seed)
        assert fit.converged and fit.loglik > known["loglik"] - slack
        assert admissible(fit._parameters.ar, fit._parameters.ma)
        assert 1 <= fit.search.reached <= fit.search.starts


def test_reproduces_the_r_package_svars():
    known, y = reference("svars_usa_p6.json"), real_data("svars_usa").to_numpy()
    design = np.column_stack([np.ones(len(y) - 6), *(y[6 - j : -j] for j in range(1, 7))])
    fit = sv.SVARMA(y[6:] - design @ np.array(known["ols_const_and_lags"]).T, (0, 0), trend="n").fit()
    assert fit.nobs == known["nobs"] and fit.loglik == pytest.approx(known["loglik"], abs=1e-4)
    for name in ("B", "sigma", "df"):
        np.testing.assert_allclose(fit.params[name], known[name], atol=1e-3, rtol=0)
        np.testing.assert_allclose(fit.stderr[name], known[f"{name}_stderr"], rtol=0.02)
    assert sv.SVARMA(y, (6, 0)).fit().loglik > known["loglik"]


@pytest.mark.parametrize("shocks", ["laplace", "student_t"])
@pytest.mark.parametrize(("data", "order"), [("macrodata", (1, 1)), ("macrodata", (2, 1)), ("fred", (2, 2))])
def test_shocks_do_not_depend_on_units_levels_or_column_order(data, order, shocks):
    y = real_data(data)
    changed = (y * [1e-4, 1e6, 1] + [5, -3e7, 1e3]).iloc[:, [2, 0, 1]]
    first, second = (sv.SVARMA(one, order, shocks).fit().shocks for one in (y, changed))
    assert np.abs(np.corrcoef(first.T, second.T)[:3, 3:]).max(axis=1).min() > 1 - 1e-6


def test_the_result_depends_on_the_seed_alone():
    model = sv.SVARMA(real_data("macrodata"), (2, 1), "laplace")
    assert model.fit(3, n_jobs=1).params.identical(model.fit(3, n_jobs=2).params)
    fresh = model.fit(None)
    assert model.fit(fresh.seed).params.identical(fresh.params)


def test_one_series_without_lags_is_scipys_fit():
    y = stats.t(4, 2, 3).rvs(500, random_state=0)
    params = sv.SVARMA(y, (0, 0)).fit().params
    np.testing.assert_allclose([params[name].item() for name in ("df", "const", "scale")], stats.t.fit(y), rtol=1e-3)


def test_a_laplace_autoregression_is_the_linear_programme_of_least_absolute_deviations():
    y = dated(150).iloc[:, 0].to_numpy()
    design, eye = np.column_stack([np.ones(149), y[:-1]]), np.eye(149)
    solved = optimize.linprog(
        np.r_[0, 0, np.ones(298)],
        A_eq=np.hstack([design, eye, -eye]),
        b_eq=y[1:],
        bounds=[(None, None)] * 2 + [(0, None)] * 298,
    )
    params = sv.SVARMA(y, (1, 0), "laplace").fit().params
    np.testing.assert_allclose([params["const"].item(), params["ar"].item()], solved.x[:2], atol=1e-3)
    assert params["scale"].item() == pytest.approx(solved.fun / 149, rel=1e-5)


def test_each_family_of_a_list_finds_its_own_shock():
    y = process(["gaussian", "laplace"]).simulate(2000)
    model = sv.SVARMA(y, (1, 1), ["laplace", "gaussian"])
    fit = model.fit()
    assert fit.params["family"].values.tolist() == ["gaussian", "laplace"]
    assert model.loglik(fit.params) == pytest.approx(fit.loglik)
    assert (abs(fit.params["B"] - B) <= 3 * fit.stderr["B"]).all()


@pytest.mark.parametrize(("family", "odd"), [("skew_t", "skew"), ("mixture", "shift")])
def test_skewed_families_recover_b_and_the_direction_of_the_skew(family, odd):
    shape = 4 / 1.5**2  # a gamma with skewness 1.5, which neither family contains
    shocks = (np.random.default_rng(0).gamma(shape, size=(2000, 2)) - shape) * [1, -0.5]
    y = shocks @ np.transpose(B)
    for t in range(1, len(y)):
        y[t] += 0.5 * y[t - 1] + 0.3 * shocks[t - 1] @ np.transpose(B)
    fit = sv.SVARMA(y, (1, 1), family).fit()
    assert fit.converged and (abs(fit.params["B"] - B) <= 3 * fit.stderr["B"]).all()
    assert np.sign(fit.params[odd]).values.tolist() == [1, -1]
    assert fit.bic < sv.SVARMA(y, (1, 1), "student_t").fit().bic


@pytest.mark.parametrize("seed", [0, slow(1), slow(2)])
def test_skew_t_is_at_least_as_likely_as_the_t_on_the_papers_data(seed):
    skewed, plain = (sv.SVARMA(real_data("fred"), (2, 2), shocks).fit(seed) for shocks in ("skew_t", "student_t"))
    assert skewed.converged and skewed.loglik >= plain.loglik


def test_a_higher_boundary_is_reported_beside_the_interior_maximum():
    fit = sv.SVARMA(real_data("fred"), (2, 2)).fit()
    assert fit.converged and fit.search.boundary_gain > 1 and sv.BoundaryWarning in kinds(fit)


def test_a_tight_prior_pulls_the_map_to_its_centre_in_the_datas_units():
    centre = np.array([[0.2, 30.0], [-0.001, 0.1]])
    fit = sv.SVARMA(dated() * [100, 1], (1, 1)).fit(prior=sv.Prior(1e-5, centre=centre, ma_centre=[0.3, -0.2]))
    np.testing.assert_allclose(fit.params["ar"][0], centre, rtol=1e-3)
    np.testing.assert_allclose(np.diag(fit.params["ma"][0]), [0.3, -0.2], rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_better_of_two_laws_of_volatility(seed):
    y = real_data("output_prices")
    # One more lag on the same observations cannot fit worse. Most starts end at a quicker law that does.
    small, large = (sv.SVARMA(y.iloc[4 - p :], (p, 0), volatility="dynamic").fit(seed, n_jobs=1) for p in (3, 4))
    assert large.converged and large.loglik > small.loglik > -256.1
