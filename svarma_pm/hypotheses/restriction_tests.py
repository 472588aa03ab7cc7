"""Fits under restrictions, and the tests that compare them with the unrestricted fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from svarma_pm import checks, errors
from svarma_pm.doubts.assessment import assessed
from svarma_pm.doubts.dynamics import about_horizon
from svarma_pm.doubts.tests import about_likelihood_ratio, about_places
from svarma_pm.errors import Aspect, InputError, SVARMAWarning
from svarma_pm.estimation.covariance import BREAD
from svarma_pm.hypotheses import restrictions
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.system import dynamics, polynomials
from svarma_pm.system.labels import default_shock_names
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation

_KINDS = ("lr", "wald")


def _check_testable(fit: Estimate) -> None:
    if fit.spec.n == 1:
        raise InputError("With one series B is a single number, and there is no restriction to test.")
    if not fit.spec.all_gaussian and fit.spec.indistinct > 1:
        raise InputError("With two or more Gaussian shocks B is not identified, so restrictions cannot be tested.")


def new_zeros(fit: Estimate, pairs: Any) -> np.ndarray:
    """Return the mask of zeros that a fit does not have yet, if it can take them."""
    _check_testable(fit)
    zeros = restrictions.pattern(pairs, fit.labels)
    old = np.zeros_like(zeros) if fit.zeros is None else fit.zeros
    if (zeros & old).any():
        raise InputError(f"B is zero already at {restrictions.describe(zeros & old, fit.labels)}.")
    restrictions.check_regular(zeros | old, "B")
    if (zeros & fit.fixed).any():
        raise InputError(
            f"B is normalised to 1 at {restrictions.describe(zeros & fit.fixed, fit.labels)}, so it cannot be zero "
            "there. Fit with scheme='C', which has no unit diagonal."
        )
    return zeros


def with_zeros(fit: Estimate, zeros: np.ndarray, guess: np.ndarray | None = None) -> Estimate:
    """Refit with further zeros. With `guess`, the impacts to start from, the shocks may change places."""
    zeros = zeros if fit.zeros is None else zeros | fit.zeros
    estimate, impact = fit.parameters, fit.impact
    problem = fit.prior.problem(fit.spec, zeros, estimate.member)
    guesses = [estimate] + ([] if guess is None else [replace(estimate, B=guess / fit.sd)])
    kept = impact if guess is None else None
    found, record, same = restrictions.maximise_under(fit.recovery, problem, guesses, kept, fit.seed)
    agreement = np.diag(np.linalg.solve(found.B, impact) if guess is None else found.B)
    parameters = fit.normalisation.apply(found.rescale(np.where(agreement < 0, -1.0, 1.0)))
    restricted = replace(fit, parameters=parameters, search=record, zeros=zeros, doubts=fit.data_doubts)
    return assessed(restricted, *about_places(same))


def _outcome(
    name: str, statistic: float, df: int, doubts: Sequence[SVARMAWarning], rests_on: Aspect,
    restricted: Estimate | None = None,
) -> HypothesisTest:  # fmt: skip
    carried = errors.undermining(doubts, rests_on | Aspect.SHOCKS | Aspect.ASYMPTOTICS)
    return HypothesisTest.chi_squared(name, statistic, df, restricted=restricted, warnings=carried)


def _likelihood_ratio(name: str, fit: Estimate, zeros: np.ndarray, guess: np.ndarray | None = None) -> HypothesisTest:
    if not fit.is_ml:
        raise InputError(
            "The likelihood-ratio test needs a maximum-likelihood fit. Use kind='wald', or fit without a prior."
        )
    restricted = with_zeros(fit, zeros, guess)
    with one_blas_thread():  # freeing the zeros again shows whether the unrestricted fit was the best
        problem = fit.prior.problem(fit.spec, fit.zeros, restricted.parameters.member)
        freed = fit.recovery.near(problem, problem.point_of(restricted.parameters), np.random.default_rng(fit.seed))
        found = problem.parameters(freed.point)
    # Free MA roots are tested within their count, and with holes a gain must stand out from the Monte Carlo error.
    comparable = freed.is_interior_maximum and polynomials.noninvertible(found.ma) == fit.noninvertible
    higher = fit.recovery.integral(fit.spec, found).loglik if comparable else -np.inf
    noise = 4 * fit.integral.error
    best = max(fit.loglik, restricted.loglik, higher if higher > fit.loglik + noise else -np.inf)
    doubts = [*fit.doubts, *about_likelihood_ratio(restricted, best - fit.loglik, noise)]
    scaled = fit.spec.volatility.random and fit.cov_kind == "sandwich"
    return _outcome(
        f"Likelihood-ratio test of {name}{', scaled by the sandwich' * scaled}",
        2 * (best - restricted.loglik) / (max(1.0, _excess_variance(fit, zeros)) if scaled else 1.0),
        int(zeros.sum()),
        doubts,
        Aspect.NOTHING,
        restricted,
    )


def _wald_statistic(values: np.ndarray, factor: np.ndarray) -> float:
    """Return the Wald statistic for `values` (m,) = 0, whose covariance is the Gram matrix of `factor` (..., m)."""
    size = np.linalg.norm(factor, axis=0)
    if not (np.isfinite(size).all() and size.all()) or np.linalg.matrix_rank(factor / size, tol=1e-6) < len(values):
        raise InputError(
            "There is no Wald test here: these entries have no standard errors, or repeat a restriction that holds "
            "already. See the fit's warnings."
        )
    return float(values / size @ np.linalg.solve((factor / size).T @ (factor / size), values / size))


def _wald(
    name: str, fit: Estimate, entries: Callable[[Parameters], np.ndarray], rests_on: Aspect = Aspect.NOTHING
) -> HypothesisTest:
    values = entries(fit.parameters)
    factor = fit.curvature.factor(lambda parameters, sd: entries(parameters), fit.cov_kind)
    return _outcome(f"Wald test of {name}", _wald_statistic(values, factor), len(values), fit.doubts, rests_on)


def _firmly_scaled(fit: Estimate, tested_in_b: np.ndarray) -> Normalisation:
    """Return the scaling that divides each column by an entry of B that is firm.

    The fit's own will not always do. Under unit length, noise in a series with large units becomes an entry near 1
    with almost no error, and a true zero is rejected.
    """
    rows = np.where(tested_in_b, 0.0, np.abs(fit.parameters.B) / fit.units[:, None]).argmax(axis=0)
    if not fit.normalisation.unit_length:
        rows = np.where(fit.loosely_scaled, rows, fit.normalisation.anchor)
    return Normalisation(rows, unit_length=False)


def _excess_variance(fit: Estimate, zeros: np.ndarray) -> float:
    """Return how much the sandwich exceeds the Hessian's covariance on the tested entries, on average.

    Where the model is only near the truth, the likelihood ratio is about that many times a chi-squared.
    """
    divisor = _firmly_scaled(fit, zeros)
    plain, robust = (
        fit.curvature.factor(lambda one, sd: divisor.apply(one).B[..., zeros], kind) for kind in (BREAD, "sandwich")
    )
    if not (np.isfinite(plain).all() and np.isfinite(robust).all()):
        return 1.0  # the fit has a doubt about its curvature, which the test carries
    return float(np.trace(np.linalg.pinv(plain.T @ plain) @ robust.T @ robust) / zeros.sum())


def zeros_test(fit: Estimate, pairs: Any, kind: str) -> HypothesisTest:
    """Carry out `Fit.test_zeros`."""
    checks.choice("kind", kind, _KINDS)
    zeros = new_zeros(fit, pairs)
    name = f"zeros in B at {restrictions.describe(zeros, fit.labels)}"
    if kind == "wald":
        divisor = _firmly_scaled(fit, zeros)
        return _wald(name, fit, lambda one: divisor.apply(one).B[..., zeros])
    return _likelihood_ratio(name, fit, zeros)


def recursive_test(fit: Estimate, order: Any, kind: str) -> HypothesisTest:
    """Carry out `Fit.test_recursive`."""
    checks.choice("kind", kind, _KINDS)
    _check_testable(fit)
    if fit.zeros is not None:
        cause = (
            "Gaussian shocks fit every recursive order equally well"
            if fit.spec.all_gaussian
            else "This fit has zeros already"
        )
        raise InputError(
            f"{cause}. Test a recursive order on an unrestricted fit with non-Gaussian shocks or volatility."
        )
    variables, n = fit.labels.variables, fit.spec.n
    chosen = checks.positions("variable", range(n) if order is None else order, variables)
    if len(chosen) != n:
        raise InputError(f"order must name each of the {n} variables once.")
    factor, zeros, own = restrictions.recursive_form(fit.impact, chosen)
    name = f"the recursive order {', '.join(variables[i] for i in chosen)}"
    if kind == "wald":
        return _wald(name, fit, lambda one: (one.B[..., own] / one.B[..., None, np.arange(n), own])[..., zeros])
    named = fit.labels.shocks != default_shock_names(n)
    aligned = fit.relabelled(own, np.ones(n), tuple(fit.labels.shocks[i] for i in own) if named else fit.labels.shocks)
    aligned = replace(aligned, normalisation=replace(fit.normalisation, anchor=np.arange(n)))
    return _likelihood_ratio(name, aligned, zeros, factor * np.sign(np.diag(aligned.parameters.B)))


def long_run_test(fit: Estimate, pairs: Any) -> HypothesisTest:
    """Carry out `Fit.test_long_run`."""
    _check_testable(fit)
    zeros = restrictions.pattern(pairs, fit.labels)
    restrictions.check_regular(zeros, "the matrix of long-run responses")
    if (radius := polynomials.radius(fit.parameters.ar)) >= 1:
        raise InputError(
            f"There is no long-run effect to test: an inverse AR root has modulus {radius:.4f}, so the responses have "
            "no sum. Put the series with a unit root in differences."
        )
    name = f"long-run zeros at {restrictions.describe(zeros, fit.labels)}"
    fit = fit.with_doubts(*about_horizon(fit.spec, fit.parameters, fit.spec.nobs, "the delta method behind this test"))
    rests_on = Aspect.DYNAMICS | Aspect.COEFFICIENTS
    divisor = _firmly_scaled(fit, np.zeros_like(zeros))
    return _wald(name, fit, lambda one: dynamics.long_run_multiplier(divisor.apply(one))[..., zeros], rests_on)
