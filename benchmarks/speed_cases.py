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

import numpy as np

import svarma_pm as sv

ROOT = Path(__file__).resolve().parents[1]


def paper_data():
    from svarma_pm.report.modelfile import read_model_file

    return read_model_file(ROOT / "models/funovits2019.toml", os.environ["FRED"]).y


def paper_model(shocks):
    return sv.SVARMA(paper_data(), (2, 2), shocks)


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
    return {"seconds": seconds(lambda: VARMAX(y, order=(2, 2)).fit(disp=False))[0]}


def scan_inverse_ma(ma, errors):
    import pytensor
    import pytensor.tensor as pt

    def step(error, older, newer, ma):
        return error - ma[0] @ newer - ma[1] @ older

    start = [{"initial": pt.zeros((2, 3)), "taps": [-2, -1]}]
    return pytensor.scan(step, [errors], start, [ma], return_updates=False)


def gradient(shocks, inputs):
    """Value and gradient in the one vector that the sampler moves, or in separate named arrays."""
    import pytensor
    import pytensor.tensor as pt

    from svarma_pm.bayes.pymc_model import layout_of
    from svarma_pm.likelihood import graph
    from svarma_pm.likelihood.fused import VectorLoglik

    model = paper_model(shocks)
    estimate, chart = model.fit(progress=False), sv.Prior().problem(model.spec).chart
    if inputs == "vector":
        values, tensors = [chart.theta(estimate._parameters)], [pt.tensor(shape=(chart.size,))]
        op, arguments = VectorLoglik(layout_of(chart)), (tensors[0], chart.y, chart.x, chart.whiten)
    else:
        named = {name: pt.tensor(name, shape=shape) for name, shape in model.spec.shapes.items()}
        values, tensors = [estimate.params[name].values for name in named], list(named.values())
        op, arguments = graph.arguments(model.spec, named)
    graphs = op.total(*arguments), op.terms(*arguments, inverse_ma=scan_inverse_ma).sum()
    functions = [
        pytensor.function(tensors, [one, *pt.grad(one, tensors)], mode="NUMBA", trust_input=True) for one in graphs
    ]
    assert np.isclose(*(function(*values)[0] for function in functions))
    # The two take turns, so that a change in the machine's load meets both.
    times = [[seconds(lambda f=f: [f(*values)[0] for _ in range(200)])[0] / 200 for f in functions] for _ in range(41)]
    return dict(zip(("seconds", "baseline"), np.median(times, axis=0), strict=True))


def fit(shocks):
    model = paper_model(shocks)
    lowest = min(model.fit(seed, progress=False).loglik for seed in range(9))
    return {"seconds": median_seconds(lambda seed: model.fit(seed, progress=False), 9), "note": f"loglik {lowest:.2f}"}


def bootstrap(shocks):
    estimate = paper_model(shocks).fit(progress=False)
    elapsed, boot = seconds(lambda: estimate.bootstrap(1000, n_jobs=2, progress=False))
    return {"seconds": elapsed, "note": f"{boot.failed} failed, {boot.on_boundary} on the boundary"}


def posterior(shocks):
    model = paper_model(shocks)
    first, _ = seconds(lambda: model.sample(1, draws=10, tune=100, chains=1, progress=False))
    elapsed, post = seconds(lambda: model.sample(0, n_jobs=2, progress=False))
    run = post.run
    note = f"R-hat {run.max_rhat:.3f}, ESS {run.min_ess:.0f}, {run.divergent:.2%} divergent; {first:.0f} s to compile"
    return {"seconds": elapsed, "ess": run.min_ess, "note": note}


def scan_posterior(shocks):
    """The same prior and starts, with `scan` and PyMC's own NUTS at its defaults; compiling is not timed."""
    import pymc as pm

    from svarma_pm.bayes import pymc_model, sampling
    from svarma_pm.bayes.traces import Sample
    from svarma_pm.results.posterior import assemble

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    model = paper_model(shocks)
    problem = sv.Prior().problem(model.spec)
    chart, starts = problem.chart, sampling.dispersed_starts(problem, np.random.default_rng(0), 2, 1)
    with pm.Model():
        theta = pm.Normal("theta", problem.prior_mean, problem.prior_precision**-0.5)
        pm.Potential(
            "loglik", pymc_model.layout_of(chart).terms(theta, chart.y, chart.x, chart.whiten, scan_inverse_ma).sum()
        )
        trace = pm.sample(
            500, tune=500, chains=2, cores=2, nuts_sampler="pymc", init="adapt_diag", random_seed=0, progressbar=False,
            initvals=[{"theta": start} for start in starts], compile_kwargs={"mode": "NUMBA"},
            compute_convergence_checks=False,
        )  # fmt: skip
    drawn = Sample(chart.parameters(trace.posterior["theta"].values), {}, 0.0, 0.0)
    run = assemble(model, drawn, None, 0, "pymc", "A", None).run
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
    problem = sv.Prior.flat().problem(model.spec)
    theta = problem.chart.theta(estimate._parameters)
    each = median_seconds(lambda _: [problem.evaluate(theta) for _ in range(20)], 9) / 20
    return {
        "seconds": elapsed,
        "gradient": each,
        "note": f"{estimate.search.starts} starts, converged: {estimate.converged}",
    }


if __name__ == "__main__":
    from joblib.externals.loky import get_reusable_executor

    warnings.simplefilter("ignore")
    figures = globals()[sys.argv[1]](*sys.argv[2:])
    get_reusable_executor().shutdown()  # so that the workers' memory is counted
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(json.dumps(figures | {"megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)}))
