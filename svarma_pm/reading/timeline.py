"""Put dated rows in order, find their frequency, and check that none is missing."""

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods, month_step, wall_clock


def label(index: pd.Index, row: int) -> str:
    """Write one entry of an index for a message."""
    value = index[row]
    if isinstance(value, pd.Timestamp):
        return str(value.date() if value == value.normalize() else value)
    return str(value) if isinstance(value, pd.Period) else f"row {value}"


def span(index: pd.Index) -> str:
    """Write the first and last entry of an index for a message."""
    return label(index, 0) if len(index) == 1 else f"{label(index, 0)} to {label(index, -1)}"


def is_dated(index: pd.Index) -> bool:
    """Tell whether an index holds periods or datetimes."""
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def ticks(index: pd.Index) -> np.ndarray:
    """Return integers that are ordered and spaced as the index is."""
    return index.asi8 if is_dated(index) else index.to_numpy(dtype=np.int64)


def lattice(index: pd.Index) -> tuple[pd.Index, int]:
    """Return the index in the unit in which it is regular, and its step there; 0 if it is irregular."""
    regular = as_periods(index)
    if isinstance(regular, pd.DatetimeIndex):
        step = month_step(regular)
        return (wall_clock(regular).to_period("M") if step else regular), step
    steps = np.abs(np.diff(np.sort(ticks(regular))))
    if isinstance(regular, pd.PeriodIndex):
        if regular.freqstr in ("D", "B") and len(steps) and steps.max() > 1:
            days = regular.to_timestamp()
            regular = as_periods(days)
            if regular is days:
                return days, 0
            steps = np.diff(np.sort(ticks(regular)))
        # Every other quarter is half-yearly data, not a series with gaps.
        even = len(steps) > 2 and np.mean(steps == steps.min()) >= 0.75 and not (steps % max(steps.min(), 1)).any()
        return regular, max(int(steps.min()), 1) if even else regular.freq.n
    return regular, max(int(np.gcd.reduce(steps)), 1)


def in_order(index: pd.Index, notices: list[str]) -> np.ndarray | slice:
    """Return the positions that put the rows oldest first; refuse repeats."""
    if index.hasnans:
        raise InputError(f"Row {int(np.argmax(index.isna())) + 1} has no date.")
    steps = np.diff(ticks(index))
    if (steps > 0).all():
        return slice(None)
    if index.has_duplicates:
        row = int(np.argmax(index.duplicated()))
        raise InputError(f"The {'date' if is_dated(index) else 'label'} {label(index, row)} is repeated.")
    if (steps < 0).all():
        notices.append("The rows ran from newest to oldest and were reversed.")
        return slice(None, None, -1)
    if not lattice(index)[1]:
        # Without a frequency, a misplaced row cannot be told from a mistyped date.
        row = int(np.argmax(steps < 0 if np.median(steps) > 0 else steps > 0))
        raise InputError(
            f"The dates are out of order: {label(index, row + 1)} follows {label(index, row)}. "
            "Correct the date or sort the rows."
        )
    notices.append("The rows were out of order and were sorted.")
    return np.argsort(ticks(index))


def check_steps(index: pd.Index, advice: str = "") -> None:
    """Refuse a sorted, regular index that skips or repeats a period."""
    if len(index) < 2 or (isinstance(index, pd.DatetimeIndex) and index.freq is not None):
        return
    regular, step = lattice(index)
    steps = np.diff(ticks(regular))
    if step == 0 or (steps == step).all():
        return
    row = int(np.argmax(steps != step))
    if steps[row] == 0:
        raise InputError(f"The date {label(regular, row)} is repeated.")
    if isinstance(regular, pd.PeriodIndex):
        skipped = f"The period {pd.Period(ordinal=regular.asi8[row] + step, freq=regular.freq)}"
    else:
        skipped = f"Row {regular[row] + step}"
    raise InputError(f"{skipped} is skipped: {label(regular, row + 1)} follows {label(regular, row)}. {advice}".strip())


def regularity(index: pd.Index) -> float:
    """Return the share of rows that are one period after, or one period before, the row above."""
    if len(index) < 2:
        return 0.0
    if isinstance(index, pd.DatetimeIndex):
        days = np.diff(index.to_numpy().astype("M8[D]")).astype(int)
        if (np.abs(days) == 1).all():
            return 1.0
    regular, step = lattice(index)
    steps = np.diff(ticks(regular))
    return float(max(np.mean(steps == step), np.mean(steps == -step))) if step else 0.0


def calendar_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return dates, with NaT where the calendar has none."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "us")).astype("M8[us]")
