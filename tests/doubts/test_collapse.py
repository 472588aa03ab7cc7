import numpy as np
import pytest

import svarma_pm as sv
from tests.support import kinds, process

QUICK = {"starts": 4, "n_jobs": 1, "progress": False}


def model(dates, names=None, lags=20):
    y = process(ma=None).simulate(150, 0)
    return sv.SVARMA(y, (lags, 0), "gaussian", volatility=sv.Regimes(dates, names), stable=False)


def test_a_regime_that_is_fitted_exactly_is_foretold_and_is_no_maximum():
    with pytest.warns(sv.OverfitWarning, match="42 coefficients.*'b' has 16"):
        crowded = model([80, 96], ["a", "b", "a"])
    fit = crowded.fit(**QUICK)
    assert fit.params["regime_factor"].min() < 0.01  # the truth is 1
    assert not fit.converged and fit.search.on_boundary
    assert any("fit the regime 'b' almost exactly" in doubt for doubt in fit.irf(1).attrs["warnings"])


def test_an_interior_maximum_beside_such_a_regime_still_counts():
    fit = model([80, 110], ["a", "b", "a"]).fit(**QUICK)
    assert fit.converged and fit.params["regime_factor"].min() > 0.1 and "'b' has 30" in fit.summary()


def test_the_first_regime_has_no_floor_and_collapses_as_the_others_rise():
    first = model([28])
    assert "'start' has 8" in str(first.warnings[0])
    for factor, names in ((300.0, ["start"]), (3.0, [])):
        assert first.spec.volatility.collapsed(np.array([[1.0], [factor]]), 130, 42) == names


def test_regimes_that_are_long_enough_or_have_a_floor_raise_no_doubt():
    assert not model([80, 96], ["a", "b", "a"], lags=2).warnings and not model([80, 88], ["a", "b", "a"]).warnings


def test_a_long_regime_may_really_be_very_calm():
    y = process(ar=None, ma=None).simulate(300, 0)
    y.iloc[200:] *= 0.02
    fit = sv.SVARMA(y, (1, 0), volatility=sv.Regimes([200])).fit(**QUICK)
    assert fit.converged and sv.BoundaryWarning not in kinds(fit)
    np.testing.assert_allclose(fit.params["regime_factor"], 0.02, rtol=0.3)
