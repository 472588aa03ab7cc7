import numpy as np
import pytest

import svarma_pm as sv
from tests.support import dated


def test_a_market_gives_back_its_elasticities():
    rows = np.array([[1.0, -0.1], [1.0, 0.6]])  # supply, then demand, in production and the price
    market = sv.Process(B=np.linalg.inv(rows * [[2.0], [-3.0]]), names=["production", "price"])
    np.testing.assert_allclose(market.equations({0: "production", 1: "production"}), rows)


def test_equations_give_the_shocks_from_the_residuals(result, fit):
    np.testing.assert_allclose(fit.residuals.to_numpy() @ fit.equations().values.T, fit.shocks)
    plain, normalised = result.equations(), result.equations({"shock_1": "rate"})
    assert (normalised.sel(shock="shock_1", variable="rate") == 1).all()
    np.testing.assert_allclose(normalised[..., 0, :], np.linalg.inv(result.params["B"])[..., 0, :])
    np.testing.assert_allclose(normalised[..., 1, 0], plain[..., 1, 0] / plain[..., 1, 1])


def test_bands_are_those_of_the_entry_of_b_that_the_elasticity_is(result):
    """With two series and a unit diagonal, the second equation is (-B[1, 0], 1)."""
    bands = result.bands("equations", 0.9, normalise={1: "rate"}).isel(shock=1, level=0)
    assert bands["stderr"][0] == pytest.approx(result.stderr["B"][1, 0].item(), rel=1e-4)
    assert bands["lower"][0] < bands["estimate"][0] < bands["upper"][0] and bands["lower"][1] == bands["upper"][1] == 1


def test_an_entry_that_is_zero_is_refused_and_one_that_may_be_warns():
    with pytest.raises(sv.InputError, match="not in the equation"):
        sv.SVARMA(dated(), (1, 0), "gaussian").fit().equations({0: "rate"})
    fit = sv.SVARMA(sv.Process(B=np.eye(2), df=4).simulate(200), (0, 0)).fit()
    with pytest.warns(sv.LabelWarning, match="may be zero"):
        assert fit.equations({0: 1}).attrs["warnings"]
    assert not fit.equations({0: 0}).attrs["warnings"]
    with pytest.raises(sv.InputError, match="must map shocks"):
        fit.equations("gdp")
