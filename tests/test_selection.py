import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm.hypotheses import orders
from tests.support import dated, process, real_data


@pytest.mark.slow
def test_bic_finds_a_well_separated_order():
    chosen = [
        sv.select_order(process().simulate(1000, seed), (2, 2), starts=8, n_jobs=1).best("bic") for seed in range(30)
    ]
    assert np.mean([order == (1, 1) for order in chosen]) >= 0.9


def test_gaussian_autoregressions_are_ranked_as_statsmodels_ranks_them():
    y = dated().to_numpy()
    ours, theirs = sv.select_order(y, (4, 0), "gaussian", n_jobs=1), VAR(y).select_order(4)
    assert ours.nobs == 196
    for name, other in (("aic", "aic"), ("bic", "bic"), ("hq", "hqic")):
        np.testing.assert_allclose(np.diff(ours.table[name]) / 196, np.diff(theirs.ics[other]), atol=1e-7)
        assert ours.best(name) == (theirs.selected_orders[other], 0)


def test_infeasible_and_boundary_candidates_are_marked_and_passed_over():
    y = np.random.default_rng(0).laplace(size=(26, 2))
    for t in range(1, len(y)):
        y[t] += 1.2 * y[t - 1]
    selection = sv.select_order(y, (7, 1), "laplace", n_jobs=1, starts=4)
    table = selection.table
    assert table.loc[(7, 1), "status"] == "infeasible" and "Too few rows" in table.loc[(7, 1), "note"]
    assert table.loc[(1, 0), "status"] == "boundary" and table.loc[selection.best(), "status"] == "ok"


def test_the_true_family_wins_the_comparison():
    y = process("laplace").simulate(1500)
    table = sv.compare_families(y, (1, 1))
    assert table.index[0] == "laplace" and table.index[-1] == "gaussian"
    assert table.loc["skew_t", "bic"] == sv.SVARMA(y, (1, 1), "skew_t").fit().bic


def test_fits_of_different_observations_are_not_compared():
    with pytest.raises(sv.InputError, match="other observations"):
        sv.compare({str(p): sv.SVARMA(dated(), (p, 0)).fit() for p in (1, 2)})


def test_a_larger_order_does_not_end_below_one_that_it_contains():
    y = real_data("output_prices")
    alone, shared = (sv.select_order(y, (4, 0), volatility="dynamic", n_jobs=jobs).table for jobs in (1, 2))
    assert (alone["status"] == "ok").all() and alone["loglik"].is_monotonic_increasing
    assert alone.equals(shared)


@pytest.mark.parametrize("presample", ["condition", "mean"])
def test_a_smaller_maximum_keeps_its_likelihood_in_a_larger_model(presample):
    source = sv.SVARMA(dated(), (0, 0), trend="ct", presample=presample, volatility="dynamic").source
    small, large = orders.candidate(source, 3, 0, 2, 1, {}, (1, 1)), orders.of_order(source.spec, 3, (3, 2))
    assert large.loglik_terms(orders.enlarged(small.parameters, large)).sum() == pytest.approx(small.row["loglik"])


def test_an_order_that_stays_below_one_that_it_contains_is_not_ok():
    source = sv.SVARMA(dated(), (0, 0)).source
    small = orders.candidate(source, 2, 0, 2, 1, {}, (1, 0))
    unreachable = small._replace(row=small.row | {"loglik": 0.0})
    row = orders.candidate(source, 2, 0, 2, 1, {(1, 0): unreachable}, (2, 0)).row
    assert row["status"] == "not converged" and row["note"] == "below (1, 0), which it contains"


def test_order_selection_foretells_a_regime_that_the_largest_order_can_fit_exactly():
    with pytest.warns(sv.OverfitWarning, match="has 14"):
        selection = sv.select_order(dated(), (6, 0), "gaussian", volatility=sv.Regimes(["2016Q3"]), starts=1, n_jobs=1)
    assert "has 14" in selection.summary()


def test_the_loosest_prior_does_not_win_by_being_loosest():
    truth = process("gaussian", ma=None)
    model, later = (sv.SVARMA(truth.simulate(nobs, seed), (12, 0), "gaussian") for nobs, seed in ((150, 0), (5000, 1)))
    fits = {name: model.fit(prior=sv.Prior(tightness=size), starts=1) for name, size in (("loose", 50), ("tight", 0.2))}
    assert fits["loose"].bic < fits["tight"].bic
    assert later.loglik(fits["tight"].params) > later.loglik(fits["loose"].params)
    with pytest.warns(sv.ComparisonWarning, match="different priors"):
        table = sv.compare(fits)
    assert table.index.tolist() == ["tight", "loose"] and "different priors" in table.attrs["warnings"][0]
    assert table.loc["loose", "effective"] == pytest.approx(fits["loose"].nparams, abs=1)


def test_the_effective_parameters_are_those_of_ridge_regression():
    y = sv.Process(ar=[[[0.5]]], shocks="gaussian").simulate(400)
    model = sv.SVARMA(y, (20, 0), "gaussian", trend="n")
    fits = {"ml": model.fit(starts=1), "map": model.fit(prior=sv.Prior(tightness=0.05, decay=0), starts=1)}
    x = np.column_stack([y.shift(lag).to_numpy()[20:] for lag in range(1, 21)]) / float(fits["map"].params["scale"][0])
    ridge = np.trace(np.linalg.solve(x.T @ x + np.eye(20) / 0.05**2, x.T @ x))
    assert sv.compare(fits)["effective"].to_dict() == pytest.approx({"map": ridge + 1, "ml": 21}, abs=0.2)


def test_modes_under_one_prior_keep_their_criteria_and_say_what_they_are(fit):
    assert not any("modes" in doubt for doubt in sv.compare({"a": fit, "b": fit}).attrs["warnings"])
    fits = {one: sv.SVARMA(dated(), (1, 0), one).fit(prior=sv.Prior(), starts=2) for one in ("laplace", "gaussian")}
    with pytest.warns(sv.ComparisonWarning, match="posterior modes"):
        assert sv.compare(fits)["bic"].to_dict() == {name: one.bic for name, one in fits.items()}
