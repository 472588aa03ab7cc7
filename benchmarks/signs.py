"""Calibration of imposed signs. The experiment takes its settings and a seed."""

import numpy as np

import svarma_pm as sv
from benchmarks.experiments import QUIET
from benchmarks.realistic import has
from svarma_pm.system import schemes

HORIZON, EARLY = 12, range(3)
NAMES = ["output", "prices", "rate"]
TRUE = {
    "policy": sv.Signs({"output": "-", "prices": "-", "rate": "+"}, EARLY),
    "demand": sv.Signs({"output": "+", "prices": "+", "rate": "+"}, EARLY),
    "cost": sv.Signs({"output": "-", "prices": "+", "rate": "+"}, EARLY),
}
PATTERNS = {
    "one": {"policy": TRUE["policy"]},
    "all": TRUE,
    "false": {"policy": sv.Signs({"output": "+", "prices": "-", "rate": "+"}, EARLY)},  # which no true shock has
}


def signed(df, seed):
    """Three series with roots of 0.95, 0.9 and 0.85 and momentum, fitted with four lags."""
    levels, momentum = np.diag([0.95, 0.9, 0.85]), 0.3 * np.eye(3)
    B = [[-0.5, 1.0, -0.5], [-0.4, 0.5, 1.0], [1.0, 0.5, 0.4]]
    process = sv.Process([levels + momentum, -momentum @ levels], B=B, df=df, names=NAMES)
    target = process.irf(HORIZON).values
    model = sv.SVARMA(process.simulate(254, seed), (4, 0), stable=False)
    post = model.sample(seed, prior="auto", draws=1500, tune=300, chains=2, relabel="nearest", **QUIET)
    # Without signs the draws are matched to each other, and the truth then picks the name, as a lucky user would.
    order, sign = schemes.nearest(post.bands(horizon=0)["estimate"].values[0], target[0])
    post = post.reorder_shocks(order).flip_shocks(np.flatnonzero(sign < 0))
    found = {"sharpness": post.sharpness.min(), "blunt": has(post, sv.SharpnessWarning)}
    for name, restrictions in {"none": None, **PATTERNS}.items():
        try:
            kept = post if restrictions is None else post.impose(restrictions, seed=seed)
        except sv.InputError:  # no draw is kept
            found[f"{name} factor"] = 0.0
            continue
        band = kept.bands("irf", 0.9, horizon=HORIZON).isel(level=0, shock=0)
        lower, upper = band["lower"].values, band["upper"].values
        found[f"{name} covered"] = (lower <= target[..., 0]) & (target[..., 0] <= upper)
        found[f"{name} width"] = upper - lower
        if restrictions:
            found[f"{name} factor"] = kept.support.bayes_factor
    return found
