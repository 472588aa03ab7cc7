"""The historical decomposition."""

import numpy as np
import xarray as xr

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.layers import layers
from svarma_pm.plots.sheet import Sheet, chosen


def plot_decomposition(contribution: xr.DataArray, shocks: object, variables: object, axes: Panels) -> Figure:
    """Stack contributions (time, variable, shock) above and below zero, under the line of their sum."""
    contribution = chosen(contribution, variable=variables)
    time, (stacks, labels, colours) = style.times(contribution.indexes["time"]), layers(contribution, shocks)
    sheet = Sheet.over_time(contribution["variable"].values, "What each shock has added to the baseline", 2.0, axes)
    for axis, stack in zip(sheet.axes[:, 0], stacks, strict=True):
        for side in (np.maximum, np.minimum):
            handles = axis.stackplot(time, side(stack, 0), colors=colours, step="mid", linewidth=0)
        total = axis.plot(time, stack.sum(axis=0), color="black", linewidth=0.9)
    sheet.legend([*handles, *total], [*labels, "data less baseline"])
    return sheet.finished(contribution.attrs["warnings"])
