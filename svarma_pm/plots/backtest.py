"""Past forecasts against outcomes, and their calibration."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import PercentFormatter

from svarma_pm.errors import InputError
from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, chosen

_LINES = ((style.LINE, "-"), (style.ACCENT, "--"), ("#007a5a", "-."), ("#9b4f7f", ":"), ("0.4", (0, (7, 2))))


def plot_backtest(shown: xr.Dataset, dates: pd.Index, models: object, variables: object, axes: Panels) -> Figure:
    """Plot forecasts (model, origin, variable) of one horizon at the `dates` that they are for."""
    shown, time, unit = chosen(shown, model=models, variable=variables), style.times(dates), style.time_unit(dates)
    if shown.sizes["model"] > len(_LINES):
        raise InputError(f"A plot holds at most {len(_LINES)} models. Choose some with models=.")
    horizon, names = int(shown["horizon"]), [style.text(name) for name in shown["model"].values]
    title = f"Forecasts {horizon} {unit.lower().removesuffix('s') + 's' * (horizon > 1)} ahead, and their calibration"
    sheet = Sheet.grid(shown.sizes["variable"], 2, title, (4.8, 2.3), axes, width_ratios=[3, 1], sharex="col")
    for at, (left, right) in enumerate(sheet.axes):
        panel = shown.isel(variable=at)
        band = left.fill_between(time, panel["lower"][0], panel["upper"][0], color=style.LINE, alpha=0.18, linewidth=0)
        entries = {"outcome": left.plot(time, panel["actual"], "o", color="black", markersize=2.2, zorder=3)[0]}
        right.plot([0, 1], [0, 1], color=style.GUIDE, linewidth=0.7)
        for rank, (name, (colour, dashes)) in enumerate(zip(names, _LINES, strict=False)):
            own, look = panel.isel(model=rank), {"color": colour, "linestyle": dashes, "linewidth": 1.2}
            entries[f"{name}, mean"], pit = (
                left.plot(time, own["mean"], **look)[0],
                np.sort(own["pit"].dropna("origin")),
            )
            right.step(
                np.r_[0, pit, 1], np.r_[0, np.arange(1, len(pit) + 1) / max(len(pit), 1), 1], where="post", **look
            )
            if (failed := own["failed"].values).any():
                place = {"transform": left.get_xaxis_transform(), "color": colour, "markersize": 5}
                marks = left.plot(time[failed], np.full(failed.sum(), 0.03 + 0.05 * rank), "x", **place)
                entries[f"{name}, failed refit"] = marks[0]
        entries[f"{names[0]}, {100 * float(shown['level']):g}% band"] = band
        low, high = float(panel["actual"].min()), float(panel["actual"].max())
        if high > low:  # one wild forecast must not flatten the rest
            left.set_ylim(np.clip(left.get_ylim(), 2 * low - high, 2 * high - low))
        left.set(ylabel=style.text(panel["variable"].item()), xmargin=0.01)
        right.set(xlim=(0, 1), ylim=(0, 1), ylabel="outcomes below it", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        for axis in (right.xaxis, right.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    sheet.axes[-1, 1].set_xlabel("quantile of the forecast")
    sheet.legend(list(entries.values()), list(entries))
    return sheet.finished(shown.attrs["warnings"])
