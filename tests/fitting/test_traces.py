"""A posterior's own trace, read back by its model."""

import numpy as np
import pytest
import xarray as xr

import svarma_pm as sv
from tests.support import dated

OPTIONS = {
    "holes": {"holes": "allow"},
    "holes, Gaussian, regimes": {"holes": "allow", "shocks": "gaussian", "volatility": ["1980Q1"]},
    "free roots": {"invertible": False},
    "dynamic, mixed families": {"volatility": "dynamic", "shocks": ["skew_t", "laplace"]},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_a_posterior_comes_back_from_its_idata_and_from_its_file(options, tmp_path):
    y = dated(80).iloc[:, : 1 if "invertible" in options else 2].copy()
    if "holes" in options:
        y.iloc[[20, 79], 1] = y.iloc[50, 0] = np.nan
    model = sv.SVARMA(y, (0, 1), **options)
    post = model.sample(draws=40, tune=60, chains=2, n_jobs=1, progress=False)
    post.save(tmp_path / "post.nc")
    for trace in (post.idata, xr.load_datatree(tmp_path / "post.nc")):
        again = model.posterior(trace)
        xr.testing.assert_allclose(again.params, post.params)
        xr.testing.assert_allclose(again.forecast(2, paths=80), post.forecast(2, paths=80))
    if "holes" in options:
        drawn = post.idata["posterior"]["holes"].sel(hole="gdp, 1982Q3")
        np.testing.assert_array_equal(drawn, again.filled.sel(variable="gdp").isel(time=50))
