"""Shocks against their fitted densities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from svarma_pm.plots import style


def plot_distributions(shocks: pd.DataFrame, grid: np.ndarray, density: np.ndarray, warnings: Sequence[str]) -> Figure:
    """Plot a histogram and a QQ plot for each shock, given its `density` on a `grid`, both (points, shock)."""
    figure, axes = style.grid(2, shocks.shape[1], "Shocks against their fitted densities", (3.0, 2.4))
    for (top, bottom), (name, column), x, f in zip(axes.T, shocks.items(), grid.T, density.T, strict=True):
        values = np.sort(column.to_numpy())
        bulk = np.quantile(values, [0.01, 0.99])
        low, high = bulk + np.array([-0.15, 0.15]) * np.ptp(bulk)
        edges, shown = (np.linspace(low, high, int(np.clip(2 * np.sqrt(len(values)), 10, 80))), (x > low) & (x < high))
        top.stairs(
            np.histogram(values, edges)[0] / (len(values) * np.diff(edges)),
            edges,
            fill=True,
            color=style.LINE,
            alpha=0.35,
        )
        top.plot(x[shown], f[shown], color=style.ACCENT)
        top.set_title(style.text(name), fontsize=10.5)
        cumulative = np.r_[0, np.cumsum(np.diff(x) * (f[1:] + f[:-1]) / 2)]
        expected = np.interp((np.arange(len(values)) + 0.5) / len(values), cumulative / cumulative[-1], x)
        bottom.plot(expected, values, ".", color=style.LINE, markersize=4)
        bottom.axline((0, 0), slope=1, color=style.ACCENT, linewidth=1)
        bottom.set_xlabel("Fitted quantile")
    axes[0, 0].set_ylabel("Density, without far tails")
    axes[1, 0].set_ylabel("Observed quantile")
    return style.footnoted(figure, warnings)
