import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import svarma_pm as sv
from tests.support import B, logistic, process


@pytest.fixture(scope="module")
def own_t():
    def log_density(z, nu):
        return (
            pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - pt.log(nu * np.pi) / 2 - (nu + 1) / 2 * pt.log1p(z**2 / nu)
        )

    return sv.CustomFamily("own_t", log_density, lambda rng, size, nu: rng.standard_t(nu, size), {"nu": (1, 200, 5)})


def test_a_custom_t_gives_the_built_in_fit(own_t):
    y = process().simulate(400)
    ours, theirs = (sv.SVARMA(y, (1, 1), shocks).fit(starts=4) for shocks in ("student_t", own_t))
    assert theirs.loglik == pytest.approx(ours.loglik, abs=1e-6)
    for mine, other in (("B", "B"), ("df", "nu"), ("sigma", "sigma")):
        np.testing.assert_allclose(theirs.params[other], ours.params[mine], rtol=1e-3)
        np.testing.assert_allclose(theirs.stderr[other], ours.stderr[mine], rtol=1e-2)


def test_a_fit_of_a_custom_family_is_saved_and_bootstrapped(own_t, tmp_path):
    fit = sv.SVARMA(process().simulate(200), (1, 0), own_t).fit(starts=2)
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(sv.InputError, match="custom family 'own_t'"):
        sv.load(tmp_path / "fit.nc")
    loaded = sv.load(tmp_path / "fit.nc", families=[own_t])
    assert loaded.irf(3).equals(fit.irf(3)) and loaded.bootstrap(3, bias_correction=False).failed == 0


@pytest.mark.slow
def test_logistic_is_bootstrapped_in_workers_sampled_and_saved(tmp_path):
    family = logistic()
    assert family.sd() == pytest.approx(stats.logistic.std())
    model = sv.SVARMA(process(family).simulate(300), (1, 0), family)
    fit = model.fit(starts=3)
    np.testing.assert_array_equal(*(fit.bootstrap(22, n_jobs=jobs).params["B"] for jobs in (1, 2)))
    post = model.sample(draws=200, tune=200, chains=2)
    assert (abs(post.params["ar"].mean(["chain", "draw"]) - fit.params["ar"]) < fit.stderr["ar"]).all()
    post.save(tmp_path / "post.nc")
    with pytest.raises(sv.InputError, match="custom family 'logistic'"):
        sv.load(tmp_path / "post.nc")
    assert sv.load(tmp_path / "post.nc", families=[logistic()]).irf(3).equals(post.irf(3))


def test_an_asymmetric_density_without_a_mirror_parameter_is_marked_when_flipped():
    gumbel = sv.CustomFamily(
        "gumbel",
        lambda z: -(z + np.euler_gamma) - pt.exp(-(z + np.euler_gamma)),
        lambda rng, size: rng.gumbel(size=size) - np.euler_gamma,
    )
    y = process(gumbel, B=np.array(B) * [1, -1], ma=[]).simulate(600)
    model = sv.SVARMA(y, (1, 0), gumbel)
    fit = model.fit(starts=16)
    assert fit.params["mirrored"].values.tolist() == [False, True]
    assert (abs(fit.params["B"] - B) <= 3 * fit.stderr["B"]).all()
    assert model.loglik(fit.flip_shocks(0).params) == pytest.approx(fit.loglik)


def test_a_kink_is_detected(own_t):
    assert sv.CustomFamily("tent", lambda z: -abs(z) - np.log(2), lambda rng, size: rng.laplace(size=size)).kinked
    assert not own_t.kinked


def normal(rng, size):
    return rng.normal(size=size)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((lambda z: -(z**2) / 2, normal), "integrates to 2.5"),
        ((lambda z: -((z - 1) ** 2) / 2 - 0.9189385, normal), "has mean 1"),
        ((lambda z: -abs(z) - np.log(2), normal), "does not draw from"),
        ((lambda z, a: z, normal, {"a": (0, np.inf)}), "inf"),
        ((lambda z, a: z, normal, {"scale": (0, 1)}), "taken"),
        ((lambda z: z, normal, {"a": (0, 1)}), "each of its 1 shape"),
    ],
)
def test_a_faulty_definition_is_refused(arguments, message):
    with pytest.raises(sv.InputError, match=message):
        sv.CustomFamily("mine", *arguments)
