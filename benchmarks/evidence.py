"""Calibration of the prior that tunes itself, and of the evidence. Each experiment takes its settings and a seed."""

import os
from functools import cache
from pathlib import Path

import numpy as np

import svarma_pm as sv
from benchmarks.experiments import MA, QUIET, B
from benchmarks.realistic import MONTHLY_HORIZON, monthly_truth

SHORT = {"draws": 300, "tune": 200, "chains": 2, **QUIET}
PERSISTENT = [[0.95, 0.0], [0.1, 0.5]]
SHOCKS = {"t": "student_t", "Gaussian": "gaussian", "Laplace": "laplace"}
LAW = {"persistence": 0.95, "own": 0.1, "common": 0.05}
# A truth is its family, its volatility and its order. Each rival differs from it in one of those.
TRUTHS = {
    "t": ("t", None, (2, 0)),
    "Gaussian": ("Gaussian", None, (2, 0)),
    "t, dynamic, MA": ("t", "dynamic", (1, 1)),
}
ORDERS = [(1, 0), (2, 0), (4, 0), (1, 1)]


def evidence_choice(name, seed):
    family, volatility, (p, q) = true = TRUTHS[name]
    ar = [PERSISTENT] if p == 1 else [np.add(PERSISTENT, 0.3 * np.eye(2)), -0.3 * np.array(PERSISTENT)]
    law = {"volatility": volatility, **LAW} if volatility else {}
    y = sv.Process(ar, [MA] * q, B, [1.0, 0.5], shocks=SHOCKS[family], **law).simulate(254, seed)

    @cache
    def evidence(family, volatility, order):
        model = sv.SVARMA(y.iloc[4 - order[0] :], order, SHOCKS[family], volatility=volatility, stable=False)
        return model.sample(seed, prior="auto", **SHORT).log_evidence(seed, **QUIET).value

    rivals = {"family": SHOCKS, "volatility": (None, "dynamic"), "order": ORDERS}
    return {  # how far the truth lies behind the best
        what: max(evidence(*true[:at], one, *true[at + 1 :]) for one in options) - evidence(*true)
        for at, (what, options) in enumerate(rivals.items())
    }


def evidence_spread(design, seed):
    """The same data under another seed, for the sampler and for the evidence."""
    prior = sv.Prior()
    if design == "monthly":
        model = sv.SVARMA(monthly_truth().simulate(400, 0, burn=100), (12, 0))
    elif design == "short":
        model = sv.SVARMA(sv.Process([PERSISTENT], B=B, df=10).simulate(40, 0), (1, 0))
    else:
        model, prior = sv.SVARMA(sv.datasets.us_output_prices(), (1, 1), volatility="dynamic"), "auto"
    found = model.sample(seed, prior=prior, **SHORT | {"draws": 500}).log_evidence(seed, **QUIET)
    return {"value": found.value, "stderr": found.stderr}


def _covered(model, process, horizon, seed):
    target = process.irf(horizon).values
    post = model.sample(seed, prior="auto", relabel="nearest", reference=target[0], **SHORT | {"draws": 250})
    band = post.bands("irf", 0.9, horizon=horizon).isel(level=0)
    return {"covered": (band["lower"].values <= target) & (target <= band["upper"].values)}


def tuned_monthly(seed):
    process = monthly_truth()
    model = sv.SVARMA(process.simulate(400, seed, burn=100), (12, 0), stable=False)
    return _covered(model, process, MONTHLY_HORIZON, seed)


def tuned_persistent(root, ma, seed):
    process = sv.Process([[[root, 0.0], [0.1, 0.5]]], [MA] * ma, B, [1.0, 0.5])
    return _covered(sv.SVARMA(process.simulate(200, seed), (1, ma)), process, 20, seed)


def out_of_sample(data, seed):
    """Squared errors (step, series) of MAP forecasts from an origin that is `seed` spacings before the last."""
    if data == "uhlig2005":
        y, lags, steps, spacing = sv.read_table(Path(os.environ["FRED"]).parent / "uhlig2005.csv"), 12, 12, 6
    else:
        y, lags, steps, spacing = getattr(sv.datasets, data)().loc[:"2019Q4"], 4, 8, 2
    end = len(y) - steps - spacing * seed
    model, found = sv.SVARMA(y.iloc[:end], (lags, 0), stable=data != "uhlig2005"), {}
    for name, prior in (("default", sv.Prior()), ("auto", "auto")):
        forecast = model.fit(0, prior=prior, starts=4, **QUIET).forecast(steps, paths=100)
        found[name] = (forecast["mean"].values - y.iloc[end : end + steps].to_numpy()) ** 2
    return found
