"""The data beside what they would have been."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, chosen, picked


def plot_counterfactual(
    bands: xr.Dataset, data: pd.DataFrame, off: Sequence[str], variables: object, axes: Panels
) -> Figure:
    """Plot ``estimate`` (time, variable) and its bands against `data`, with the shocks `off` in the title."""
    bands, data = chosen(bands, variable=variables), data.iloc[:, picked("variable", variables, data.columns)]
    sheet = Sheet.over_time(data.columns, style.text(f"Shocks switched off: {', '.join(off)}"), 2.0, axes)
    every = style.times(data.index)
    time = every[-bands.sizes["time"] :]
    for i, axis in enumerate(sheet.axes[:, 0]):
        entries = style.shade(axis, time, bands.isel(variable=i))
        lines = axis.plot(every, data.iloc[:, i].to_numpy(), color="black", linewidth=1)
        lines += axis.plot(time, bands["estimate"].values[:, i], color=style.LINE, linewidth=1.2)
    sheet.legend([*lines, *entries.values()], ["data", "counterfactual", *entries])
    return sheet.finished(bands.attrs["warnings"])
