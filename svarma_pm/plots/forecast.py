"""Fan charts of forecasts and scenarios."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from svarma_pm.plots import Figure, Panels, style
from svarma_pm.plots.sheet import Sheet, chosen, picked


def plot_forecast(
    forecast: xr.Dataset, history: pd.DataFrame, variables: object = None, shocks: object = None, axes: Panels = None
) -> Figure:
    """Plot the median and bands after `history`; for a scenario, also the shocks that it needs."""
    scenario, future = "shocks" in forecast, forecast.indexes["time"]
    title = "Forecast"
    if scenario:
        title = f"Scenario (shocks at least this unusual have probability {float(forecast['probability']):.3f})"
    forecast = chosen(forecast, variable=variables, **({"shock": shocks} if scenario else {}))
    history, needed = history.iloc[:, picked("variable", variables, history.columns)], forecast.sizes.get("shock", 0)
    summed = [name for name in history if name in forecast.attrs.get("cumulated", ())]
    # A level is drawn relative to the last period's, so its past is minus the changes that followed.
    history = history.copy()
    history[summed] = -history[summed].iloc[::-1].cumsum(skipna=False).shift(fill_value=0.0).iloc[::-1]
    rows, unit = max(history.shape[1], needed), style.time_unit(history.index if len(history) > 1 else future)
    options = {"width_ratios": [2, 1]} if scenario else {}
    sheet = Sheet.grid(rows, 1 + scenario, title, (4.5 if scenario else 9.0, 1.9), axes, sharex="col", **options)
    left, right = sheet.axes[: history.shape[1], 0], sheet.axes[:needed, -1]
    for axis in (*sheet.axes[len(left) :, 0], *(sheet.axes[needed:, 1] if scenario else ())):
        axis.set_visible(False)
    past, ahead = style.times(history.index), style.times(future)
    if past.dtype.kind != ahead.dtype.kind or ahead[0] <= past[-1]:  # irregular dates do not continue
        past, ahead = np.arange(1 - len(past), 1), np.arange(1, len(ahead) + 1)
    joined = np.concatenate([past[-1:], ahead])
    for i, axis in enumerate(left):
        names = ["median", "lower", "upper"] + ["unconditional"] * scenario
        panel = forecast[names].isel(variable=i).drop_vars("time").pad(time=(1, 0), constant_values=history.iloc[-1, i])
        entries = style.shade(axis, joined, panel)
        lines = axis.plot(past, history.iloc[:, i].to_numpy(), color="black", linewidth=1.1)
        lines += axis.plot(joined, panel["median"], color=style.LINE)
        if scenario:
            lines += axis.plot(joined, panel["unconditional"], color=style.ACCENT, linestyle="--", linewidth=1.1)
        axis.set_ylabel(style.text(history.columns[i]) + ", cumulated" * (history.columns[i] in summed))
        axis.margins(x=0)
        if past.dtype.kind == "M":
            axis.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator(), show_offset=False))
    for i, axis in enumerate(right):
        _plot_needed(axis, forecast["shocks"].isel(shock=i), float(forecast["level"][0]))
    for axis in (left[-1], *right[-1:]):  # the lowest of a column need not be in the last row
        axis.tick_params(labelbottom=True)
    if scenario:
        style.whole_steps(right[-1], f"{unit} ahead", unit)
    labels = ["data", "median"] + ["unconditional mean"] * scenario
    sheet.legend([*lines, *entries.values()], [*labels, *entries])
    return sheet.finished(forecast.attrs["warnings"])


def _plot_needed(axis: Axes, shock: xr.DataArray, level: float) -> None:
    lower, median, upper = np.quantile(shock.values, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    steps = np.arange(1, len(median) + 1)
    axis.vlines(steps, lower, upper, color=style.LINE, alpha=0.35, linewidth=4)
    axis.plot(steps, median, "o", color=style.LINE, markersize=4)
    axis.set_ylabel(f"{style.text(shock['shock'].item())} (sd)")
    style.zero_line(axis)
