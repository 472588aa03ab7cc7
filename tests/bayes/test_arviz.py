import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import svarma_pm as sv
from svarma_pm import compat
from svarma_pm.bayes.convergence import mixing_table
from tests.support import admissible, dated

OLD = az.__version__.startswith("0.")


def test_groups_and_dimensions(model, post):
    groups = compat.groups_of(post.idata)
    assert type(post.idata).__name__ == ("InferenceData" if OLD else "DataTree")
    assert set(groups) == {"posterior", "sample_stats", "observed_data", "log_likelihood"}
    assert groups["posterior"]["ar"].dims == ("chain", "draw", "ar_lag", "variable" if OLD else "series", "lagged")
    np.testing.assert_allclose(groups["log_likelihood"]["y"].sum("time"), model.loglik(post.params))


@pytest.mark.filterwarnings("ignore:invalid value")
def test_summary_loo_and_compare(model, fit, post):
    assert az.summary(post.idata, round_to=8).loc["ar[1, gdp, rate]", "mean"] == pytest.approx(
        post.params["ar"].values[..., 0, 0, 1].mean()
    )
    loo = az.loo(post.idata)
    assert (loo.elpd_loo if OLD else loo.elpd) == pytest.approx(fit.loglik - fit.nparams, abs=5)
    shrunk = model.sample(draws=150, tune=300, chains=2, prior=sv.Prior(0.01, centre=0))
    assert list(sv.compare({"shrunk": shrunk, "default": post}).index) == ["default", "shrunk"]


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # ArviZ's, which pytest.warns issues again
def test_leave_one_out_names_the_periods_whose_weights_collapse():
    y = dated(80)
    y.loc["1980Q1", "gdp"] += 25
    posts = {one: sv.SVARMA(y, (1, 0), one).sample(draws=150, tune=150, chains=2) for one in ("gaussian", "laplace")}
    with pytest.warns(sv.SamplingWarning, match="'gaussian': leave-one-out rests on a few draws.*1980Q1"):
        table = sv.compare(posts)
    assert any("Pareto" in doubt for doubt in table.attrs["warnings"])


@pytest.mark.filterwarnings("ignore:Your data appears to have a single value")  # the unit diagonal of B
@pytest.mark.parametrize("plot", ["plot_trace", "plot_rank", "plot_energy", "plot_ppc" if OLD else "plot_ppc_dist"])
def test_plots(post, plot):
    getattr(az, plot)(
        post.predictive(), **({"var_names": ["ar", "B", "scale"]} if plot in ("plot_trace", "plot_rank") else {})
    )
    assert plt.gcf().axes


def test_predictive_draws(model, fit, post):
    groups = compat.groups_of(post.predictive(prior=True, prior_draws=300))
    centre = groups["posterior_predictive"]["y"].median(["chain", "draw"])
    assert abs(centre - (model.data[1:] - fit.residuals).values).mean() < 0.1
    prior = groups["prior"]
    assert admissible(prior["ar"].values, prior["ma"].values).all()
    assert 3 < prior["df"].median() < 7 and np.isfinite(groups["prior_predictive"]["y"]).all()


def test_thinning_keeps_draws_and_their_statistics_together(post):
    thinned = post.thin(5)
    np.testing.assert_array_equal(thinned.irf(2), post.irf(2)[:, ::5])
    np.testing.assert_array_equal(thinned.idata["sample_stats"]["lp"], post.idata["sample_stats"]["lp"][:, ::5])


@pytest.mark.parametrize("shape", [(4, 100), (3, 51), (1, 102)])
def test_the_mixing_table_is_arvizs_own(shape, model):
    values = np.random.default_rng(0).standard_t(3, (*shape, 2)).round(1)  # with ties
    values[0, : shape[1] // 2] *= [1, 3]
    table = mixing_table({"scale": values}, model.labels)
    whole, halves = (
        xr.Dataset({"x": (("chain", "draw", "e"), one)})
        for one in (values, values[0, : shape[1] // 2 * 2].reshape(2, -1, 2))
    )
    assert np.allclose(table["r_hat"], az.rhat(whole if shape[0] > 1 else halves)["x"], rtol=1e-3)
    assert np.allclose(table["ess_bulk"], az.ess(whole, method="bulk")["x"])
