"""Autocorrelations of shocks and of their squares."""

from collections.abc import Sequence

import numpy as np

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, picked


def plot_autocorrelations(
    plain: np.ndarray, squared: np.ndarray, names: Sequence[str], nobs: int, warnings: Sequence[str],
    shocks: object, axes: Panels, unit: str,
) -> Figure:  # fmt: skip
    """Plot two arrays (lag, shock), with the range that holds 95% of those of white noise."""
    kept = picked("shock", shocks, names)
    title = "Autocorrelations, with the 95% range of white noise"
    sheet = Sheet.grid(2, len(kept), title, (3.0, 1.9), axes, sharex=True, sharey="row")
    for row, values, label in zip(sheet.axes, (plain, squared), ("Shock", "Squared shock"), strict=True):
        row[0].set_ylabel(label)
        for axis, column in zip(row, values.T[kept], strict=True):
            axis.axhspan(-1.96 / np.sqrt(nobs), 1.96 / np.sqrt(nobs), color="0.9", linewidth=0)
            axis.bar(np.arange(1, len(column) + 1), column, width=0.5, color=style.LINE)
            style.zero_line(axis)
    for top, bottom, i in zip(*sheet.axes, kept, strict=True):
        top.set_title(style.text(names[i]), fontsize=10.5)
        style.whole_steps(bottom, f"Lag, in {unit.lower()}", unit)
    return sheet.finished(warnings)
