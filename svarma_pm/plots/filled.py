"""The data, and what may have stood in their holes."""

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, chosen, picked


def plot_filled(bands: xr.Dataset, data: pd.DataFrame, variables: object, axes: Panels) -> Figure:
    """Plot `data`, and in each of its holes the ``estimate`` (time, variable) with a bar for each band."""
    bands, data = chosen(bands, variable=variables), data.iloc[:, picked("variable", variables, data.columns)]
    sheet = Sheet.over_time(data.columns, "The data and their holes", 2.0, axes)
    time, levels = np.asarray(style.times(data.index)), bands["level"].values
    for i, axis in enumerate(sheet.axes[:, 0]):
        holes = data.iloc[:, i].isna().to_numpy()
        own = bands.isel(variable=i, time=holes)
        entries = [*axis.plot(time, data.iloc[:, i].to_numpy(), ".-", color="black", linewidth=0.8, markersize=1.5)]
        entries += axis.plot(time[holes], own["estimate"].values, "o", color=style.ACCENT, markersize=3, zorder=4)
        bars = [
            axis.vlines(time[holes], lower, upper, color=style.LINE, linewidth=2.6 / (1 + rank), zorder=3)
            for rank, (lower, upper) in enumerate(zip(own["lower"].values, own["upper"].values, strict=True))
        ]
        axis.margins(x=0.01)
    sheet.legend([*entries, *bars], ["data", "estimate", *(f"{100 * level:g}%" for level in levels)])
    return sheet.finished(bands.attrs["warnings"])
