"""One timed case a process: `python -m benchmarks.speed_cases NAME [ARGUMENT ...]` prints its figures as JSON."""

import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import svarma_pm as sv

ROOT = Path(__file__).resolve().parents[1]
MONTHLY = {"gk2015": ["gs1", "cpi", "ip", "ebp"], "uhlig2005": None, "covid4": None}


def paper_data():
    from svarma_pm.report.modelfile import read_model_file

    return read_model_file(ROOT / "models/funovits2019.toml", os.environ["FRED"]).y


def named_model(name, **options):
    """The paper's model under a family, the US example, or a monthly model, which is free unless "NAME:stable"."""
    data = name.removesuffix(":stable")
    if data in MONTHLY:
        y = sv.read_table(Path(os.environ["FRED"]).parent / f"{data}.csv", MONTHLY[data])
        return sv.SVARMA(y, (12, 0), stable=data != name, **options)
    if name == "covid":
        return named_model("covid4", volatility="dynamic")
    if name == "credit":
        return sv.read_model_file(ROOT / "models/credit.toml", Path(os.environ["FRED"]).parent).model()
    if name == "bq1989":
        return sv.SVARMA(sv.read_table(Path(os.environ["FRED"]).parent / "bq1989.csv"), (1, 2), invertible=False)
    if name.startswith("holes"):  # the monthly model, with one month or with 8% of its values missing
        y = named_model("gk2015").data
        missing = np.random.default_rng(0).random(y.shape) < 0.08
        if name.endswith("month"):
            missing = np.outer(np.arange(len(y)) == len(y) - 15, [False, True, True, False])
        return sv.SVARMA(y.mask(missing), (12, 0), stable=False, holes="allow")
    if name == "us_macro":
        return sv.SVARMA(sv.datasets.us_macro(), (1, 1), **options)
    return sv.SVARMA(paper_data(), (2, 2), name, **options)


def seconds(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def median_seconds(work, repeats):
    work(0)
    return float(np.median([seconds(lambda i=i: work(i))[0] for i in range(repeats)]))


def varmax():
    from statsmodels.tsa.api import VARMAX

    y = paper_data()
    warnings.simplefilter("ignore")  # statsmodels turns its own on when it is imported
    with threadpool_limits(1):  # with more threads it is slower, which would flatter us
        return {"seconds": seconds(lambda: VARMAX(y, order=(2, 2)).fit(disp=False))[0]}


def scan_inverse_ma(ma, errors):
    import pytensor
    import pytensor.tensor as pt

    def step(error, older, newer, ma):
        return error - ma[0] @ newer - ma[1] @ older

    start = [{"initial": pt.zeros((2, 3)), "taps": [-2, -1]}]
    return pytensor.scan(step, [errors], start, [ma], return_updates=False)


def with_scan():
    """Make the plain graph use `scan` in place of our Op."""
    return mock.patch("svarma_pm.system.stages.recursions.InverseMA", lambda q: scan_inverse_ma)


def gradient(shocks, inputs):
    """Value and gradient in the one vector that the sampler moves, or in separate named arrays."""
    import pytensor
    import pytensor.tensor as pt

    from svarma_pm.likelihood import graph
    from svarma_pm.likelihood.fused import VectorLoglik

    model = named_model(shocks)
    estimate, chart = model.fit(progress=False), sv.Prior().problem(model.spec).chart
    if inputs == "vector":
        values, tensors = [chart.theta(estimate._parameters)], [pt.tensor(shape=(chart.size,))]
        op, arguments = VectorLoglik(chart.layout, chart.y.T), tensors
    else:
        named = {name: pt.tensor(name, shape=shape) for name, shape in model.spec.shapes.items()}
        values, tensors = [estimate.params[name].values for name in named], list(named.values())
        op, arguments = graph.arguments(model.spec, named)
    with with_scan():
        graphs = op.total(*arguments), op.terms(*arguments).sum()
    functions = [
        pytensor.function(tensors, [one, *pt.grad(one, tensors)], mode="NUMBA", trust_input=True) for one in graphs
    ]
    assert np.isclose(*(function(*values)[0] for function in functions))
    # The two take turns, so that a change in the machine's load meets both.
    times = [[seconds(lambda f=f: [f(*values)[0] for _ in range(200)])[0] / 200 for f in functions] for _ in range(41)]
    return dict(zip(("seconds", "baseline"), np.median(times, axis=0), strict=True))


def fit(shocks, prior=None):
    model, found = named_model(shocks), []
    elapsed = median_seconds(lambda seed: found.append(model.fit(seed, prior=prior, progress=False).loglik), 9)
    return {"seconds": elapsed, "note": f"loglik {min(found):.2f} to {max(found):.2f}"}


def mode(name):
    return fit(name, sv.Prior())


def tuned_mode(name):
    model, found = named_model(name), []
    elapsed = median_seconds(lambda seed: found.append(model.fit(seed, prior="auto", progress=False).converged), 5)
    return {"seconds": elapsed, "note": f"an interior maximum in {sum(found[1:])} of 5 seeds"}


def gradient_seconds(model, estimate):
    problem = sv.Prior.flat().problem(model.spec)
    theta = problem.chart.theta(estimate.record.parameters)
    return median_seconds(lambda _: [problem.evaluate(theta) for _ in range(100)], 9) / 100


def volatility(name):
    models = [named_model(name, volatility=one) for one in (None, "dynamic")]
    fits = [median_seconds(lambda seed, one=one: one.fit(seed, progress=False), 9) for one in models]
    return {"fit": fits, "gradient": [gradient_seconds(one, one.fit(progress=False)) for one in models]}


def bootstrap(shocks):
    estimate = named_model(shocks).fit(progress=False)
    elapsed, boot = seconds(lambda: estimate.bootstrap(1000, n_jobs=2, progress=False))
    return {"seconds": elapsed, "note": f"{boot.failed} failed, {boot.on_boundary} on the boundary"}


def sampled(model, **options):
    """Time a posterior, after one of two short series of the same kind has loaded the kernels."""
    warm = sv.SVARMA(model.data.iloc[:, :2].diff().dropna().to_numpy(), (1, 0), volatility="dynamic")
    warm.sample(prior="auto", draws=10, tune=50, chains=1, progress=False)
    elapsed, post = seconds(lambda: model.sample(0, n_jobs=2, progress=False, **options))
    run = post.run
    note = f"R-hat {run.max_rhat:.3f}, ESS {run.min_ess:.0f}, {run.divergent:.2%} divergent"
    return {"seconds": elapsed, "ess": run.min_ess, "note": note}, post


def posterior(shocks):
    model = named_model(shocks)
    model.fit(starts=1, progress=False)
    return sampled(model, relabel="nearest" if shocks.startswith("uhlig") else "A")[0]


def tuned_posterior(name):
    figures, post = sampled(named_model(name), prior="auto", relabel="nearest")
    elapsed, evidence = seconds(lambda: post.log_evidence(progress=False))
    return figures | {"evidence": {"seconds": elapsed, "note": f"{evidence.value:.1f} ± {evidence.stderr:.2f}"}}


def impose(shocks, name, pattern):
    model = named_model(name, shocks=shocks)
    post = model.sample(prior="auto", relabel="A" if shocks == "gaussian" else "nearest", tune=300, progress=False)
    restrictions = {"policy": sv.Signs({"ff": "+", "pi": "-", "comm": "-", "nbres": "-"}, range(6))}
    if pattern == "three":
        restrictions["policy"] = [restrictions["policy"], sv.Signs(dates={"1979-10": "+"}, dominates={"1979-10": "ff"})]
        restrictions["demand"] = sv.Signs({"y": "+", "pi": "+", "ff": "+"}, range(3))
        restrictions["supply"] = sv.Signs({"y": "+", "pi": "-"}, range(3))
    if pattern == "each":  # every order of the shocks passes
        restrictions = {series: sv.Signs({series: "+"}) for series in model.data}
    elapsed, kept = median_seconds(lambda seed: post.impose(restrictions, seed=seed), 3), post.impose(restrictions)
    note = f"{kept.params['scale'][..., 0].size:,} kept"
    return {"seconds": elapsed, "note": note + f", {kept.support.rotations} rotations" * bool(kept.support.rotations)}


def flagship(rows=None):
    return sv.SVARMA(sv.datasets.us_output_prices().iloc[:rows], (1, 1), volatility="dynamic")


def backtest():
    model = flagship()
    elapsed, test = seconds(lambda: sv.backtest(model, model.index[-101], progress=False))
    return {"seconds": elapsed, "note": f"{test.refits.size} refits, {test.failed.sum()} failed"}


def contest(name):
    if name == "flagship":
        y = flagship().data
        models = {"SVARMA": flagship(), "Student-t VAR": sv.SVARMA(y, (2, 0)), "VAR": sv.SVARMA(y, (2, 0), "gaussian")}
        models["Volatile VAR"] = sv.SVARMA(y, (2, 0), volatility="dynamic")
        design, ends = {"start": "1989Q4", "steps": 8}, ("2019Q4", None)
    else:
        gaussian = named_model("covid4", shocks="gaussian")
        models = {"SVAR": named_model("covid"), "Gaussian BVAR": gaussian, "VAR": gaussian}
        priors = {"SVAR": "auto", "Gaussian BVAR": "auto"}
        design, ends = {"start": "2004-12", "steps": 12, "every": 12, "prior": priors}, ("2019-12", None)
    elapsed, tests = seconds(lambda: [sv.backtest(models, **design, end=end, progress=False) for end in ends])
    lines = []
    for test in tests:
        coverage = test.scores["coverage"].to_series().reorder_levels(["model", "variable", "horizon"])
        tables = [test.compare(one).join(coverage) for one in models if one in ("Gaussian BVAR", "VAR")]
        shown = (table.query(f"horizon in (1, {design['steps']})").round(3).to_string() for table in tables)
        own = coverage["VAR"].unstack()[[1, design["steps"]]].round(2)
        lines += [
            *shown,
            f"The VAR's coverage:\n{own}",
            f"Failed: {test.failed.to_dict()}",
            *tables[0].attrs.get("warnings", ()),
        ]
    return {"seconds": elapsed, "text": "\n".join(lines)}


def append(method):
    result, row = getattr(flagship(-1), method)(progress=False), flagship().data.iloc[-1:]
    if method == "sample":
        return {"seconds": median_seconds(lambda _: result.append(row), 3)}
    return {"seconds": median_seconds(lambda _: result.append(row).shocks, 21)}


def growth(n):
    """Persistent series with t(4) shocks and two regimes of volatility, fitted with 6 lags."""
    n, rng = int(n), np.random.default_rng(0)
    B, factors = np.eye(n) + rng.normal(scale=0.5 / np.sqrt(n), size=(n, n)), np.geomspace(0.5, 2, n)[None]
    regimes = sv.Regimes([250])
    process = sv.Process([1.25 * np.eye(n), -0.29 * np.eye(n)], B=B, df=4, volatility=regimes, regime_factor=factors)
    model = sv.SVARMA(process.simulate(500), (6, 0), volatility=regimes, stable=False)
    figures, post = sampled(model, prior="auto", relabel="nearest", draws=1000, tune=500, chains=2)
    return figures | {"parameters": model.spec.parameter_count, "steps": post.record.statistics["n_steps"].mean()}


def scan_posterior(shocks):
    """The same prior and starts, with `scan` and PyMC's own NUTS at its defaults; compiling is not timed."""
    import pymc as pm

    from svarma_pm.bayes import sampling
    from svarma_pm.bayes.draws import Sample
    from svarma_pm.estimation.search import Effort
    from svarma_pm.likelihood import plain
    from svarma_pm.results.posterior import as_posterior

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    model = named_model(shocks)
    problem = sv.Prior().problem(model.spec)
    chart, rng = problem.chart, np.random.default_rng(0)
    starts = sampling.dispersed_starts(problem, model.source.recovery.maxima(problem, rng, Effort()).maxima[:1], rng, 2)
    starts = [start.whitening.theta(start.x[None])[0] for start in starts]
    with pm.Model(), with_scan():
        theta = pm.Normal("theta", problem.prior.mean, problem.prior.precision**-0.5)
        pm.Potential("loglik", plain.terms(chart.layout, theta, chart.y.T).sum())
        trace = pm.sample(
            500, tune=500, chains=2, cores=2, nuts_sampler="pymc", init="adapt_diag", random_seed=0, progressbar=False,
            initvals=[{"theta": start} for start in starts], compile_kwargs={"mode": "NUMBA"},
            compute_convergence_checks=False,
        )  # fmt: skip
    drawn = Sample(chart.parameters(trace.posterior["theta"].values), {}, 0.0, 0.0)
    run = as_posterior(model, drawn, None, 0, "pymc", "A", None).run
    return {"seconds": trace.posterior.attrs["sampling_time"], "ess": run.min_ess, "note": f"R-hat {run.max_rhat:.3f}"}


def command(cache):
    with tempfile.TemporaryDirectory() as folder:
        paper_data().to_csv(f"{folder}/paper.csv")
        words = [
            sys.executable,
            "-m",
            "svarma_pm",
            "fit",
            f"{folder}/paper.csv",
            "--order",
            "2,2",
            "--shocks",
            "laplace",
        ]
        environment = os.environ | ({"NUMBA_CACHE_DIR": f"{folder}/cache"} if cache == "empty" else {})

        def run(_=None):
            subprocess.run(words, env=environment, check=True, capture_output=True)

        return {"seconds": seconds(run)[0] if cache == "empty" else median_seconds(run, 3)}


def scaling(n, length):
    """A well-identified (2, 2) model with t(5) shocks."""
    n, rng = int(n), np.random.default_rng(0)
    ar, ma = (
        [c * np.eye(n) + rng.normal(scale=0.1 / np.sqrt(n), size=(n, n)) for c in own]
        for own in ((0.6, -0.35), (0.5, 0.4))
    )
    process = sv.Process(ar, ma, np.eye(n) + rng.normal(scale=0.5 / np.sqrt(n), size=(n, n)), df=5)
    model = sv.SVARMA(process.simulate(int(length)), (2, 2))
    sv.SVARMA(process.simulate(100).iloc[:, :2], (1, 1)).fit(starts=1, progress=False)
    elapsed, estimate = seconds(lambda: model.fit(progress=False))
    each = gradient_seconds(model, estimate)
    return {
        "seconds": elapsed,
        "gradient": each,
        "note": f"{estimate.search.starts} starts, converged: {estimate.converged}",
    }


def roots_scaling(length):
    process = sv.Process([[[0.5, 0.1], [-0.2, 0.4]]], [[[0.4, -0.2], [0.1, 2]]], df=5, invertible=False)
    model = sv.SVARMA(process.simulate(int(length)), (1, 1), invertible=False)
    sv.SVARMA(process.simulate(100), (1, 1), invertible=False).fit(starts=2, progress=False)
    elapsed, estimate = seconds(lambda: model.fit(progress=False))
    note = f"invertible=False; {estimate.search.starts} starts, count {estimate.noninvertible}"
    return {"seconds": elapsed, "gradient": gradient_seconds(model, estimate), "note": note}


if __name__ == "__main__":
    from joblib.externals.loky import get_reusable_executor

    warnings.simplefilter("ignore")
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    get_reusable_executor().shutdown()  # so that the workers' memory is counted
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(json.dumps(figures | {"megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)}))
