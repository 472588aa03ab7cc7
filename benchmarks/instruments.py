"""Calibration of instruments and of joint bands. Each experiment takes its settings and a seed."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import svarma_pm as sv
from benchmarks.experiments import MA, QUIET, REPLICATES, B, truth
from benchmarks.realistic import BURN
from svarma_pm.system import dynamics, schemes

DATES = 8
POSTERIOR = {"draws": 500, "tune": 300, "chains": 2}


def persistent_truth(**shapes):
    return sv.Process([[[0.95, 0.0], [0.1, 0.5]]], [MA], B, [1.0, 0.5], **shapes)


def sample(design, nobs, seed):
    """Return the process, its data, and its shocks as standard t(4), times any volatility.

    "volatile" is persistent, and its shocks share a log scale that is an AR(1) with root 0.95 and innovations of sd
    0.18.
    """
    if design == "three":
        process = sv.Process([0.5 * np.eye(3)], B=[[1, 0.4, 0], [-0.3, 1, 0.3], [0.2, -0.4, 1]], df=4)
    else:
        process = truth("student_t", df=4) if design == "base" else persistent_truth(df=4)
    rng, parameters = np.random.default_rng([seed, 2]), process._parameters
    shocks = rng.standard_t(4, (BURN + nobs, parameters.n))
    if design == "volatile":
        shocks *= np.exp(lfilter([1], [1, -0.95], rng.normal(scale=0.18, size=(BURN + nobs, 1)), axis=0))
    y = dynamics.propagate(parameters, (shocks * parameters.scale @ parameters.B.T)[..., None])[BURN:, :, 0]
    return process, y, shocks[BURN:]


def matched(fit, process):
    """Label a fit as the truth, as a user would who knows which shock is which."""
    order, signs = schemes.nearest(fit.params["B"].values, process.irf(0).values[0])
    return fit.reorder_shocks(order).flip_shocks(np.flatnonzero(signs < 0))


def estimated(fit, method, seed):
    if method == "posterior":
        return fit.model.sample(seed, relabel="nearest", reference=fit, **POSTERIOR, **QUIET)
    return fit.bootstrap(REPLICATES, seed, **QUIET) if method == "bootstrap" else fit


def proxies(design, nobs, method, seed):
    """Whether the tests reject for several instruments, and whether the first one's intervals cover."""
    process, y, shocks = sample(design, nobs, seed)
    model = sv.SVARMA(y, (1, int(design != "three")), volatility="dynamic" if method == "dynamic" else None)
    fit = model.fit(seed, starts=4, **QUIET)
    result = estimated(matched(fit, process), method, seed)
    rng, (first, second) = np.random.default_rng([seed, 3]), shocks.T[:2]
    noise = rng.normal(size=nobs)
    dates = rng.choice(np.argsort(-np.abs(first[1:]))[: nobs // 10] + 1, DATES, replace=False)
    instruments = {
        "valid": first + 2 * noise,
        "strong": first + 0.5 * noise,
        "short": pd.Series(first + 2 * noise)[2 * nobs // 3 :],
        "dates": {int(date): np.sign(first[date]) for date in dates},
        "invalid": first + 0.7 * second + 2 * noise,
        "invalid, unit variance": (first + 0.7 * second) / np.sqrt(2) + 2 * noise,
    }
    links = {name: result.instrument(z) for name, z in instruments.items()}
    found = {name: link.exogeneity.pvalue < 0.05 for name, link in links.items()}
    found["noise"] = result.instrument(noise).relevance.pvalue < 0.05
    found["random dates"] = (
        result.instrument(dict.fromkeys(rng.choice(range(1, nobs), DATES, False), 1)).relevance.pvalue < 0.05
    )
    link, target = links["valid"], process.irf(8, impact={0: (0, 1.0)}).values[..., 0]
    other, band = link.interval().iloc[1], link.bands(0.95, horizon=8, impact=(0, 1.0)).isel(level=0)
    found["correlation"] = other["lower"] <= 0 <= other["upper"]
    found["responses"] = ((band["lower"] <= target) & (target <= band["upper"])).values[[0, 1, 4, 8]].ravel()[1:]
    return found | {"warned": any(isinstance(doubt, sv.VolatilityWarning) for doubt in link.exogeneity.warnings)}


def whole_paths(design, nobs, method, seed):
    """Whether 90% bands hold the whole path of each response, (variable, shock), up to two horizons."""
    process = persistent_truth() if design == "persistent" else truth(design)
    family = "laplace" if design == "laplace" else "student_t"
    fit = sv.SVARMA(process.simulate(nobs, seed), (1, 1), family).fit(seed, starts=4, **QUIET)
    result, found = estimated(matched(fit, process), method, seed), {}
    for horizon in (8, 20):
        target = process.irf(horizon).values
        for name, joint in (("pointwise", False), ("joint", True)):
            band = result.bands("irf", 0.9, horizon=horizon, joint=joint).isel(level=0)
            found[f"{name} {horizon}"] = ((band["lower"].values <= target) & (target <= band["upper"].values)).all(
                axis=0
            )
    return found
