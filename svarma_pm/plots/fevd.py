"""Variance shares."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from svarma_pm.plots import style


def plot_fevd(shares: xr.DataArray, period: str) -> Figure:
    """Stack shares (horizon, variable, shock), a panel for each variable."""
    variables, shocks, horizons = (shares[dim].values for dim in ("variable", "shock", "horizon"))
    columns = min(3, len(variables))
    rows = -(-len(variables) // columns)
    figure, axes = style.grid(
        rows, columns, f"Shares of the forecast error variance{style.text(period)}", (3.0, 2.5), sharey=True
    )
    edges = [*(horizons - 0.5), horizons[-1] + 0.5]
    for i, axis in enumerate(axes.flat[: len(variables)]):
        layers = shares.values[[*range(len(horizons)), -1], i].T
        handles = axis.stackplot(edges, layers, colors=style.colours(len(shocks)), step="post", linewidth=0)
        axis.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
        axis.set_title(style.text(variables[i]), fontsize=10.5)
        axis.yaxis.set_major_formatter(PercentFormatter(1))
        style.whole_steps(axis, "Periods ahead")
    for axis in axes.flat[len(variables) :]:
        axis.remove()
    style.legend(figure, handles, [style.text(shock) for shock in shocks])
    return style.footnoted(figure, shares.attrs["warnings"])
