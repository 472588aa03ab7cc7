"""Series over time."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from svarma_pm.plots import style


def plot_series(frame: pd.DataFrame, title: str, warnings: Sequence[str], zero_line: bool = False) -> Figure:
    """Plot each column in a panel of its own."""
    figure, axes = style.grid(frame.shape[1], 1, title, (9.0, 1.6), sharex=True)
    for axis, (name, column) in zip(axes[:, 0], frame.items(), strict=True):
        axis.plot(style.times(frame.index), column.to_numpy(), color=style.LINE, linewidth=1)
        axis.set_ylabel(style.text(name))
        axis.margins(x=0)
        if zero_line:
            style.zero_line(axis)
    return style.footnoted(figure, warnings)
