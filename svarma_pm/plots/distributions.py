"""Shocks against their fitted densities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, picked


def plot_distributions(
    frame: pd.DataFrame, grid: np.ndarray, density: np.ndarray, warnings: Sequence[str], shocks: object, axes: Panels
) -> Figure:
    """Plot a histogram and a QQ plot for each shock, given its `density` on a `grid`, both (points, shock)."""
    kept = picked("shock", shocks, frame.columns)
    sheet = Sheet.grid(2, len(kept), "Shocks against their fitted densities", (3.0, 2.4), axes)
    for (top, bottom), i in zip(sheet.axes.T, kept, strict=True):
        name, x, f, values = frame.columns[i], grid[:, i], density[:, i], np.sort(frame.iloc[:, i].to_numpy())
        bulk = np.quantile(values, [0.01, 0.99])
        low, high = bulk + np.array([-0.15, 0.15]) * np.ptp(bulk)
        edges, shown = (np.linspace(low, high, int(np.clip(2 * np.sqrt(len(values)), 10, 80))), (x > low) & (x < high))
        heights = np.histogram(values, edges)[0] / (len(values) * np.diff(edges))
        top.stairs(heights, edges, fill=True, color=style.LINE, alpha=0.35)
        top.plot(x[shown], f[shown], color=style.ACCENT)
        top.set_title(style.text(name), fontsize=10.5)
        cumulative = np.r_[0, np.cumsum(np.diff(x) * (f[1:] + f[:-1]) / 2)]
        expected = np.interp((np.arange(len(values)) + 0.5) / len(values), cumulative / cumulative[-1], x)
        bottom.plot(expected, values, ".", color=style.LINE, markersize=4)
        bottom.axline((0, 0), slope=1, color=style.ACCENT, linewidth=1)
        bottom.set_xlabel("Fitted quantile")
    sheet.axes[0, 0].set_ylabel("Density, without far tails")
    sheet.axes[1, 0].set_ylabel("Observed quantile")
    return sheet.finished(warnings)
