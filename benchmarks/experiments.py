"""One run of each calibration experiment. Each takes its settings and a seed, and returns named arrays."""

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm.bayes.predictive import prior_draws
from svarma_pm.system import dynamics, schemes

QUIET = {"n_jobs": 1, "progress": False}
HORIZONS = [0, 1, 4, 8]
SIZES = ("unit", "sd")
REPLICATES = 199
RANKS = 99  # posterior draws behind each rank
MA, B = ((0.4, -0.2), (0.1, 0.5)), ((1.0, 0.4), (-0.3, 1.0))


def truth(shocks, ma=MA, **shapes):
    return sv.Process([[[0.5, 0.1], [-0.2, 0.4]]], [ma], B, [1.0, 0.5], shocks, **shapes)


def coefficients(params):
    return np.r_[params["ar"].values.ravel(), params["ma"].values.ravel(), params["B"].values.ravel()[1:3]]


def estimation_error(fit, process):
    """Scheme A can label a poor estimate otherwise than the truth; that is an error of B, so it is left in."""
    return coefficients(fit.params) - coefficients(process.params)


def estimates(true, assumed, nobs, seed):
    process = truth(true)
    fit = sv.SVARMA(process.simulate(nobs, seed), (1, 1), assumed).fit(seed, **QUIET)
    error, result = estimation_error(fit, process), {}
    for kind in ("hessian", "opg", "sandwich"):
        variance = np.diag(fit.cov(kind))[2:12]  # the constants come first
        result[kind] = np.abs(error) <= 1.96 * np.sqrt(variance)
    warned = any("flatter than a Laplace" in str(doubt) for doubt in fit.warnings)
    return result | {"error": error, "converged": fit.converged, "warned": warned}


def covers(result, process, size):
    band, target = result.bands("irf", 0.95, horizon=8, size=size).isel(level=0), process.irf(8, size)
    inside = ((band["lower"] <= target) & (target <= band["upper"])).values[HORIZONS].ravel()
    return inside[[1, 2, *range(4, 16)]] if size == "unit" else inside  # a unit diagonal cannot miss


def bands(true, assumed, nobs, seed):
    process = truth(true)
    model = sv.SVARMA(process.simulate(nobs, seed), (1, 1), assumed)
    fit = model.fit(seed, **QUIET)
    post = model.sample(seed, draws=500, tune=300, chains=2, **QUIET)
    results = {"delta": fit, "posterior": post}
    return {f"{name} {size}": covers(result, process, size) for name, result in results.items() for size in SIZES}


def bootstrap_errors(shocks, method, seed):
    fit = sv.SVARMA(truth(shocks).simulate(1000, seed), (1, 1), shocks).fit(seed, **QUIET)
    boot = fit.bootstrap(300, seed, method=method, bias_correction=False, **QUIET)
    return {"ratio": coefficients(boot.stderr) / coefficients(fit.stderr)}


def ranks(shocks, nobs, seed):
    """Simulation-based calibration: the truth is a draw from a prior that does not depend on the data."""
    rng, prior = np.random.default_rng(seed), sv.Prior(0.3, centre=0.3, ma_centre=0.2, mixing_sd=1.0, units=[1.0, 1.0])
    options = {"order": (1, 1), "shocks": shocks, "trend": "n", "presample": "mean"}
    blank = sv.SVARMA(rng.normal(size=(nobs, 2)), **options)
    drawn = schemes.apply_scheme(prior_draws(prior.problem(blank.spec), rng, 1)[0], "A")
    y = dynamics.sample_path(blank.spec, drawn, drawn.sample(rng, nobs))
    post = sv.SVARMA(y, **options).sample(seed, draws=20 * 25, tune=500, prior=prior, **QUIET)

    def values(params):
        return np.r_[coefficients(params), params["scale"].values, params["df"].values if "df" in params else []]

    params = post.params.stack(sample=("draw", "chain")).isel(sample=np.arange(RANKS) * 20 + np.arange(RANKS) % 4)
    draws = np.array([values(params.isel(sample=i)) for i in range(RANKS)])
    return {"rank": (draws < values(blank.labels.params(drawn, "n"))).sum(axis=0), "converged": post.converged}


def against_svar(ma, nobs, seed):
    process = truth("student_t", ma=[[ma, -0.2], [0.0, ma]])
    y, target = process.simulate(nobs, seed), process.irf(16).values
    lags = max(1, int(VAR(y.to_numpy()).select_order(12).aic))
    found = {"lags": lags}
    for name, order in (("svarma", (1, 1)), ("svar", (lags, 0))):
        irf = sv.SVARMA(y, order).fit(seed, **QUIET).irf(16).values
        columns, signs = schemes.nearest(irf[0], target[0])
        found[name] = ((irf[..., columns] * signs - target) ** 2).mean()
    return found


def towards_gaussian(df, nobs, seed):
    process = truth("gaussian") if df == "inf" else truth("student_t", df=df)
    fit = sv.SVARMA(process.simulate(nobs, seed), (1, 1)).fit(seed, **QUIET)
    error = estimation_error(fit, process)[-2:]
    warned = any(isinstance(doubt, sv.GaussianShocksWarning) for doubt in fit.warnings)
    return {"error": error, "covered": np.abs(error) <= 1.96 * coefficients(fit.stderr)[-2:], "warned": warned}


def recursive_test(shocks, entry, seed):
    process = sv.Process(
        [[[0.5, 0.1], [-0.2, 0.4]]], [[[0.4, -0.2], [0.1, 0.5]]], [[1, entry], [0.5, 1]], [1, 1], shocks
    )
    fit = sv.SVARMA(process.simulate(500, seed), (1, 1), shocks).fit(seed, **QUIET)
    return {kind: fit.test_recursive(kind=kind).pvalue < 0.05 for kind in ("lr", "wald")}


def zero_tests(scheme, factor, seed):
    """Test that the first of three series, in units `factor` times the others', ignores the last shock. It does."""
    units, B = np.array([factor, 1, 1]), np.array([[1, 0, 0], [0.5, 1, 0], [-0.4, 0.3, 1]])
    y = sv.Process([0.5 * np.eye(3)], B=B).simulate(500, seed) * units
    fit = sv.SVARMA(y, (1, 0)).fit(seed, scheme=scheme, **QUIET)
    zeros = [(0, schemes.nearest(fit.params["B"].values, B * units[:, None])[0][2])]
    tests = {kind: fit.test_zeros(zeros, kind) for kind in ("lr", "wald")} | {"long run": fit.test_long_run(zeros)}
    warned = any(isinstance(doubt, sv.LabelWarning) for doubt in fit.warnings)
    return {name: test.pvalue < 0.05 for name, test in tests.items()} | {"warned": warned}


def chosen_order(shocks, nobs, seed):
    selection = sv.select_order(truth(shocks).simulate(nobs, seed), (2, 2), shocks, seed=seed, **QUIET)
    return {name: selection.best(name) == (1, 1) for name in ("aic", "bic", "hq")}


def persistent(root, ma, seed):
    """Whether 90% bands hold each response, (horizon, variable, shock), where one series is persistent."""
    process = sv.Process([[[root, 0.0], [0.1, 0.5]]], [MA] * ma, B, [1.0, 0.5])
    fit = sv.SVARMA(process.simulate(200, seed), (1, ma)).fit(seed, **QUIET)
    target, found = process.irf(20).values, {}
    # Where a scheme labels a poor estimate otherwise than the truth, a user would still know which shock is which.
    order, signs = schemes.nearest(fit.params["B"].values, target[0])
    fit = fit.reorder_shocks(order).flip_shocks(np.flatnonzero(signs < 0))
    for name, result in {"delta": fit, "bootstrap": fit.bootstrap(REPLICATES, seed, **QUIET)}.items():
        band = result.bands("irf", 0.9, horizon=20).isel(level=0)
        found[name] = (band["lower"].values <= target) & (target <= band["upper"].values)
        found[f"{name} warned"] = any("from about horizon" in message for message in band.attrs["warnings"])
    return found


def skew_warning(shocks, assumed, nobs, seed):
    """Two series with roots of 0.8, whose shocks are centred chi-squared(4), or t."""
    rng, size = np.random.default_rng(seed), (nobs + 100, 2)
    drawn = rng.chisquare(4, size) - 4 if shocks == "chi2" else rng.standard_t(int(shocks[1:]), size)
    y = lfilter([1], [1, -0.8], drawn @ np.transpose(B), axis=0)[100:]
    fit = sv.SVARMA(y, (1, 0), assumed).fit(seed, starts=4, **QUIET)
    warned = any(isinstance(doubt, sv.SkewWarning) for doubt in fit.warnings)
    return {"warned": warned, "covered": np.abs(fit.params["const"].values) <= 1.96 * fit.stderr["const"].values}


def bootstrap_bands(true, assumed, nobs, seed):
    process = truth(true)
    fit = sv.SVARMA(process.simulate(nobs, seed), (1, 1), assumed).fit(seed, **QUIET)
    found = {}
    for name, corrected in (("corrected", True), ("uncorrected", False)):
        boot = fit.bootstrap(REPLICATES, seed, bias_correction=corrected, **QUIET)
        found |= {f"{name} {size}": covers(boot, process, size) for size in SIZES}
    return found
