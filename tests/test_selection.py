import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from tests.support import dated, process


def test_bic_finds_a_well_separated_order():
    chosen = [
        sv.select_order(process().simulate(1000, seed), (2, 2), starts=8, n_jobs=2).best("bic") for seed in range(30)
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
