"""Every pair of the model's options, through every method."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import svarma_pm as sv
from tests.support import process

OPTIONS = {"volatility": "dynamic", "stable": False, "invertible": False, "holes": "allow"}
PAIRS = [{name: OPTIONS[name] for name in pair} for pair in combinations(OPTIONS, 2)]
PAIRS += [{"volatility": sv.Regimes([70]), name: OPTIONS[name]} for name in ("invertible", "holes")]


@pytest.mark.parametrize("options", PAIRS, ids=str)
def test_each_pair_works_or_is_refused_by_name(options, tmp_path):
    y = process(df=3, volatility="dynamic").simulate(140, 1)
    if "holes" in options:
        y.iloc[[30, 139], 0] = y.iloc[80] = np.nan
    if set(options) == {"invertible", "holes"}:
        with pytest.raises(sv.InputError, match="invertible=False does not work together with holes='allow'"):
            sv.SVARMA(y, **options)
        return
    model = sv.SVARMA(y, **options)
    fit = model.fit(starts=8)
    assert fit.loglik == pytest.approx(model.loglik(fit.params), abs=1e-6)
    for result in (fit, fit.bootstrap(4, n_jobs=1), model.sample(draws=20, tune=40, chains=2, target_accept=0.7)):
        forecast = result.forecast(3, paths=200)
        assert (forecast["lower"] < forecast["upper"]).all() and np.isfinite(forecast["mean"]).all()
        scenario = result.conditional_forecast({"y0": [1.0]}, 2, paths=20, sweeps=4)
        np.testing.assert_allclose(scenario["paths"][:, 0, 0], 1.0)
        assert np.isfinite(result.bands("historical_decomposition")["estimate"]).all()
        result.save(tmp_path / "result.nc")
        loaded = sv.load(tmp_path / "result.nc")
        assert str(loaded.summary()) == str(result.summary())
        xr.testing.assert_allclose(loaded.forecast(3, paths=200), forecast)
