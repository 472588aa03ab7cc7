"""The historical decomposition."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from svarma_pm.plots import style


def plot_decomposition(contribution: xr.DataArray) -> Figure:
    """Stack contributions (time, variable, shock) above and below zero, under the line of their sum."""
    variables, shocks = contribution["variable"].values, contribution["shock"].values
    figure, axes = style.grid(len(variables), 1, "What each shock has added to the baseline", (9.0, 2.0), sharex=True)
    time, colours = style.times(contribution.indexes["time"]), style.colours(len(shocks))
    for axis, variable, layers in zip(axes[:, 0], variables, contribution.values.transpose(1, 2, 0), strict=True):
        for side in (np.maximum, np.minimum):
            handles = axis.stackplot(time, side(layers, 0), colors=colours, step="mid", linewidth=0)
        total = axis.plot(time, layers.sum(axis=0), color="black", linewidth=0.9)
        axis.set_ylabel(style.text(variable))
        axis.margins(x=0)
    style.legend(figure, [*handles, *total], [*map(style.text, shocks), "data less baseline"])
    return style.footnoted(figure, contribution.attrs["warnings"])
