"""Write the guard files of the current format: `python -m tests.saved.make`. Released ones are never replaced."""

import json
from pathlib import Path

import numpy as np
import pymc

import svarma_pm as sv
from svarma_pm.io.archive import FORMAT_VERSION
from tests.support import dated, regressors


def unknowns(stem):
    """A result with free MA roots, and one with holes."""
    y = dated(60)
    roots = sv.SVARMA(y, invertible=False).sample(draws=12, tune=100, chains=2)
    y.iloc[[0, 30, 59], 0] = np.nan
    holes = sv.SVARMA(y, holes="allow").fit().bootstrap(3)
    for name, result in {"roots": roots, "holes": holes}.items():
        result.save(f"{stem}_{name}.nc")
    expected = {"probabilities": roots.root_probabilities.tolist(), "filled": holes.filled.values[:, 30, 0].tolist()}
    Path(f"{stem}_unknowns.json").write_text(json.dumps(expected | {"loglik": holes.fit.loglik}) + "\n")


def restricted(stem):
    """A posterior with a zero and imposed signs, and a Gaussian one that signs have turned."""
    y, signs = dated(60), {"policy": sv.Signs({"rate": "+"}, range(2), dates={"1975Q1": "-"})}
    short, expected = {"draws": 30, "tune": 100, "chains": 2}, {}
    zeroed = sv.SVARMA(y, (1, 0)).sample(zeros=[("gdp", 1)], **short).rename_shocks({1: "policy"})
    for name, post in {"zeros": zeroed, "rotated": sv.SVARMA(y, (1, 0), "gaussian").sample(**short)}.items():
        kept = post.impose(signs)
        kept.save(f"{stem}_{name}.nc")
        irf = kept.irf(2).mean(("chain", "draw")).values.tolist()
        expected[name] = {"irf": irf, "factor": kept.support.bayes_factor, "table": list(kept.support.table.index)}
    Path(f"{stem}_restricted.json").write_text(json.dumps(expected) + "\n")


def later(stem):
    """A seasonal fit with ragged rows appended, and a backtest."""
    y = dated(64)
    y.iloc[63, 0] = np.nan
    model = sv.SVARMA(y.iloc[:60], (1, 1), holes="allow", seasonal=True)
    fit, test = model.fit().append(y.iloc[60:]), sv.backtest(model, y.index[55], 2, every=2, n_jobs=1)
    fit.save(f"{stem}_appended.nc")
    test.save(f"{stem}_backtest.nc")
    expected = {"shocks": fit.shocks.values[-5:].tolist(), "crps": test.scores["crps"].values.tolist()}
    Path(f"{stem}_later.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    stem = Path(__file__).parent / f"v{FORMAT_VERSION}_pymc{pymc.__version__.split('.')[0]}"
    y = dated(80)
    form, regimes = (
        (y, (1, 1), ["skew_t", "laplace"], "ct", regressors(y.index)),
        sv.Regimes(["1975Q1", "1982Q1"], list("aba")),
    )
    model = sv.SVARMA(*form, volatility=regimes, stable=False)
    fit = model.fit(prior=sv.Prior(0.3, centre=[0.4, 0.6])).rename_shocks(["Спрос", "policy"]).reorder_shocks([1, 0])
    posterior = sv.SVARMA(*form, volatility="dynamic").sample(
        draws=12, tune=200, chains=2, relabel="nearest", reference=fit
    )
    expected = {}
    for kind, result in {"fit": fit, "posterior": posterior, "bootstrap": fit.bootstrap(6)}.items():
        result.save(f"{stem}_{kind}.nc")
        expected[kind] = {
            "upper": result.bands(horizon=2, size="unit")["upper"].values.tolist(),
            "loglik": float(result.model.loglik(result.params, per_observation=True).mean()),
            "forecast": result.forecast(1, exog=[[1.0]])["mean"].mean().item(),
            "warnings": [type(doubt).__name__ for doubt in result.warnings],
        }
    Path(f"{stem}.json").write_text(json.dumps(expected) + "\n")
    unknowns(stem)
    restricted(stem)
    later(stem)
