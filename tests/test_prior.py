"""The prior in changes, and the choice of its settings."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats

import svarma_pm as sv
from tests.support import dated, process, regressors, slopes

CHANGES = sv.Prior(form="changes", tightness=0.3, cross=0.4, decay=1.5, pull=0.2, cross_pull=0.07)


def in_changes(ar):
    """Pi and the Gamma_j of AR coefficients (..., p, n, n)."""
    later = [-ar[..., j:, :, :].sum(axis=-3) for j in range(1, ar.shape[-3])]
    return np.stack([ar.sum(axis=-3) - np.eye(ar.shape[-1]), *later], axis=-3)


def sds(prior, p, n):
    gammas = [prior.tightness * np.where(np.eye(n), 1, prior.cross) / j**prior.decay for j in range(1, p)]
    return np.array([np.where(np.eye(n), prior.pull, prior.cross_pull), *gammas])


def test_every_form_of_the_prior_in_changes_is_the_stated_density():
    import pytensor.tensor as pt

    model = sv.SVARMA(dated(), (4, 1))
    problem, flat = CHANGES.problem(model.spec), sv.Prior.flat().problem(model.spec)
    chart, prior, rng = problem.chart, problem.prior, np.random.default_rng(0)
    theta = prior.sample(rng, (20_000,))
    assert np.allclose(in_changes(chart.lags(theta)[0]).std(axis=0), sds(CHANGES, 4, 2), rtol=0.03)

    one = chart.with_lags(theta[0], chart.lags(theta[0])[0], 0.1 * chart.lags(theta[0])[1])
    other = chart.with_lags(one, chart.lags(theta[1])[0], chart.lags(one)[1])
    stated = [stats.norm.logpdf(in_changes(chart.lags(it)[0]), 0, sds(CHANGES, 4, 2)).sum() for it in (one, other)]
    assert prior.log_kernel(one) - prior.log_kernel(other) == pytest.approx(stated[0] - stated[1])
    assert prior.graph(pt.as_tensor(one)).eval(mode="FAST_COMPILE") == pytest.approx(
        prior.log_kernel(one) + prior.log_constant
    )
    value, gradient = (its - without for its, without in zip(problem.evaluate(one), flat.evaluate(one), strict=True))
    assert -value == pytest.approx(prior.log_kernel(one))
    assert np.allclose(-gradient, slopes(prior.log_kernel, one), atol=1e-5)
    assert np.allclose(gradient, prior.curvature @ (one - prior.mean))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pull": 0.05}, "only with form='changes'"),
        ({"form": "changes", "centre": 1}, "takes no centre"),
        ({"form": "change"}, "Did you mean 'changes'"),
        ({"form": "changes", "cross_pull": 0}, "cross_pull must be"),
    ],
)
def test_settings_of_the_other_form_are_refused(settings, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Prior(**settings)


def test_auto_maximises_the_closed_form_evidence_of_a_gaussian_var():
    """At the estimated covariance of the errors, which T = 300 leaves little doubt about."""
    y = process("gaussian", ma=None).simulate(300, 0).cumsum()
    fit = sv.SVARMA(y, (4, 0), "gaussian", "n", stable=False).fit(prior="auto", progress=False)
    units = fit.record.problem.chart.units
    levels, errors = y.to_numpy() / units, np.cov(fit.residuals.to_numpy() / units, rowvar=False)
    changes = np.diff(levels, axis=0)
    design = np.kron(np.eye(2), np.hstack([levels[3:-1], changes[2:-1], changes[1:-2], changes[:-3]]))
    weighted = design.T @ np.kron(np.linalg.inv(errors), np.eye(len(changes) - 3))
    information, pull = weighted @ design, weighted @ changes[3:].T.ravel()
    typical = {"tightness": 0.2, "cross": 0.5, "decay": 1, "pull": 0.05, "cross_pull": 0.02}

    def loss(logs):
        prior = sv.Prior(form="changes", **dict(zip(typical, np.exp(logs) * list(typical.values()), strict=True)))
        sd = sds(prior, 4, 2).transpose(1, 0, 2).ravel()
        total = information + np.diag(sd**-2.0)
        return np.log(sd).sum() + 0.5 * (
            np.linalg.slogdet(total)[1] - pull @ np.linalg.solve(total, pull) + logs @ logs
        )

    best = optimize.minimize(loss, np.zeros(5), bounds=[(-6, 2)] * 5).fun
    assert loss(np.zeros(5)) > best + 5
    assert loss(np.log([getattr(fit.prior, name) / value for name, value in typical.items()])) < best + 0.2


def test_auto_needs_no_hint_about_levels_or_growth_rates():
    growth = sv.datasets.us_output_prices()
    pulls = [sv.SVARMA(y, (4, 0), stable=False).fit(prior="auto").prior.pull for y in (growth, growth.cumsum())]
    assert pulls[0] > 0.1 and pulls[1] < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {"exog": regressors(dated().index), "trend": "ct"},
        {"volatility": "dynamic"},
        {"volatility": sv.Regimes(["1995Q1"]), "shocks": "gaussian"},
        {"holes": "allow"},
        {"invertible": False},
        {"order": (0, 0)},
    ],
)
def test_the_chosen_prior_is_shown_saved_and_can_be_used_again(options, tmp_path):
    y = dated(150)
    y.iloc[40, 0] = np.nan if "holes" in options else y.iloc[40, 0]
    options = options | ({"exog": options["exog"].iloc[:150]} if "exog" in options else {})
    model = sv.SVARMA(y, **{"order": (2, 1)} | options)
    fit = model.fit(prior="auto", starts=4, progress=False)
    again = model.fit(prior=sv.Prior(**dataclasses.asdict(fit.prior)), starts=4, progress=False)
    assert again.loglik == fit.loglik and fit.prior.form == "changes"
    fit.save(tmp_path / "fit.nc")
    loaded = sv.load(tmp_path / "fit.nc")
    assert loaded.prior == fit.prior and "chosen by the data" in str(loaded.summary())
    assert "chosen by the data" not in str(again.summary())


def test_a_fit_a_posterior_and_the_pymc_model_get_one_prior(model):
    fit, post = model.fit(1, prior="auto", starts=4), model.sample(2, prior="auto", draws=20, tune=50, chains=1)
    assert post.prior == fit.prior and f"ma_tightness {fit.prior.ma_tightness:g}" in str(post.relabel("B").summary())
    assert np.array_equal(*(model.to_pymc(one, start=fit)["root"].get_value() for one in ("auto", fit.prior)))
    with pytest.raises(sv.InputError, match="must be 'auto' or"):
        model.fit(prior="Auto")
