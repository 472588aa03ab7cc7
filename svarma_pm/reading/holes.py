"""Settle what is missing from a sorted table: trim its ends, and refuse or keep the holes between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import wall_clock
from svarma_pm.reading import timeline
from svarma_pm.reading.names import listed


@dataclass(frozen=True)
class Remedies:
    """How each refusal ends, since only the caller knows which options its user has."""

    gap: str | None  # None allows skipped periods
    hole: str
    holiday: str = ""  # for an empty row among irregular dates


def fill_periods(values: np.ndarray, index: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Return the table with a row of NaN for each period that a regular index skips."""
    if len(index) < 2 or (isinstance(index, pd.DatetimeIndex) and index.freq is not None):
        return values, index
    regular, step = timeline.lattice(index)
    if not step or not regular.is_unique:
        return values, index
    rows = (timeline.ticks(regular) - timeline.ticks(regular)[0]) // step
    count = int(rows[-1]) + 1
    if count == len(index):
        return values, index
    if count > 2 * len(index):
        at = int(np.argmax(np.diff(rows)))
        raise InputError(
            f"More periods are skipped than there are rows, most of them between {timeline.label(index, at)} and "
            f"{timeline.label(index, at + 1)}. Check those dates."
        )
    filled = np.full((count, values.shape[1]), np.nan)
    filled[rows] = values
    return filled, _every_period(index, regular, step, rows).rename(index.name)


def _every_period(index: pd.Index, regular: pd.Index, step: int, rows: np.ndarray) -> pd.Index:
    """Return an index of the same type without gaps, in which `rows` are the given entries."""
    every = timeline.ticks(regular)[0] + step * np.arange(rows[-1] + 1)
    if not isinstance(regular, pd.PeriodIndex):
        return pd.Index(every)
    periods = pd.PeriodIndex.from_ordinals(every, freq=regular.freq)
    if isinstance(index, pd.PeriodIndex) and index.freq == regular.freq:
        return periods
    given = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else wall_clock(index)
    # A new date stands in its period as the first date does.
    if regular.freqstr[0] in "WD":
        added = periods.start_time + (given[0] - regular[0].start_time)
    else:
        months = given[0].month - regular[0].start_time.month
        added = pd.DatetimeIndex(periods.start_time + pd.DateOffset(months=months))
        added += pd.offsets.MonthEnd(0) if given.is_month_end.all() else pd.Timedelta(days=min(given[0].day, 28) - 1)
    stamps = added.as_unit(given.unit).to_numpy(copy=True)
    stamps[rows] = given.to_numpy()
    if isinstance(index, pd.PeriodIndex):
        return pd.DatetimeIndex(stamps).to_period(index.freq)
    return pd.DatetimeIndex(stamps).tz_localize(index.tz)


def sample_rows(
    values: np.ndarray, names: list[str], index: pd.Index, notices: list[str], remedies: Remedies, may_lack: int
) -> slice:
    """Return the rows between the unusable ones at either end, and refuse holes, gaps and inf there.

    The first `may_lack` columns may have holes, and a row is usable if one of them has a value.
    """
    absent = np.isnan(values)
    usable = ~absent[:, may_lack:].any(axis=1)
    if may_lack:
        usable &= ~absent[:, :may_lack].all(axis=1)
    found = np.flatnonzero(usable)
    kept = slice(int(found[0]), int(found[-1]) + 1) if len(found) else slice(0, len(values))
    if (empty := absent[kept].all(axis=0)).any():
        raise InputError(f"Column {names[int(np.argmax(empty))]!r} has no values in {timeline.span(index[kept])}.")
    if not len(found):
        sparse = int(np.argmax(absent.sum(axis=0)))
        raise InputError(
            f"No row has a value in every column: {names[sparse]!r} has only {np.sum(~absent[:, sparse])}, in "
            f"{timeline.span(index[~absent[:, sparse]])}. Choose columns that overlap in time."
        )
    if remedies.gap is not None:
        timeline.check_steps(index[kept], remedies.gap)
    faults = ~np.isfinite(values[kept])
    faults[:, :may_lack] &= ~absent[kept, :may_lack]
    if faults.any():
        row, column = np.argwhere(faults)[0] + (kept.start, 0)
        holiday = absent[row].all() and isinstance(index, pd.DatetimeIndex)
        remedy = (holiday and remedies.holiday) or remedies.hole
        what, remedy = ("has no value", remedy) if absent[row, column] else ("is infinite", "")
        raise InputError(
            f"Column {names[column]!r} {what} at {timeline.label(index, row)}, inside the sample. {remedy}".strip()
        )
    for end, rows in (("start", slice(kept.start)), ("end", slice(kept.stop, None))):
        if count := len(values[rows]):
            notices.append(
                f"Trimmed {count} row{'s' * (count > 1)} at the {end} ({timeline.span(index[rows])}): "
                f"no value for {_lacking(names, absent[rows])}."
            )
    if count := int(absent[kept].sum()):
        when = timeline.span(index[kept][absent[kept].any(axis=1)])
        notices.append(f"Kept {count} hole{'s' * (count > 1)} ({when}) in {_lacking(names, absent[kept])}.")
    return kept


def _lacking(names: list[str], absent: np.ndarray) -> str:
    return listed(names[column] for column in np.flatnonzero(absent.any(axis=0)))
