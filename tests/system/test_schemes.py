import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svarma_pm as sv
from svarma_pm.system import schemes
from tests.support import dated, random_params


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.integers(1, 6), st.integers(0, 10**6), st.sampled_from("ABC"))
def test_a_scheme_undoes_any_order_sign_and_scale(n, seed, scheme):
    rng = np.random.default_rng(seed)
    B, sigma = rng.normal(size=(n, n)), rng.uniform(0.1, 3, n)
    order, factor = rng.permutation(n), rng.choice([-1, 1], n) * 10 ** rng.uniform(-3, 3, n)
    first, second = sv.identify(B, sigma, scheme), sv.identify(B[:, order] * factor, sigma[order] / abs(factor), scheme)
    np.testing.assert_allclose(first.B, second.B, rtol=1e-9)
    np.testing.assert_allclose(first.sigma, second.sigma, rtol=1e-9)
    np.testing.assert_allclose(first.B * first.sigma**2 @ first.B.T, B * sigma**2 @ B.T, atol=1e-9)


def test_the_rules_on_a_worked_example():
    B, sigma = np.array([[3.0, -8.0], [-4.0, -6.0]]), [1.0, 2.0]
    expected = {
        "A": ([[1, -0.75], [0.75, 1]], [16, 4]),
        "B": ([[0.8, -0.6], [0.6, 0.8]], [20, 5]),
        "C": ([[-0.6, 0.8], [0.8, 0.6]], [5, 20]),
    }
    for scheme, (matrix, size) in expected.items():
        found = sv.identify(B, sigma, scheme)
        np.testing.assert_allclose(found.B, matrix)
        np.testing.assert_allclose(found.sigma, size)


@pytest.mark.parametrize("scheme", "ABC")
def test_a_stack_is_identified_as_its_members_are(scheme):
    B = np.random.default_rng(0).normal(size=(3, 5, 4, 4))
    stacked = sv.identify(B, np.ones(4), scheme).B
    for at in np.ndindex(3, 5):
        np.testing.assert_array_equal(stacked[at], sv.identify(B[at], np.ones(4), scheme).B)


@pytest.mark.parametrize("shocks", ["skew_t", "mixture", ["skew_t", "laplace"], ["gaussian", "mixture"]], ids=str)
def test_relabelled_and_flipped_parameters_have_the_same_likelihood(shocks):
    model = sv.SVARMA(dated(), (1, 1), shocks)
    params = random_params(model) | ({"shift": np.array([1.0, -2.0])} if "mixture" in shocks else {})
    parameters = model.labels.read(params, model.spec).reorder(np.array([1, 0])).rescale(np.array([-2.0, -0.3]))
    for moved in (parameters, *(schemes.apply_scheme(parameters, scheme) for scheme in "ABC")):
        assert model.loglik(model.labels.params(moved, "c")) == pytest.approx(model.loglik(params), abs=1e-9)


def test_nearest_matching_ignores_the_units_of_the_series():
    rng = np.random.default_rng(1)
    reference, units = rng.normal(size=(4, 4)), np.array([[1e-6], [1], [1e5], [3]])
    noisy = (reference @ (np.eye(4) + rng.normal(scale=0.1, size=(4, 4))))[:, [2, 0, 3, 1]] * [5, -1, -0.1, 2]
    order, sign = schemes.nearest(units * noisy, units * reference)
    assert (order.tolist(), sign.tolist()) == ([1, 3, 0, 2], [-1, 1, 1, -1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [2, 4]], [1, 1]), "singular"),
        (([[1, 2, 3]], [1]), "square"),
        ((np.eye(2), [1, -1]), "positive"),
        ((np.eye(2), [1, 1, 1]), "one number for each"),
        ((np.eye(2), [1, 1], "D"), "scheme"),
        (([[9, 1, 1], [1, 9, 2], [1, 1, 0]], [1, 1, 1]), "zero on the diagonal"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sv.InputError, match=message):
        sv.identify(*arguments)
