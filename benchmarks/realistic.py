"""Calibration on data that look like users': volatile, or monthly in levels. Each takes its settings and a seed."""

import numpy as np
from scipy.signal import lfilter

import svarma_pm as sv
from benchmarks.experiments import QUIET, RANKS, REPLICATES, coefficients, estimation_error, truth
from svarma_pm.bayes.predictive import prior_draws
from svarma_pm.system import dynamics, schemes

BURN = 300
MONTHLY_HORIZON = 24


def simulate(process, nobs, volatility, seed, burn=BURN):
    """Data whose shocks have a log scale that is an AR(1) with root 0.95 and innovations of sd 0.18.

    It is each shock's "own", "common" to all, or "none". That is not the law that the package fits.
    """
    _, shocks = process.simulate(burn + nobs, seed, burn=0, return_shocks=True)
    n, parameters = shocks.shape[1], process._parameters
    noise = np.random.default_rng([seed, 1]).normal(scale=0.18, size=(burn + nobs, n if volatility == "own" else 1))
    shocks = shocks.to_numpy() * np.exp(lfilter([1], [1, -0.95], noise, axis=0) * (volatility != "none"))
    return dynamics.propagate(parameters, (shocks @ parameters.B.T)[..., None])[burn:, :, 0]


def has(result, kind):
    return any(isinstance(doubt, kind) for doubt in result.warnings)


def volatile(volatility, nobs, seed):
    process, found = truth("student_t"), {}
    y = simulate(process, nobs, volatility, seed)
    for name, law in (("constant", None), ("dynamic", "dynamic")):
        fit = sv.SVARMA(y, (1, 1), volatility=law).fit(seed, **QUIET)
        error, tests = estimation_error(fit, process), fit.diagnose(permutations=199, seed=seed)
        covered = np.abs(error) <= 1.96 * coefficients(fit.stderr)
        figures = {"lags": covered[:-2], "B": covered[-2:], "squares": error[-2:] ** 2, "converged": fit.converged}
        figures |= {"warned": has(fit, sv.VolatilityWarning), "each": tests.table["robust_p"] < 0.05}
        for test in ("autocorrelation", "common_volatility", "portmanteau_adjusted"):
            figures[test] = getattr(tests, test).pvalue < 0.05
        found |= {f"{name} {key}": value for key, value in figures.items()}
    return found


def volatile_zeros(volatility, seed):
    """Tests of a recursive order that holds, under the dynamic model."""
    y = simulate(sv.Process([[[0.5, 0.1], [-0.2, 0.4]]], B=[[1, 0], [0.5, 1]]), 500, volatility, seed)
    fit = sv.SVARMA(y, (1, 0), volatility="dynamic").fit(seed, starts=4, **QUIET)
    return {kind: fit.test_recursive(kind=kind).pvalue < 0.05 for kind in ("lr", "wald")}


def separated(volatility, seed):
    """Gaussian shocks under dynamic volatility, which only volatility of their own can tell apart."""
    y = simulate(truth("gaussian"), 500, volatility, seed)
    return {
        "warned": has(
            sv.SVARMA(y, (1, 1), "gaussian", volatility="dynamic").fit(seed, **QUIET), sv.GaussianShocksWarning
        )
    }


def volatile_ranks(nobs, seed):
    """Simulation-based calibration under dynamic volatility."""
    rng, prior = np.random.default_rng(seed), sv.Prior(0.3, centre=0.3, ma_centre=0.2, mixing_sd=1.0, units=[1.0, 1.0])
    options = {"order": (1, 1), "trend": "n", "presample": "mean", "volatility": "dynamic"}
    blank = sv.SVARMA(rng.normal(size=(nobs, 2)), **options)
    drawn = schemes.apply_scheme(prior_draws(prior.problem(blank.spec), rng, 1)[0], "A")
    y = dynamics.sample_path(blank.spec, drawn, dynamics.with_volatility(blank.spec, drawn, drawn.sample(rng, nobs)))
    post = sv.SVARMA(y, **options).sample(seed, draws=20 * 25, tune=500, prior=prior, **QUIET)

    def values(params):
        return np.r_[
            coefficients(params), *(params[name].values for name in ("scale", "df", "persistence", "own", "common"))
        ]

    params = post.params.stack(sample=("draw", "chain")).isel(sample=np.arange(RANKS) * 20 + np.arange(RANKS) % 4)
    draws = np.array([values(params.isel(sample=i)) for i in range(RANKS)])
    return {"rank": (draws < values(blank.labels.params(drawn, "n"))).sum(axis=0), "converged": post.converged}


def monthly_truth():
    """Four series with t(4) shocks: a unit root with drift, roots of 0.97, 0.9 and 0.8, momentum at lags 1 and 11."""
    levels = np.diag([1.0, 0.97, 0.9, 0.8]) + np.tril(np.full((4, 4), 0.03), -1)
    changes = np.zeros((11, 4, 4))
    changes[0], changes[10] = 0.3 * np.eye(4) + 0.05 * np.eye(4, k=1), 0.15 * np.eye(4)
    first = np.concatenate([np.eye(4)[None], -changes])  # (I - changes(L)) (I - levels L)
    ar = np.concatenate([changes, np.zeros((1, 4, 4))]) + first @ levels
    B = np.eye(4) + 0.3 * np.array([[0, 1, -1, 0], [1, 0, 0, -1], [-1, 1, 0, 1], [0, -1, 1, 0]])
    return sv.Process(ar, B=B, const=[0.1, 0, 0, 0], df=4, stable=False)


def monthly_fit(volatility, seed):
    process = monthly_truth()
    y = process.simulate(400, seed, burn=100) if volatility == "none" else simulate(process, 400, volatility, seed, 100)
    return process, matched(sv.SVARMA(y, (12, 0), stable=False).fit(seed, **QUIET), process)


def matched(fit, process):
    """Give a fit's shocks the order, signs and names of the truth's."""
    order, sign = schemes.nearest(fit.params["B"].values, process.irf(0).values[0])
    flipped = fit.reorder_shocks(order).flip_shocks(np.flatnonzero(sign < 0))
    return flipped.rename_shocks(process.params["shock"].values.tolist())


def monthly_errors(volatility, seed):
    process, fit = monthly_fit(volatility, seed)
    tests, found = fit.diagnose(permutations=199, seed=seed), {"df": fit.params["df"].median()}
    for name, free in (("ar", ...), ("B", ~np.eye(4, dtype=bool))):
        ratio = np.abs((fit.params[name] - process.params[name]).values[free] / fit.stderr[name].values[free])
        found |= {name: ratio <= 1.96, f"{name} plain": ratio * fit.record.curvature.inflation <= 1.96}
    found |= {
        test: getattr(tests, test).pvalue < 0.05
        for test in ("autocorrelation", "common_volatility", "portmanteau_adjusted")
    }
    return found | {"each": tests.table["robust_p"] < 0.05, "warned": has(fit, sv.VolatilityWarning)}


def monthly_bands(seed):
    process, fit = monthly_fit("none", seed)
    options = {"draws": 250, "tune": 200, "chains": 2, "relabel": "nearest", "reference": fit}
    results = {"delta method": fit, "bootstrap": fit.bootstrap(REPLICATES, seed, **QUIET)}
    results["posterior"] = fit.model.sample(seed, **options, **QUIET)
    results["posterior, centre=1"] = fit.model.sample(seed, prior=sv.Prior(centre=1), **options, **QUIET)
    target, found = process.irf(MONTHLY_HORIZON).values, {}
    for name, result in results.items():
        band = result.bands("irf", 0.9, horizon=MONTHLY_HORIZON).isel(level=0)
        found[name] = (band["lower"].values <= target) & (target <= band["upper"].values)
    return found
