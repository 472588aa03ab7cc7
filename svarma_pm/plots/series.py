"""Series over time."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from svarma_pm.plots import style
from svarma_pm.plots.sheet import Panels, Sheet, picked


def plot_series(
    frame: pd.DataFrame,
    title: str,
    warnings: Sequence[str],
    zero_line: bool = False,
    *,
    shocks: object = None,
    variables: object = None,
    axes: Panels = None,
) -> Figure:
    """Plot each column in a panel of its own; they are chosen as `shocks` or as `variables`."""
    kind, keys = ("variable", variables) if shocks is None else ("shock", shocks)
    frame = frame.iloc[:, picked(kind, keys, frame.columns)]
    sheet = Sheet.grid(frame.shape[1], 1, title, (9.0, 1.6), axes, sharex=True)
    for axis, (name, column) in zip(sheet.axes[:, 0], frame.items(), strict=True):
        axis.plot(style.times(frame.index), column.to_numpy(), color=style.LINE, linewidth=1)
        axis.set_ylabel(style.text(name))
        axis.margins(x=0)
        if zero_line:
            style.zero_line(axis)
    return sheet.finished(warnings)
