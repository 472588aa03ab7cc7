"""Variance shares."""

import xarray as xr
from matplotlib.ticker import PercentFormatter

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.layers import layers
from svarma_pm.plots.sheet import Sheet, chosen


def plot_fevd(shares: xr.DataArray, period: str, unit: str, shocks: object, variables: object, axes: Panels) -> Figure:
    """Stack shares (horizon, variable, shock), a panel for each variable."""
    shares, title = chosen(shares, variable=variables), f"Shares of the forecast error variance{style.text(period)}"
    horizons, (stacks, labels, colours) = shares["horizon"].values, layers(shares, shocks)
    sheet = Sheet.wrapped(len(stacks), title, (3.0, 2.5), axes, sharey=True)
    edges = [*(horizons - 0.5), horizons[-1] + 0.5]
    for axis, variable, stack in zip(sheet.axes[:, 0], shares["variable"].values, stacks, strict=True):
        steps = stack[:, [*range(len(horizons)), -1]]
        handles = axis.stackplot(edges, steps, colors=colours, step="post", linewidth=0)
        axis.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
        axis.set_title(style.text(variable), fontsize=10.5)
        axis.yaxis.set_major_formatter(PercentFormatter(1))
        style.whole_steps(axis, f"{unit} ahead", unit)
    sheet.legend(handles, labels)
    return sheet.finished(shares.attrs["warnings"])
