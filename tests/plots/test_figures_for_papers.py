import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.plots import style
from tests.support import process

FUTURE = {"exog": np.ones((2, 1)), "paths": 20}
PLOTS = {
    "plot_irf": {"horizon": 2, "shocks": 1, "variables": "rate"},
    "plot_fevd": {"horizon": 2, "shocks": 1, "variables": "rate"},
    "plot_historical_decomposition": {"shocks": 1, "variables": ["rate"]},
    "plot_counterfactual": {"off": 0, "variables": "rate"},
    "plot_volatility": {"shocks": "shock_1"},
    "plot_forecast": {"steps": 2, "variables": "rate", **FUTURE},
    "plot_conditional_forecast": {"conditions": {"gdp": [0, 0]}, "variables": "rate", "drawn_shocks": 1, **FUTURE},
}


def drawn(axis):
    return {line.get_label(): line for line in axis.lines if not line.get_label().startswith("_")}


@pytest.fixture(scope="module")
def link(fit):
    return fit.instrument(fit.shocks["shock_1"] + np.random.default_rng(0).normal(0, 0.3, fit.nobs))


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_draws_what_is_chosen_into_the_users_axes_and_issues_its_doubts(fit, name):
    fit = replace(fit, record=replace(fit.record, doubts=(sv.ConvergenceWarning("Not converged."),)))
    own, (figure, axes) = getattr(fit, name)(**PLOTS[name]), plt.subplots(1, 3, figsize=(7, 2))
    count, figures = 1 + ("conditional" in name), plt.get_fignums()
    with pytest.warns(sv.ConvergenceWarning, match="Not converged") as issued:
        assert getattr(fit, name)(**PLOTS[name], axes=axes[:count]) is figure
    assert [one.filename for one in issued] == [__file__] and plt.get_fignums() == figures
    assert len(own.axes) == count and not axes[-1].has_data() and not figure.texts and figure.get_figheight() == 2
    for theirs, ours in zip(axes, own.axes, strict=False):
        np.testing.assert_allclose(theirs.dataLim.bounds, ours.dataLim.bounds, atol=1e-12)
    assert {axes[0].get_title(), axes[0].get_ylabel()} & {"rate", "shock_1"}


def test_chosen_panels_hold_their_own_numbers(fit):
    options = {"horizon": 6, "impact": {"shock_1": ("rate", 0.25)}, "cumulative": ["gdp"]}
    figure = fit.plot_irf(**options, shocks=[1, 0], variables=["rate", "gdp"], joint=True)
    joint, axis = fit.bands(levels=0.9, joint=True, **options).sel(variable="gdp", shock="shock_1"), figure.axes[2]
    for line, values in zip(axis.lines, (joint["estimate"], joint["lower"][0], joint["upper"][0]), strict=False):
        np.testing.assert_allclose(line.get_ydata(), values)
    assert (axis.get_ylabel(), axis.get_xlabel()) == ("gdp, cumulated", "Quarters after the shock")
    assert figure.axes[0].get_title() == "shock_1\n(rate +0.25 on impact)"
    total = fit.plot_historical_decomposition(shocks=1, variables="rate").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(total, fit.historical_decomposition()["contribution"].sum("shock")[:, 1])


@pytest.mark.parametrize(
    ("index", "unit"),
    [
        (pd.period_range("2000", periods=30, freq="M"), "Months"),
        (pd.date_range("2000", periods=30, freq="QE"), "Quarters"),
        (pd.period_range("1500", periods=30, freq="Y"), "Years"),
        (pd.date_range("2000", periods=30, freq="W"), "Weeks"),
        (pd.date_range("2000", periods=30, freq="2QS"), "Periods"),
        (pd.RangeIndex(30), "Periods"),
    ],
)
def test_the_unit_of_time_follows_the_dates(index, unit):
    assert style.time_unit(index) == unit


def test_an_overlay_scales_all_alike_in_lines_that_need_no_colour(fit, post, boot, link):
    results = {"ours": post, "$x_$": boot.reorder_shocks([1, 0]).rename_shocks(["a", "b"]), "proxy": link}
    figure = sv.plot_irfs(results, 6, impact=("rate", 0.25), cumulative=["gdp"])
    figure.savefig(io.BytesIO(), dpi=20)
    lines, options = drawn(figure.axes[0]), {"horizon": 6, "impact": {1: ("rate", 0.25)}, "cumulative": ["gdp"]}
    expected = {
        "ours (shock_1)": post.irf(**options).median(["chain", "draw"])[:, 0, 1],
        r"\$x_\$ (a)": fit.irf(**options)[:, 0, 1],
        "proxy": link.irf(6, ("rate", 0.25), ["gdp"])[:, 0],
    }
    for label, values in expected.items():
        np.testing.assert_allclose(lines[label].get_ydata(), values)
    assert len({line.get_linestyle() for line in lines.values()}) == 3 and len(figure.axes[0].collections) == 1
    assert [line.get_ydata()[0] for line in drawn(sv.plot_irfs(results, 2).axes[1]).values()] == [1, 1, 1]


def test_an_overlay_matches_by_name_and_says_whose_doubts_it_shows(fit):
    truth = process(names=["gdp", "rate"])
    other = replace(fit, record=replace(fit.record, doubts=(sv.DataWarning("Odd."),))).reorder_shocks([1, 0])
    figure = sv.plot_irfs({"truth": truth, "fit": other}, 4, bands=False)
    np.testing.assert_allclose(drawn(figure.axes[1])["fit"].get_ydata(), fit.irf(4)[:, 0, 1])
    assert figure.texts[-1].get_text() == "Warning: fit: Odd." and len(figure.axes) == 4
    with pytest.warns(sv.DataWarning, match="fit.*: Odd"):
        sv.plot_irfs({"truth": truth, "fit": other}, shocks={"truth": 0, "fit": 0}, axes=plt.subplots(2)[1])


def test_what_cannot_be_drawn_is_refused(fit, link):
    monthly = fit.model.data.set_axis(pd.period_range("1970-01", periods=200, freq="M"))
    cases = {
        "2 by 2 panels": lambda: fit.plot_irf(2, axes=plt.subplots(1, 3)[1]),
        "matplotlib Axes": lambda: fit.plot_fevd(axes=plt.figure()),
        "Did you mean 'rate'": lambda: fit.plot_irf(2, variables="rates"),
        "at least one shock": lambda: fit.plot_irf(2, shocks=[]),
        "must map 1 to": lambda: sv.plot_irfs([fit]),
        "rename_shocks": lambda: sv.plot_irfs({"a": fit, "b": fit.rename_shocks(["x", "y"])}),
        "choose one shock": lambda: sv.plot_irfs({"a": fit, "z": link}, shocks=[0, 1]),
        "no bands are drawn": lambda: sv.plot_irfs({"a": fit}, bands=False, levels=0.68),
        "different units": lambda: sv.plot_irfs({"a": fit, "b": sv.SVARMA(monthly, (1, 0)).fit(starts=2)}),
    }
    for cause, call in cases.items():
        with pytest.raises(sv.InputError, match=cause):
            call()
