"""What all figures share."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from svarma_pm.periods import as_timestamps

LINE, ACCENT, GUIDE, WARNING = "#0b5394", "#d55e00", "0.45", "#9c3400"
PERIODS = "Periods"
_DAYS_APART = {"Days": (1, 1), "Weeks": (7, 7), "Months": (28, 31), "Quarters": (89, 92), "Years": (365, 366)}


def text(label: object) -> str:
    """Keep a user's name from being read as mathematics."""
    return str(label).replace("$", r"\$")


def zero_line(axis: Axes) -> None:
    """Draw the line at zero."""
    axis.axhline(0, color=GUIDE, linewidth=0.7, zorder=1.5)


class _Months(MaxNLocator):
    """Ticks at whole years or half years, once the axis is long enough."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        step = 12 if vmax > 30 else 6 if vmax > 15 else 1
        return step * np.asarray(super().tick_values(vmin / step, vmax / step))


def whole_steps(axis: Axes, label: str, unit: str = PERIODS) -> None:
    """Label a horizontal axis that counts periods of a `unit`."""
    locator = _Months if unit == "Months" else MaxNLocator
    axis.xaxis.set_major_locator(locator(6, integer=True, steps=[1, 2, 4, 5, 10]))
    axis.set_xlabel(label)


def time_unit(index: pd.Index | None) -> str:
    """Name the step between dates, in the plural."""
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or len(index) < 2:
        return PERIODS
    days = np.diff(times(index)) / np.timedelta64(1, "D")
    return next((unit for unit, (low, high) in _DAYS_APART.items() if low <= days.min() <= days.max() <= high), PERIODS)


def times(index: pd.Index) -> np.ndarray:
    """Return positions on a horizontal axis: dates, numbers, or else row numbers."""
    index = as_timestamps(index)
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))


def shade(axis: Axes, x: np.ndarray, bands: xr.Dataset, colour: str = LINE) -> dict[str, Any]:
    """Shade the bands (level, x), if any, and return their legend entries."""
    entries = {}
    levels: Any = bands["level"].values if "level" in bands.coords else []
    for rank, level in reversed(list(enumerate(levels))):
        lower, upper = (bands[side].sel(level=level).values for side in ("lower", "upper"))
        entries[f"{100 * level:g}%"] = axis.fill_between(
            x, lower, upper, color=colour, alpha=0.3 / (1 + rank), linewidth=0
        )
    return dict(reversed(entries.items()))
