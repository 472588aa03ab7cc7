"""The volatility of the shocks."""

import xarray as xr

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, chosen


def plot_volatility(bands: xr.Dataset, shocks: object, axes: Panels) -> Figure:
    """Plot ``estimate`` (time, shock) and its bands, a panel for each shock."""
    bands = chosen(bands, shock=shocks)
    time = style.times(bands.indexes["time"])
    sheet = Sheet.over_time(bands["shock"].values, "Volatility, relative to the first period", 1.7, axes)
    for i, axis in enumerate(sheet.axes[:, 0]):
        entries = style.shade(axis, time, bands.isel(shock=i))
        axis.plot(time, bands["estimate"].values[:, i], color=style.LINE, linewidth=1.1)
        axis.axhline(1, color=style.GUIDE, linewidth=0.7, zorder=1.5)
        axis.set_ylim(bottom=0)
    sheet.legend(list(entries.values()), [f"{level} ({bands.attrs['method']})" for level in entries])
    return sheet.finished(bands.attrs["warnings"])
