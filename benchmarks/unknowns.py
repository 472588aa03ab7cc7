"""Calibration where the shocks are in doubt even at the true parameters: free MA roots, and holes."""

import numpy as np

import svarma_pm as sv
from benchmarks.experiments import QUIET, B, coefficients, estimation_error, truth
from benchmarks.realistic import has, matched, monthly_truth, simulate
from svarma_pm.bayes.predictive import prior_draws
from svarma_pm.system import dynamics, polynomials

NEWS = ((0.4, -0.2), (0.1, 2.0))
SAMPLES = 39  # behind each p-value, which then reaches 0.05 exactly


def persistent_truth(ma):
    return sv.Process([[[0.95, 0.0], [0.1, 0.5]]], [ma], B, [1.0, 0.5], invertible=False)


def _design(name, nobs, seed):
    """Return a process, its sample, and the volatility to fit."""
    dynamics_of, _, volatility = name.partition("+")
    ma = NEWS if dynamics_of.endswith("news") else ((0.4, -0.2), (0.1, 0.5))
    process = persistent_truth(ma) if dynamics_of.startswith("persistent") else truth("student_t", ma, invertible=False)
    y = simulate(process, nobs, volatility, seed) if volatility else process.simulate(nobs, seed)
    return process, y, "dynamic" if volatility else None


def root_count(design, nobs, seed):
    process, y, volatility = _design(design, nobs, seed)
    fit = sv.SVARMA(y, (1, 1), volatility=volatility, invertible=False).fit(seed, **QUIET)
    found = fit.noninvertible == design.partition("+")[0].endswith("news")
    covered = np.abs(estimation_error(fit, process)) <= 1.96 * coefficients(fit.stderr)
    result = {"found": found, "lags": covered[:-2], "B": covered[-2:], "warned": has(fit, sv.RootCountWarning)}
    result |= {} if found else {"warned if wrong": result["warned"]}
    tests = fit.diagnose(permutations=19, seed=seed)
    return result | {"autocorrelation": tests.autocorrelation.pvalue < 0.05}


def invertibility(design, nobs, seed):
    _, y, volatility = _design(design, nobs, seed)
    fit = sv.SVARMA(y, (1, 1), volatility=volatility).fit(seed, starts=8, **QUIET)
    return {"rejects": fit.test_invertibility(SAMPLES, seed, **QUIET).pvalue <= 0.05}


def pointer(design, nobs, seed):
    _, y, volatility = _design(design, nobs, seed)
    tests = (
        sv.SVARMA(y, (1, 1), volatility=volatility).fit(seed, starts=8, **QUIET).diagnose(permutations=19, seed=seed)
    )
    return {"pointed": any("test_invertibility" in str(one) for one in tests.warnings)}


def root_odds(n, nobs, seed):
    """The truth is drawn from the prior, so a count with probability p must be the true one that often."""
    rng, prior = np.random.default_rng(seed), sv.Prior(0.3, units=[1.0] * n)
    options = {"order": (1, 1), "trend": "n", "presample": "mean", "invertible": False}
    blank = sv.SVARMA(rng.normal(size=(nobs, n)), **options)
    drawn = prior_draws(prior.problem(blank.spec), rng, 1)[0]
    y = dynamics.sample_path(blank.spec, drawn, drawn.sample(rng, nobs + 1))
    post = sv.SVARMA(y, **options).sample(seed, draws=500, tune=400, chains=2, prior=prior, **QUIET)
    return {"probability": post.root_probabilities, "true": np.arange(n + 1) == polynomials.noninvertible(drawn.ma)}


def _holed(design, seed):
    """Return a process, its sample, the same with 8% of the values missing, and the options of the model."""
    if design == "monthly":
        process, options = monthly_truth(), {"order": (12, 0), "stable": False}
        y = process.simulate(400, seed, burn=100).to_numpy()
    else:
        process, y, volatility = _design(design, 500, seed)
        y, options = np.asarray(y), {"order": (1, 1), "volatility": volatility}
    holed = np.where(np.random.default_rng([seed, 2]).random(y.shape) < 0.08, np.nan, y)
    holed[[0, -1], 0] = y[[0, -1], 0]  # so that no row is trimmed
    return process, y, holed, options


def holed_fit(design, seed):
    process, y, holed, options = _holed(design, seed)
    found = {}
    for name, data in (("holes", holed), ("complete", y)):
        fit = sv.SVARMA(data, holes="allow", **options).fit(seed, starts=6, **QUIET)
        fit = matched(fit, process)
        ratio = {key: abs(fit.params[key] - process.params[key]) / fit.stderr[key] for key in ("ar", "B", "scale")}
        figures = {"ar": ratio["ar"] <= 1.96, "B": ratio["B"].values[~fit.record.fixed] <= 1.96}
        figures |= {"scale": ratio["scale"] <= 1.96, "size": fit.params["scale"] / process.params["scale"]}
        figures |= {"converged": fit.converged, "error": fit.record.integral.error}
        figures["autocorrelation"] = fit.diagnose(permutations=19, seed=seed).autocorrelation.pvalue < 0.05
        found |= {f"{name} {key}": np.ravel(value) for key, value in figures.items()}
    return found


def holed_posterior(design, seed):
    _, y, holed, options = _holed(design, seed)
    post = sv.SVARMA(holed, holes="allow", **options).sample(seed, draws=300, tune=200, chains=2, **QUIET)
    rank = (post.filled < y).mean(["chain", "draw"]).values[np.isnan(holed)]
    return {f"{level}": np.mean(np.abs(rank - 0.5) < level / 200) for level in (50, 90, 95)}


def late_start(shocks, seed):
    """A persistent VAR, fitted with four lags, whose second series lacks the first 40% of the sample."""
    process = sv.Process([[[0.95, 0.0], [0.1, 0.5]]], B=B, sigma=[1.0, 0.5], shocks=shocks)
    y, true_shocks = process.simulate(400, seed, return_shocks=True)
    z = true_shocks.iloc[:, 0] + np.random.default_rng([seed, 3]).normal(scale=0.5, size=len(y))
    holed, found = y.copy(), {}
    holed.iloc[:160, 1] = np.nan
    for name, data in (("holes", holed), ("cut", y.iloc[160:])):
        fit = sv.SVARMA(data, (4, 0), shocks, holes="allow").fit(seed, starts=6, **QUIET)
        band = fit.instrument(z).bands(0.9, horizon=0, impact=(0, 1.0)).isel(variable=1)
        figures = {"instrument": band["lower"].item() < B[1][0] < band["upper"].item()}
        impact = process.irf(0).values[0]
        impact = np.linalg.cholesky(impact @ impact.T) if shocks == "gaussian" else impact
        bands = (fit if shocks == "gaussian" else matched(fit, process)).bands(levels=0.9, horizon=0)
        figures["impact"] = ((bands["lower"] < impact) & (bands["upper"] > impact)).values[0, 0, 1]
        tests = fit.diagnose(permutations=19, seed=seed)
        figures |= {test: getattr(tests, test).pvalue < 0.05 for test in ("portmanteau_adjusted", "jarque_bera")}
        found |= {f"{name} {key}": value for key, value in figures.items()}
    return found


def calm_ending(ma, seed):
    """Gaussian shocks whose second regime is calm, so that only volatility tells where the roots lie."""
    regimes, lags = sv.Regimes([150]), NEWS if ma == "news" else ((0.4, -0.2), (0.1, 0.5))
    options = {"shocks": "gaussian", "volatility": regimes, "invertible": False}
    y = sv.Process([[[0.95, 0.0], [0.1, 0.5]]], [lags], B, regime_factor=[[0.5, 0.2]], **options).simulate(300, seed)
    fit = sv.SVARMA(y, (1, 1), **options).fit(seed, **QUIET)
    return {"found": fit.noninvertible == (ma == "news"), "warned": has(fit, sv.RootCountWarning)}
