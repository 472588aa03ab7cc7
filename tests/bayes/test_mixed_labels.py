"""Draws of different shocks must not share a name in silence."""

import numpy as np
import pytest
import xarray as xr

import svarma_pm as sv
from svarma_pm import errors
from svarma_pm.bayes.relabelling import NamesOf
from tests.support import dated

CHAINS, DRAWS = 2, 100


def turned(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), (0, 1), (-2, -1))


def posterior_of(model, **arrays):
    """Make a posterior of draws whose truth is known, with the parameters that are not given near 1 or 5."""
    rng, shape = np.random.default_rng(0), (CHAINS, DRAWS, model.spec.n)
    arrays = {"scale": rng.uniform(0.9, 1.1, shape), "df": rng.uniform(4, 6, shape)} | arrays
    dims = {"B": ("variable", "shock"), "ma": ("ma_lag", "variable", "lagged")}
    trace = xr.Dataset({name: (("chain", "draw", *dims.get(name, ["shock"])), one) for name, one in arrays.items()})
    with errors.unissued():
        return model.posterior(trace)


def about(result, words):
    return [doubt for doubt in result.warnings if words in str(doubt)]


@pytest.fixture(scope="module")
def spread():
    """Rotations of up to 15 degrees each way. A reference at 40 degrees swaps those beyond -5."""
    y = sv.Process(B=np.eye(2), df=4).simulate(200)
    angles = np.random.default_rng(1).uniform(-15, 15, (CHAINS, DRAWS))
    return posterior_of(sv.SVARMA(y, (0, 0), trend="n"), B=turned(angles)), np.mean(angles < -5)


def test_a_distant_reference_that_splits_a_shock_is_named(spread):
    posterior, swapped = spread
    with errors.unissued():
        far, near = (posterior.relabel("nearest", turned(angle)) for angle in (40, 10))
    assert about(far, f"labels {swapped:.0%} of the draws") and not about(near, "The reference")


def test_a_reference_for_names_alone_orders_and_signs_all_draws_alike(spread):
    posterior, _ = spread
    with errors.unissued():
        named = posterior.relabel("nearest", NamesOf(turned(40)[:, ::-1] * [1, -1]))
        expected, found = posterior.irf(0).values[..., ::-1] * [1, -1], named.irf(0).values
    np.testing.assert_allclose(found, expected)
    assert not about(named, "The reference")


@pytest.mark.parametrize(("inside", "outside", "warned"), [(-0.3, -1 / 0.3, False), (0.9, 1.1, False), (0.3, -4, True)])
def test_responses_that_change_sign_with_the_number_of_roots_are_named(inside, outside, warned):
    ma = np.random.default_rng(2).normal(0, 0.01, (CHAINS, DRAWS, 1, 1, 1))
    ma[:, ::2] += inside
    ma[:, 1::2] += outside
    model = sv.SVARMA(dated(200)[["gdp"]], (0, 1), trend="n", invertible=False)
    posterior = posterior_of(model, B=np.ones((CHAINS, DRAWS, 1, 1)), ma=ma)
    assert bool(about(posterior, "between draws with different numbers")) == warned
    with errors.unissued():
        assert not about(posterior.given(noninvertible=1), "between draws with different numbers")
