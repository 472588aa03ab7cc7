import numpy as np
import pytest
from scipy import stats

import svarma_pm as sv
from svarma_pm.uncertainty.joint import joint_limits
from tests.support import dated, process


def test_independent_steps_get_the_limits_of_sidak_and_a_fixed_step_does_not_count():
    paths = np.random.default_rng(0).normal(size=(40_000, 6, 1))
    paths[:, 0] = 0.25
    limits, enough = joint_limits(paths, np.array([0.9]))
    np.testing.assert_allclose(np.abs(limits[:, 0, 1:]), stats.norm.ppf(0.5 + 0.9 ** (1 / 5) / 2), atol=0.07)
    assert enough and (limits[:, 0, 0] == 0.25).all()


def test_a_band_from_few_paths_holds_new_ones_as_often_as_it_says():
    walks = np.random.default_rng(0).normal(size=(2199, 10, 100)).cumsum(axis=1)
    (lower, upper), new = joint_limits(walks[:199], np.array([0.9]))[0], walks[199:]
    assert ((lower <= new) & (new <= upper)).all(axis=1).mean() == pytest.approx(0.9, abs=0.012)


def test_in_a_long_sample_a_fits_band_is_the_sup_t_band():
    fit = sv.SVARMA(process(ar=[0.8 * np.eye(2)], ma=None).simulate(20_000), (1, 0)).fit(starts=2)
    band = fit.bands(levels=0.9, joint=True, horizon=6, size="unit").isel(level=0, variable=0, shock=1)
    names = [name for name in fit.cov().index if name.startswith("ar")] + ["B[y0, shock_1]"]
    centre = [*fit.params["ar"].values.ravel(), fit.params["B"].values[0, 1]]
    drawn = np.random.default_rng(0).multivariate_normal(centre, fit.cov().loc[names, names], 20_000)
    powers = np.stack([np.linalg.matrix_power(drawn[:, :4].reshape(-1, 2, 2), h) for h in range(7)], axis=1)
    paths = powers[..., 0, 0] * drawn[:, 4:] + powers[..., 0, 1]
    critical = np.quantile(np.abs((paths - paths.mean(axis=0)) / paths.std(axis=0)).max(axis=1), 0.9)
    np.testing.assert_allclose((band["upper"] - band["lower"]) / 2, critical * paths.std(axis=0), rtol=0.07)


@pytest.mark.parametrize(("of", "options"), [("irf", {"impact": {0: (0, 1)}, "cumulative": ["rate"]}), ("fevd", {})])
def test_joint_bands_hold_the_pointwise_ones(result, of, options):
    plain, joint = (result.bands(of, joint=joint, horizon=6, **options) for joint in (False, True))
    assert (joint["lower"] <= plain["lower"]).all() and (plain["upper"] <= joint["upper"]).all()
    assert (joint["upper"] - joint["lower"]).sum() > 1.1 * (plain["upper"] - plain["lower"]).sum()
    assert joint["estimate"].equals(plain["estimate"]) and "joint" in joint.attrs["method"]


def test_a_joint_band_for_one_horizon_is_pointwise_under_volatility():
    fit = sv.SVARMA(dated(600), (1, 1), volatility=sv.Regimes(["2000Q1"])).fit(starts=2)
    plain, joint = (fit.bands(levels=0.9, joint=joint, horizon=0, size="sigma", at="2010Q1") for joint in (False, True))
    np.testing.assert_allclose(joint["upper"] - joint["lower"], plain["upper"] - plain["lower"], rtol=0.1)


def test_too_few_draws_are_doubted_and_what_has_no_path_is_refused(boot):
    with pytest.warns(sv.SamplingWarning, match="too few"):
        boot.bands(levels=0.95, joint=True)
    with pytest.raises(sv.InputError, match="over horizons"):
        boot.bands("counterfactual", joint=True, off=0)
    with pytest.raises(sv.InputError, match="no bands"):
        process().plot_irf(joint=True)
