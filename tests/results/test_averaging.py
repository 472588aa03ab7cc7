import numpy as np
import pytest
import xarray as xr

import svarma_pm as sv
from svarma_pm import errors
from svarma_pm.results.averaging import mean_decomposition


def test_a_few_explosive_draws_do_not_make_the_mean_decomposition():
    y, rng = sv.Process([[[0.98]]], df=4).simulate(300), np.random.default_rng(0)
    roots = rng.uniform(0.97, 0.99, (2, 50))
    roots[0, :3] = 1.04
    arrays = {"ar": roots[..., None, None, None], "B": np.ones((2, 50, 1, 1))}
    arrays |= {"scale": rng.uniform(0.9, 1.1, (2, 50, 1)), "df": rng.uniform(4, 6, (2, 50, 1))}
    dims = {"ar": ("ar_lag", "variable", "lagged"), "B": ("variable", "shock")}
    trace = xr.Dataset({name: (("chain", "draw", *dims.get(name, ["shock"])), one) for name, one in arrays.items()})
    with errors.unissued():
        posterior = sv.SVARMA(y + 20, (1, 0), trend="n", stable=False).posterior(trace)
        parts, figure = posterior.historical_decomposition(), posterior.plot_historical_decomposition()
    with pytest.warns(sv.PersistenceWarning, match="3 of 100 draws"):
        mean = mean_decomposition(parts)
    data = y.to_numpy().ravel() + 20
    baseline = data[0] * (roots.ravel()[3:, None] ** np.arange(1, 300)).mean(axis=0)
    np.testing.assert_allclose(mean["baseline"].values.ravel(), baseline)
    np.testing.assert_allclose(mean["contribution"].values.ravel(), data[1:] - baseline, atol=1e-9)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), data[1:] - baseline, atol=1e-9)
    assert any("3 of 100" in " ".join(text.get_text().split()) for text in figure.texts)
