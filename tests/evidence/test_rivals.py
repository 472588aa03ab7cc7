"""Posteriors with two modes that no chain passes between."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import gammaln, logsumexp

import svarma_pm as sv
from svarma_pm.evidence import ladder

RUN = {"draws": 500, "tune": 200, "progress": False}
PRIOR = sv.Prior(tightness=1, centre=0, units=[1])


def second_lag_only(seed):
    """An ARMA(1, 1) can mimic these dynamics with nearly cancelling roots, either near 1 or near -1."""
    return lfilter([1, 0, -0.62], [1, 0, -0.8], np.random.default_rng(seed).normal(size=1000))


def by_quadrature(y):
    """The log masses with a negative and a positive AR coefficient. 1 / scale is integrated in closed form."""
    grid, count = np.linspace(-1, 1, 801)[1::2], len(y) - 1
    filtered = (np.array([lfilter([1], [1, ma], part) for ma in grid]) for part in (y[1:], y[:-1]))
    (now, lagged), ar = filtered, grid[:, None]
    squares = (now**2).sum(axis=1) - 2 * ar * (now * lagged).sum(axis=1) + ar**2 * (lagged**2).sum(axis=1)
    logliks = gammaln((count + 1) / 2) - (count + 1) / 2 * np.log(squares / 2 + 1 / 50) - count / 2 * np.log(2 * np.pi)
    prior = stats.truncnorm.logpdf(grid, -1, 1) + np.log(2 / len(grid))
    joint = logliks + stats.norm.logpdf(0, 0, 5) + prior[:, None] + prior
    return logsumexp(joint.reshape(2, -1), axis=1)


@pytest.mark.parametrize("seed", [11, 12, 15])  # samples in which both modes have mass
def test_chains_start_at_both_modes_and_the_evidence_adds_them(seed):
    y = second_lag_only(seed)
    post, masses = sv.SVARMA(y, (1, 1), "gaussian", "n").sample(prior=PRIOR, **RUN), by_quadrature(y)
    assert np.ptp(masses) < 3 and 0.1 < (post.params["ar"] > 0).mean() < 0.9 and not post.converged
    evidence = post.log_evidence()
    assert evidence.stderr < 0.1 and abs(evidence.value - logsumexp(masses)) < 3.5 * evidence.stderr


def test_modes_of_nearly_the_same_height_are_not_taken_for_one():
    post = sv.SVARMA(second_lag_only(0), (1, 1), trend="n").sample(prior=PRIOR, **RUN | {"draws": 50})
    assert 0.1 < (post.params["ar"] > 0).mean() < 0.9


def test_rotations_of_the_same_height_are_not_taken_for_one():
    """Half of the sample is the mirror image of the other half, so each of two modes has half of the mass."""
    cos, sin = np.cos(np.pi / 8), np.sin(np.pi / 8)
    half = 0.3 * np.random.default_rng(0).laplace(size=(150, 2)) ** 3 @ [[cos, sin], [-sin, cos]]
    model = sv.SVARMA(np.vstack([half, half * [1, -1]]), (0, 0), trend="n")
    both, one = (model.sample(chains=chains, **RUN).log_evidence() for chains in (4, 1))
    assert abs(both.value - one.value - np.log(2)) < min(0.1, 3.5 * np.hypot(both.stderr, one.stderr))


def test_a_rival_that_the_stand_ins_for_holes_disfavour_gets_its_chains():
    """It lies 6.6 log points down on the stand-ins, and 0.9 once the holes are integrated out."""
    rng = np.random.default_rng(0)
    half = 0.3 * rng.laplace(size=(150, 2)) ** 3
    y = np.vstack([half, half @ [[1, 1], [-1, 1]] / np.sqrt(2)]) + 0.02 * rng.normal(size=(300, 2))
    y[[20, 77], 0] = np.nan
    post = sv.SVARMA(y, (1, 0), holes="allow").sample(**RUN | {"draws": 50})
    assert 0.1 < (np.abs(post.params["B"].values[..., 1, 0]) > 0.5).mean() < 0.9


def test_short_chains_are_kept_apart_too():
    y = second_lag_only(11)
    evidence = sv.SVARMA(y, (1, 1), "gaussian", "n").sample(prior=PRIOR, **RUN).thin(10).log_evidence()
    assert evidence.stderr < 0.15 and abs(evidence.value - logsumexp(by_quadrature(y))) < 3.5 * evidence.stderr


def test_the_ladder_keeps_to_each_mode(monkeypatch):
    monkeypatch.setattr(ladder, "_POINTS", 8)  # too few to overlap enough
    y = second_lag_only(11)
    evidence = sv.SVARMA(y, (1, 1), "gaussian", "n").sample(prior=PRIOR, **RUN).log_evidence()
    assert evidence.stderr < 0.1 and abs(evidence.value - logsumexp(by_quadrature(y))) < 3.5 * evidence.stderr


def test_chains_of_one_mode_that_are_taken_for_rivals_count_it_once(post, monkeypatch):
    whole = post.log_evidence()
    monkeypatch.setattr("svarma_pm.evidence.rivals._together", lambda *chains: False)
    parts = post.log_evidence()
    assert parts.value != whole.value
    assert abs(parts.value - whole.value) < min(0.3, 3.5 * np.hypot(parts.stderr, whole.stderr))
