"""What all figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from svarma_pm.periods import as_timestamps

LINE, ACCENT, GUIDE, WARNING = "#0b5394", "#d55e00", "0.45", "#9c3400"
_OKABE_ITO = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")


def text(label: object) -> str:
    """Keep a user's name from being read as mathematics."""
    return str(label).replace("$", r"\$")


def colours(count: int) -> list[Any]:
    """Return a colour for each shock; the first eight suit colour-blind readers."""
    return list(_OKABE_ITO[:count] if count <= len(_OKABE_ITO) else plt.get_cmap("turbo")(np.linspace(0, 1, count)))


def grid(rows: int, columns: int, title: str, panel: tuple[float, float], **options: Any) -> tuple[Figure, np.ndarray]:
    """Return a titled figure and its axes (rows, columns), each about `panel` inches."""
    size = max(6.5, panel[0] * columns + 0.5), panel[1] * rows + 0.9
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)
    figure.suptitle(title, fontsize=12)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8.5)
    return figure, axes


def zero_line(axis: Axes) -> None:
    """Draw the line at zero."""
    axis.axhline(0, color=GUIDE, linewidth=0.7, zorder=1.5)


def whole_steps(axis: Axes, label: str) -> None:
    """Label a horizontal axis that counts periods."""
    axis.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))
    axis.set_xlabel(label)


def times(index: pd.Index) -> np.ndarray:
    """Return positions on a horizontal axis: dates, numbers, or else row numbers."""
    index = as_timestamps(index)
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))


def shade(axis: Axes, x: np.ndarray, bands: xr.Dataset) -> dict[str, Any]:
    """Shade the bands (level, x), if any, and return their legend entries."""
    entries = {}
    levels: Any = bands["level"].values if "level" in bands.coords else []
    for rank, level in reversed(list(enumerate(levels))):
        lower, upper = (bands[side].sel(level=level).values for side in ("lower", "upper"))
        entries[f"{100 * level:g}%"] = axis.fill_between(
            x, lower, upper, color=LINE, alpha=0.3 / (1 + rank), linewidth=0
        )
    return dict(reversed(entries.items()))


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Put one legend under the figure."""
    figure.legend(handles, labels, loc="outside lower center", ncols=min(5, len(labels)), frameon=False, fontsize=9)


def footnoted(figure: Figure, warnings: Sequence[str]) -> Figure:
    """Return a finished figure, made taller to hold the warnings that undermine it."""
    if not warnings:
        return figure
    width, height = figure.get_size_inches()
    lines = [
        line
        for one in warnings
        for line in textwrap.wrap(f"Warning: {one}", int(15.5 * width), subsequent_indent="    ")
    ]
    notes = 0.14 * len(lines) + 0.12
    # Constrained layout puts an outside legend at the very bottom, so it is placed by hand above the notes.
    reserved = notes + sum(one.get_window_extent().height / figure.dpi + 0.1 for one in figure.legends)
    height += notes
    figure.set_size_inches(width, height)
    for one in figure.legends:
        one.set_bbox_to_anchor((0, notes / height, 1, 1 - notes / height))
    figure.set_layout_engine("constrained", rect=(0, reserved / height, 1, 1 - reserved / height))
    figure.text(
        0.1 / width, 0.06 / height, text("\n".join(lines)), fontsize=8, color=WARNING, va="bottom", gid="warnings"
    )
    return figure
