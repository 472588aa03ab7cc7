"""The volatility of the shocks."""

import xarray as xr
from matplotlib.figure import Figure

from svarma_pm.plots import style
from svarma_pm.plots.sheet import Panels, Sheet, chosen


def plot_volatility(bands: xr.Dataset, shocks: object = None, axes: Panels = None) -> Figure:
    """Plot ``estimate`` (time, shock) and its bands, a panel for each shock."""
    bands = chosen(bands, shock=shocks)
    names, time = bands["shock"].values, style.times(bands.indexes["time"])
    sheet = Sheet.grid(len(names), 1, "Volatility, relative to the first period", (9.0, 1.7), axes, sharex=True)
    for i, axis in enumerate(sheet.axes[:, 0]):
        entries = style.shade(axis, time, bands.isel(shock=i))
        axis.plot(time, bands["estimate"].values[:, i], color=style.LINE, linewidth=1.1)
        axis.axhline(1, color=style.GUIDE, linewidth=0.7, zorder=1.5)
        axis.set_ylabel(style.text(names[i]))
        axis.set_ylim(bottom=0)
        axis.margins(x=0)
    sheet.legend(list(entries.values()), [f"{level} ({bands.attrs['method']})" for level in entries])
    return sheet.finished(bands.attrs["warnings"])
