"""Impulse responses."""

import xarray as xr
from matplotlib.figure import Figure

from svarma_pm.plots import style

_SIZES = {"sd": "one sample standard deviation", "sigma": "one sigma", "unit": "one unit"}


def plot_irf(bands: xr.Dataset, size: str, cumulative: bool, period: str) -> Figure:
    """Plot ``estimate`` (horizon, variable, shock) and any bands: a row for each variable, a column for each shock."""
    variables, shocks, horizons = (bands[dim].values for dim in ("variable", "shock", "horizon"))
    title = f"{'Cumulative responses' if cumulative else 'Responses'} to shocks of {_SIZES[size]}{style.text(period)}"
    figure, axes = style.grid(len(variables), len(shocks), title, (3.0, 2.0), sharex=True, sharey="row")
    for i, variable in enumerate(variables):
        axes[i, 0].set_ylabel(style.text(variable))
        for j, shock in enumerate(shocks):
            panel = bands.isel(variable=i, shock=j)
            entries = style.shade(axes[i, j], horizons, panel)
            axes[i, j].plot(horizons, panel["estimate"], color=style.LINE, marker="o" if len(horizons) < 3 else "")
            axes[i, j].margins(x=0.01)
            style.zero_line(axes[i, j])
            axes[0, j].set_title(style.text(shock), fontsize=10.5)
            style.whole_steps(axes[-1, j], "Periods after the shock")
    if entries:
        style.legend(figure, list(entries.values()), [f"{level} ({bands.attrs['method']})" for level in entries])
    return style.footnoted(figure, bands.attrs["warnings"])
