from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import svarma_pm as sv
from svarma_pm.system.parameters import Parameters
from svarma_pm.uncertainty.bias import Bias
from svarma_pm.uncertainty.bootstrap import allow_for_skew
from svarma_pm.uncertainty.refitting import matched
from tests.support import ROOT, admissible, real_data


def gaussian_fit(numerator, denominator, order, nobs):
    y = 50 + lfilter(numerator, denominator, np.random.default_rng(0).normal(size=nobs + 100))[100:]
    return sv.SVARMA(y[:, None], order, "gaussian").fit(starts=2)


@pytest.mark.slow
def test_the_correction_of_an_ar_root_is_kendalls_and_keeps_the_mean():
    fit = gaussian_fit([1], [1, -0.8], (1, 0), 80)
    root = fit.params["ar"].item()
    bias = (1 + 3 * root) / fit.nobs
    for corrected, expected in ((False, root - bias), (True, root + bias)):
        params = fit.bootstrap(400, n_jobs=1, bias_correction=corrected).params
        assert params["ar"].mean() == pytest.approx(expected, abs=0.6 * bias)
        assert np.median(params["const"].values.ravel() / (1 - params["ar"].values.ravel())) == pytest.approx(
            fit.params["const"].item() / (1 - root), abs=0.2
        )


def test_the_size_of_shocks_gets_the_degrees_of_freedom_of_least_squares():
    fit = gaussian_fit([1], [1], (12, 0), 100)
    variance = (fit.bootstrap(200, n_jobs=1).params["scale"] ** 2).mean() / fit.params["scale"].item() ** 2
    assert variance == pytest.approx(fit.nobs / (fit.nobs - 13), rel=0.05)


def test_the_ma_part_is_corrected_and_the_step_shrinks_to_stay_admissible():
    fit = gaussian_fit([1, 0.5], [1, -0.95], (1, 1), 200)
    estimate, spec, one = fit.record.parameters, fit.model.spec, np.ones((1, 1, 1))
    assert Bias(0 * one, 0.03 * one, 1.0, np.ones(1)).removed_from(estimate, spec).ma == pytest.approx(
        estimate.ma - 0.03
    )
    moved = Bias(-0.2 * one, 0.03 * one, 1.0, np.ones(1)).removed_from(estimate, spec)
    assert 1 - 0.2 / 32 < moved.ar.item() < 1
    assert (moved.ar - estimate.ar) / 0.2 == pytest.approx((estimate.ma - moved.ma) / 0.03)


def test_refits_that_ran_off_along_a_ridge_do_not_set_the_bias(fit):
    truth, noise = fit.record.parameters, np.random.default_rng(0).normal(0.02, 0.05, (150, 1, 2, 2))
    noise[:5] *= 1e4
    refits = Parameters.stack([replace(truth, ar=truth.ar + step, ma=truth.ma - step) for step in noise])
    bias = Bias.of(refits, np.ones(150), truth, np.ones(2))
    np.testing.assert_allclose([bias.ar, -bias.ma], [noise[5:].mean(axis=0)] * 2)


def test_impulses_make_up_for_turns_of_the_shocks_up_to_a_limit(fit):
    truth, sd = fit.record.parameters, fit.record.sd
    for angle, alignment in ((0.2, np.cos(0.2)), (0.7, 0.97)):
        turns = ([[np.cos(one), -np.sin(one)], [np.sin(one), np.cos(one)]] for one in (angle, -angle))
        refits = Parameters.stack([replace(truth, B=truth.B * sd @ turn * [3, 5]) for turn in turns])
        np.testing.assert_allclose(Bias.of(refits, np.ones(2), truth, sd).impulse(sd), sd / alignment**2)


@pytest.mark.slow
def test_under_a_nearly_common_factor_corrected_responses_stay_near_the_uncorrected():
    fit = sv.SVARMA(real_data("fred"), (2, 2)).fit()
    # On this ridge rounding changes the refits, so one short run's largest ratio depends on the processor.
    variances = {False: 0, True: 0}
    for seed, corrected in product(range(5), variances):
        drawn = fit.bootstrap(60, seed=seed, n_jobs=1, bias_correction=corrected)
        assert admissible(drawn.params["ar"].values, drawn.params["ma"].values).all()
        variances[corrected] += drawn.bands(horizon=8)["stderr"] ** 2
    ratio = np.sqrt(variances[True] / variances[False])
    assert 0.8 < ratio.median() < 1.4 and ratio.max() < 2.5


def test_the_choice_is_saved_and_older_files_are_uncorrected(fit, boot, tmp_path):
    for result in (boot, fit.bootstrap(3, n_jobs=1, bias_correction=False)):
        result.save(tmp_path / "boot.nc")
        assert sv.load(tmp_path / "boot.nc").bias_correction is (result is boot)
    assert sv.load(ROOT / "tests/saved/v1_pymc5_bootstrap.nc").bias_correction is False


def test_without_correction_the_replicates_are_those_that_the_first_release_saved():
    saved = sv.load(ROOT / "tests/saved/v1_pymc5_bootstrap.nc")
    again = saved.fit.bootstrap(saved.requested, saved.seed, n_jobs=1, bias_correction=False)
    np.testing.assert_allclose(again.irf(4), saved.irf(4), atol=0.02)  # refits stop at a tenth of a standard error


@pytest.mark.parametrize("dummies", [4, 3])
def test_intercepts_that_come_through_regressors_are_not_shifted(dummies):
    seasons = np.eye(4)[np.arange(600) % 4][:, :dummies]
    y = seasons.sum(axis=1) + np.random.default_rng(0).exponential(size=600) - np.log(2)
    fit = sv.SVARMA(pd.DataFrame({"y": y}), (0, 0), "laplace", "n", seasons).fit(starts=2)
    boot = fit.bootstrap(100, n_jobs=1)
    shift = (boot.params["exog"].mean("replicate") - fit.params["exog"]) / boot.stderr["exog"]
    assert abs(shift.mean()) < 0.7


def test_shocks_that_share_their_zeros_are_put_back_and_others_are_refused():
    B = np.array([[1, 0.3, 0], [0.2, 1, 0.3], [0.4, -0.3, 1]])
    truth, zeros = sv.SVARMA(sv.Process(B=B).simulate(50), (0, 0)).fit(starts=1).record.parameters, B == 0
    truth = replace(truth, B=B)
    assert np.array_equal(matched(truth.reorder(np.array([1, 0, 2])).rescale(-1.0), B, zeros).B, B)
    assert matched(truth.reorder(np.array([0, 2, 1])).with_zeros(zeros), B, zeros) is None


def test_more_starts_do_not_swap_the_shocks_of_a_restricted_fit():
    y = sv.Process(B=[[1, 0.1, 0], [0.2, 1, 0.3], [0.4, -0.3, 1]], shocks="laplace").simulate(300)
    fit = sv.SVARMA(y, (0, 0), "laplace").fit().restrict([(0, 2)])
    one, many = (fit.bootstrap(60, n_jobs=1, starts=starts, bias_correction=False) for starts in (1, 4))
    assert many.failed == 0 and (many.params["B"][:, 0, 2] == 0).all()
    np.testing.assert_allclose(many.stderr["B"], one.stderr["B"], rtol=0.1)


def test_restored_shocks_get_their_variance_back_as_normal_noise():
    rng, none = np.random.default_rng(0), np.zeros((0, 1, 1))
    shocks = rng.laplace(size=(400_000, 1))
    restored = Bias(none, none, 0.8, np.ones(1)).restored(shocks, shocks.std(axis=0), rng)
    assert restored.std() == pytest.approx(shocks.std() / 0.8, rel=0.005)
    assert stats.kurtosis(restored)[0] == pytest.approx(3 * 0.8**4, abs=0.1)


def test_widening_turns_normal_quantiles_of_a_variance_into_satterthwaites():
    shocks = np.random.default_rng(0).standard_t(5, (200, 1))
    effects = ((shocks - shocks.mean()) ** 2 / shocks.var() - 1) / len(shocks)
    error, df = np.linalg.norm(effects), 2 * (effects**2).sum() ** 2 / (effects**4).sum()
    sd = np.sqrt(shocks.var() * (1 + error * np.array([[0.0], [0.0], [0.0], [1.645]])))
    extra = 2 * np.log(allow_for_skew(sd, shocks, True) / allow_for_skew(sd, shocks))[-1, 0] / error
    assert 1.645 + extra == pytest.approx(stats.t.ppf(0.95, df), rel=0.03) and df < 30
