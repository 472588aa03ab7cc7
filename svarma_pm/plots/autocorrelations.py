"""Autocorrelations of shocks and of their squares."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from svarma_pm.plots import style


def plot_autocorrelations(
    plain: np.ndarray, squared: np.ndarray, names: Sequence[str], nobs: int, warnings: Sequence[str]
) -> Figure:
    """Plot two arrays (lag, shock), with the range that holds 95% of those of white noise."""
    title = "Autocorrelations, with the 95% range of white noise"
    figure, axes = style.grid(2, len(names), title, (3.0, 1.9), sharex=True, sharey="row")
    for row, values, label in zip(axes, (plain, squared), ("Shock", "Squared shock"), strict=True):
        row[0].set_ylabel(label)
        for axis, column in zip(row, values.T, strict=True):
            axis.axhspan(-1.96 / np.sqrt(nobs), 1.96 / np.sqrt(nobs), color="0.9", linewidth=0)
            axis.bar(np.arange(1, len(column) + 1), column, width=0.5, color=style.LINE)
            style.zero_line(axis)
    for top, bottom, name in zip(*axes, names, strict=True):
        top.set_title(style.text(name), fontsize=10.5)
        style.whole_steps(bottom, "Lag")
    return style.footnoted(figure, warnings)
