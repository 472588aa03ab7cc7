import numpy as np
import pytest
from scipy import integrate, special, stats

import svarma_pm as sv
from svarma_pm.likelihood.scores import kernel_slopes
from svarma_pm.shocks.student_t import digamma_gap
from tests.support import slopes

CASES = [
    (sv.Gaussian(), ()),
    (sv.Laplace(), ()),
    (sv.StudentT(), (3.5,)),
    (sv.StudentT(), (150.0,)),
    (sv.SkewT(), (4.5, 0.6)),
    (sv.SkewT(), (2.8, -0.3)),
    (sv.Mixture(), (0.2, 0.3, 1.5)),
    (sv.Mixture(), (0.7, 0.9, -3.0)),
]
each_family = pytest.mark.parametrize(("family", "shapes"), CASES, ids=str)


def moment(family, shapes, power, upper=np.inf):
    def integrand(z):
        return z**power * np.exp(family.logpdf(z, *shapes))

    return integrate.quad(integrand, -np.inf, min(0, upper))[0] + integrate.quad(integrand, 0, max(0, upper))[0]


@each_family
def test_density_integrates_to_one_is_centred_and_has_its_stated_sd(family, shapes):
    assert moment(family, shapes, 0) == pytest.approx(1, abs=1e-7)
    assert moment(family, shapes, 1) == pytest.approx(0, abs=1e-6)
    assert np.sqrt(moment(family, shapes, 2)) == pytest.approx(family.sd(*shapes), rel=1e-5)


@each_family
def test_sampler_follows_the_density(family, shapes):
    draws = family.sample(np.random.default_rng(0), (200_000,), *shapes)
    for z in (-3, -1, -0.3, 0.2, 0.8, 2.5):
        assert np.mean(draws < z) == pytest.approx(moment(family, shapes, 0, z), abs=0.005)


@each_family
def test_kernel_slope_matches_differences_of_the_formula(family, shapes):
    z = np.linspace(-6.1, 6.3, 300)
    expected = slopes(lambda move: family.logpdf(z + move, *shapes), np.zeros(1))[0]
    np.testing.assert_allclose(kernel_slopes(family.address, z, np.array(shapes, float), 0.0), expected, atol=1e-6)


@each_family
def test_negating_the_odd_shapes_mirrors_the_density(family, shapes):
    z = np.linspace(-5, 5, 41)
    mirrored = [-value if shape.odd else value for shape, value in zip(family.shapes, shapes, strict=True)]
    np.testing.assert_allclose(family.logpdf(-z, *mirrored), family.logpdf(z, *shapes), atol=1e-12)


def test_densities_match_scipy():
    z = np.linspace(-30, 30, 61)
    np.testing.assert_allclose(sv.StudentT().logpdf(z, 1.3), stats.t(1.3).logpdf(z))
    np.testing.assert_allclose(sv.SkewT().logpdf(z, 1.3, 0.0), stats.t(1.3).logpdf(z))
    np.testing.assert_allclose(sv.Laplace().logpdf(z), stats.laplace.logpdf(z))
    np.testing.assert_allclose(sv.Mixture().logpdf(z, 0.4, 1.0, 0.0), stats.norm.logpdf(z))


@pytest.mark.parametrize("a", [0.3, 0.5, 2.5, 19.9, 20.0, 100.0])
def test_digamma_gap(a):
    assert digamma_gap(a) == pytest.approx(special.digamma(a + 0.5) - special.digamma(a), abs=1e-14)


def test_sigma_is_infinite_up_to_two_degrees_of_freedom():
    np.testing.assert_allclose(sv.StudentT().sd(np.array([1.0, 2.0, 4.0])), [np.inf, np.inf, np.sqrt(2)])


@pytest.mark.parametrize(
    "make",
    [lambda: sv.StudentT(min_df=300), lambda: sv.SkewT(min_df=1), lambda: sv.Mixture(0), lambda: sv.StudentT("2")],
)
def test_bad_options_are_refused(make):
    with pytest.raises(sv.InputError, match="min_"):
        make()
