"""Write the guard files of the current format: `python -m tests.saved.make`. Released ones are never replaced."""

import json
from pathlib import Path

import pymc

import svarma_pm as sv
from svarma_pm.io.archive import FORMAT_VERSION
from tests.support import dated, regressors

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
