"""Series over time."""

from collections.abc import Sequence

import pandas as pd

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, picked


def plot_series(
    frame: pd.DataFrame, title: str, warnings: Sequence[str], kind: str, keys: object, axes: Panels
) -> Figure:
    """Plot the columns that `keys` picks, each in a panel of its own. Their `kind` is "variable" or "shock"."""
    frame = frame.iloc[:, picked(kind, keys, frame.columns)]
    sheet = Sheet.over_time(frame.columns, title, 1.6, axes)
    for axis, column in zip(sheet.axes[:, 0], frame.to_numpy().T, strict=True):
        axis.plot(style.times(frame.index), column, color=style.LINE, linewidth=1)
        if kind == "shock":
            style.zero_line(axis)
    return sheet.finished(warnings)
