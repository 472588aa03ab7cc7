import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import svarma_pm as sv
from svarma_pm.plots import style
from tests.support import AWKWARD


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show() was called"))


def test_the_response_plot_draws_the_estimate_and_two_bands(result):
    axis, bands = result.plot_irf(10).axes[1], result.bands(horizon=10).isel(variable=0, shock=1)
    np.testing.assert_allclose(axis.lines[0].get_ydata(), bands["estimate"])
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in axis.collections]
    np.testing.assert_allclose(tops, bands["upper"].sel(level=[0.9, 0.68]).max("horizon"))


def test_each_analysis_has_a_plot(result):
    future = {"exog": np.ones((3, 1)), "paths": 100}
    figures = [result.plot_fevd(5), result.plot_historical_decomposition(), result.plot_counterfactual(0)]
    figures += [result.plot_forecast(3, **future), result.plot_conditional_forecast({"rate": [0]}, 3, **future)]
    assert [len(figure.axes) for figure in figures] == [2, 2, 2, 2, 4]


@pytest.mark.usefixtures("sketched")
def test_names_stay_text():
    y = sv.Process(ar=[0.5 * np.eye(5)], shocks="laplace", names=AWKWARD).simulate(120)
    fit = sv.SVARMA(y, (1, 0), "laplace").fit(starts=2).rename_shocks(AWKWARD)
    found = fit.diagnose(permutations=19)
    for plot in (
        lambda: fit.plot_irf(2),
        fit.plot_fevd,
        fit.plot_historical_decomposition,
        lambda: fit.plot_counterfactual("$x_$"),
        lambda: fit.plot_conditional_forecast({"a/b": [1]}, paths=20),
        found.plot_data,
        found.plot_shocks,
        found.plot_distributions,
        found.plot_autocorrelations,
    ):
        figure = plot()
        figure.savefig(io.BytesIO())  # "$x_$" is not valid mathematics, so this would raise
        texts = " ".join(text.get_text().replace(r"\$", "$") for text in figure.findobj(Text))
        assert all(name in texts for name in AWKWARD)
    assert "<script>" not in fit.summary()._repr_html_() and "&lt;script&gt;" in fit.summary()._repr_html_()


@pytest.mark.parametrize(("first", "freq"), [("1500-01-01", "Y"), ("1209-04-01", "Q"), ("2400-02-01", "M")])
def test_periods_beyond_the_reach_of_nanoseconds_are_placed_at_their_start(first, freq):
    times = style.times(pd.period_range(first, periods=3, freq=freq))
    assert times[0] == np.datetime64(first) and (np.diff(times) > np.timedelta64(27, "D")).all()
