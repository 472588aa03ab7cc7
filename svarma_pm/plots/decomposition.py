"""The historical decomposition."""

from itertools import cycle, islice

import numpy as np
import xarray as xr

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.layers import layers
from svarma_pm.plots.sheet import Sheet, chosen

_OF_REGRESSORS = ("#5c3d2e", "#a9895f", "#3b3b6d", "#9a9ac8", "#4f6d4f", "#a8c0a0")  # unlike any shock's


def plot_decomposition(parts: xr.Dataset, shocks: object, variables: object, axes: Panels) -> Figure:
    """Stack the shocks' and any regressors' parts (time, variable, ...) about zero, under the line of their sum."""
    parts, what = chosen(parts, variable=variables), "shock"
    time, (stacks, labels, colours) = style.times(parts.indexes["time"]), layers(parts["contribution"], shocks)
    if "by_regressor" in parts:
        names, what = parts["regressor"].values, "shock and regressor"
        stacks = np.concatenate([stacks, parts["by_regressor"].values.transpose(1, 2, 0)], axis=1)
        labels, colours = [*labels, *map(style.text, names)], [*colours, *islice(cycle(_OF_REGRESSORS), len(names))]
    sheet = Sheet.over_time(parts["variable"].values, f"What each {what} has added to the baseline", 2.0, axes)
    for axis, stack in zip(sheet.axes[:, 0], stacks, strict=True):
        for side in (np.maximum, np.minimum):
            handles = axis.stackplot(time, side(stack, 0), colors=colours, step="mid", linewidth=0)
        total = axis.plot(time, stack.sum(axis=0), color="black", linewidth=0.9)
    sheet.legend([*handles, *total], [*labels, "data less baseline"])
    return sheet.finished(parts.attrs["warnings"])
