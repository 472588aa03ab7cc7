"""The data beside what they would have been."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from svarma_pm.plots import style
from svarma_pm.plots.sheet import Panels, Sheet, chosen, picked


def plot_counterfactual(
    bands: xr.Dataset, data: pd.DataFrame, off: Sequence[str], variables: object = None, axes: Panels = None
) -> Figure:
    """Plot ``estimate`` (time, variable) and its bands against `data`, with the shocks `off` in the title."""
    bands, data = chosen(bands, variable=variables), data.iloc[:, picked("variable", variables, data.columns)]
    sheet = Sheet.grid(
        data.shape[1], 1, style.text(f"Shocks switched off: {', '.join(off)}"), (9.0, 2.0), axes, sharex=True
    )
    every = style.times(data.index)
    time = every[-bands.sizes["time"] :]
    for i, axis in enumerate(sheet.axes[:, 0]):
        entries = style.shade(axis, time, bands.isel(variable=i))
        lines = axis.plot(every, data.iloc[:, i].to_numpy(), color="black", linewidth=1)
        lines += axis.plot(time, bands["estimate"].values[:, i], color=style.LINE, linewidth=1.2)
        axis.set_ylabel(style.text(data.columns[i]))
        axis.margins(x=0)
    sheet.legend([*lines, *entries.values()], ["data", "counterfactual", *entries])
    return sheet.finished(bands.attrs["warnings"])
