import numpy as np
import pytest

from svarma_pm.system import polynomials


def test_divide_matches_a_loop_and_multiply_undoes_it():
    rng = np.random.default_rng(0)
    coefficients, series = rng.normal(scale=0.2, size=(4, 2, 3, 3)), rng.normal(size=(30, 3, 5))
    result = polynomials.divide(coefficients, series)
    for own, found in zip(coefficients, result, strict=True):
        expected = series.copy()
        for t in range(30):
            expected[t] += sum(own[j] @ expected[t - j - 1] for j in range(min(2, t)))
        np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_allclose(polynomials.multiply(coefficients, result)[2], series, atol=1e-12)


def test_inverse_roots_make_the_determinant_vanish():
    c = np.random.default_rng(1).normal(size=(2, 3, 3))
    for z in 1 / polynomials.inverse_roots(c):
        assert abs(np.linalg.det(np.eye(3) - c[0] * z - c[1] * z**2)) < 1e-8 * max(1, abs(z)) ** 6


def test_mirror_reflects_the_outer_root_and_keeps_the_inner():
    mirrored = polynomials.mirror(np.array([[[2.3]], [[-0.6]]]), 0.99)  # inverse roots 2 and 0.3
    np.testing.assert_allclose(np.sort(polynomials.inverse_roots(mirrored).real), [0.3, 0.5])


@pytest.mark.parametrize("seed", range(10))
def test_mirror_always_ends_inside(seed):
    assert polynomials.radius(polynomials.mirror(np.random.default_rng(seed).normal(size=(3, 3, 3)), 0.97)) < 0.9701


def test_coprimeness_tells_a_common_factor_from_a_rank_deficiency():
    common, rank = polynomials.coprimeness(np.diag([0.5, 0.7])[None], np.diag([-0.5, 0.3])[None])
    assert common < 1e-12 and rank > 0.7
    assert polynomials.coprimeness(np.diag([0.5, 0.0])[None], np.diag([0.5, 0.0])[None])[1] == 0
