"""The periods that timestamps stand for, and timestamps for libraries that take no periods."""

import numpy as np
import pandas as pd

_MONTH_STEPS = {1: "M", 3: "Q", 12: "Y"}


def wall_clock(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop the time zone and keep the local time."""
    return index if index.tz is None else index.tz_localize(None)


def month_step(index: pd.DatetimeIndex) -> int:
    """Return the months between dates that each stand for a month or more, else 0."""
    days = np.unique(wall_clock(index).to_numpy().astype("M8[D]"))
    if len(days) < 2 or np.median(np.diff(days).astype(int)) < 27:
        return 0
    months = days.astype("M8[M]")
    day, left = (days - months).astype(int), (months + np.timedelta64(1, "M") - days).astype(int)
    # The same day each time, or the first or last working day; one mistyped day must not hide a gap.
    anchored = max(np.bincount(day).max(), np.sum(day < 4), np.sum(left <= 4))
    steps = np.diff(np.unique(months)).astype(int)
    return int(np.gcd.reduce(steps)) if anchored >= 0.9 * len(days) else 0


def as_periods(index: pd.Index) -> pd.Index:
    """Return the periods that regular dates stand for, gaps or not; other dates stay as they are."""
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr == "M" and len(index) > 2:
            step = int(np.gcd.reduce(np.diff(index.asi8)))
            return index.asfreq(_MONTH_STEPS.get(step, "M"))
        return index
    if not isinstance(index, pd.DatetimeIndex):
        return index
    local = wall_clock(index)
    if step := month_step(local):
        return local.to_period(_MONTH_STEPS[step]) if step in _MONTH_STEPS else index
    days = np.unique(local.to_numpy().astype("M8[D]")).astype(int)
    steps = np.diff(days)
    if len(days) < 2 or len(days) < local.nunique():
        return index
    if not (steps % 7).any() and np.mean(steps == 7) >= 0.6:
        return local.to_period(f"W-{local[0].day_name()[:3].upper()}")
    if np.mean(steps == 1) >= 0.9 and len(np.unique(days % 7)) == 7:
        return local.to_period("D")
    return index


def as_timestamps(index: pd.Index) -> pd.Index:
    """Replace periods by their starts. Under pandas 2 ``to_timestamp`` counts nanoseconds, from 1677 to 2262 only."""
    if not isinstance(index, pd.PeriodIndex):
        return index
    return pd.DatetimeIndex(index.asfreq("us", how="start").asi8.astype("datetime64[us]"), name=index.name)
