"""Check series and regressors that are already in memory, and continue their dates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_HORIZON, MAX_PARAMETERS, MAX_SERIES
from svarma_pm.periods import month_step
from svarma_pm.reading import timeline
from svarma_pm.reading.holes import Remedies, fill_periods, sample_rows
from svarma_pm.reading.names import locate
from svarma_pm.reading.raw import from_frame
from svarma_pm.reading.request import HOLES
from svarma_pm.reading.unpack import aligned, as_frame, check_width, is_labelled, unpack
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import find_dates

_KEEP = 'To estimate the model with the values that there are, use holes="allow".'
_REMEDIES = Remedies(
    gap=f"{_KEEP} If the rows are meant to be unevenly spaced, use reset_index(drop=True).", hole=_KEEP
)


def clean_data(y: Any, exog: Any = None, holes: str = "refuse") -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """Return series and regressors as floats, oldest first, on one index, and what was left out or reordered.

    A column of dates becomes the index. `exog` is matched with `y` by index, or row by row if either is an array.
    Text, inf, a hole, a skipped period, a repeated date and data past the limits are refused. No warning is issued.

    With ``holes="allow"``, missing values, skipped periods and ragged ends of the series are NaN. The regressors
    may have no holes, and rows at either end that lack one of them, or all the series, are trimmed.
    """
    allow = checks.choice("holes", holes, HOLES) == "allow"
    notices: list[str] = []
    frame = as_frame(y, "y", "y", MAX_SERIES)
    values, names, index = unpack(frame, "y", notices)
    check_width("y", len(names), MAX_SERIES)
    order = timeline.in_order(index, notices)
    count = len(names)
    values, index = values[order], index[order]
    if exog is not None:
        given = as_frame(exog, "exog", "x", MAX_PARAMETERS)
        keys = set(map(str, frame.columns)) - set(names)
        # Beside a dated index, a column such as "year" is a regressor, unless y has it for its dates too.
        search = is_labelled(exog) and (not timeline.is_dated(given.index) or bool(keys & set(map(str, given.columns))))
        more, more_names, own = unpack(given, "exog", notices, search, keys)
        # Two frames that share an index go row by row even if only one has a date column.
        by_row = not (is_labelled(exog) and (is_labelled(y) or timeline.is_dated(index)))
        by_row = by_row or (given.index.equals(frame.index) and own.equals(given.index))
        if by_row and len(more) != len(values):
            raise InputError(f"exog has {len(more)} rows, but y has {len(values)}.")
        if by_row and not is_labelled(y) and not own.is_monotonic_increasing:
            raise InputError("exog is not oldest first, and y has no index to match it with. Sort both.")
        if allow and not by_row:  # the regressors may have the periods that the series skip
            values, index = fill_periods(values, index)
        values = np.hstack([values, more[order] if by_row else aligned(more, own, index)])
        names = names + more_names
    if allow:
        values, index = fill_periods(values, index)
    kept = sample_rows(values, names, index, notices, _REMEDIES, count * allow)
    values, index = values[kept], index[kept]
    series = pd.DataFrame(values[:, :count], index=index.copy(), columns=names[:count], copy=True)
    if exog is None:
        return series, None, notices
    regressors = pd.DataFrame(values[:, count:], index=index.copy(), columns=names[count:], copy=True)
    return series, regressors, notices


def moved_rows(y: Any, index: pd.Index) -> tuple[int, ...]:
    """Return where each row of `y` is in the `index` of `clean_data`, with -1 if trimmed; nothing if none has moved."""
    rows = index.get_indexer(unpack(as_frame(y, "y", "y", MAX_SERIES), "y", [])[2])
    return () if np.array_equal(rows, np.arange(len(index))) else tuple(rows.tolist())


def future_index(index: pd.Index, steps: int) -> pd.Index:
    """Continue an index from `clean_data` in its own type; irregular dates by the integers from 1, named "step"."""
    steps = checks.integer("steps", steps, 1, MAX_HORIZON)
    ahead, counted = np.arange(1, steps + 1), pd.RangeIndex(1, steps + 1, name="step")
    if isinstance(index, pd.DatetimeIndex):
        try:
            future = _future_datetimes(index, steps)
        except (pd.errors.OutOfBoundsDatetime, OverflowError):
            last_date = timeline.label(index, -1)
            raise InputError(f"{steps} steps after {last_date} is past the last possible date.") from None
        return counted if future is None else future.rename(index.name)
    gaps = np.unique(np.diff(timeline.ticks(index)))
    if len(gaps) > 1:
        return counted
    if isinstance(index, pd.PeriodIndex):
        step = gaps[0] if len(gaps) else index.freq.n
        return pd.PeriodIndex.from_ordinals(index.asi8[-1] + step * ahead, freq=index.freq, name=index.name)
    last, step = int(index[-1]), int(gaps[0]) if len(gaps) else 1
    return pd.RangeIndex(last + step, last + step * (steps + 1), step, name=index.name)


def _future_datetimes(index: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    freq = index.freq or pd.DatetimeIndex(index.copy(), freq="infer").freq
    months = month_step(index)
    if index.freq is None and months and timeline.lattice(index)[0].is_unique:
        if len(set(np.diff(index.year * 12 + index.month))) != 1:  # unevenly spaced
            return None
        if index.is_month_end.all():
            freq = freq or pd.offsets.MonthEnd(months)
        elif freq is None or len(set(index.day)) == 1:
            later = [index[-1] + pd.DateOffset(months=months * step) for step in range(1, steps + 1)]
            return pd.DatetimeIndex(later).as_unit(index.unit)
    if freq is None:
        return None
    return pd.date_range(index[-1], periods=steps + 1, freq=freq, unit=index.unit)[1:]


def future_regressors(exog: Any, names: Sequence[str], index: pd.Index) -> np.ndarray:
    """Return the checked values of the regressors `names`, with a row for each date of a `future_index`.

    A DataFrame is matched by column name and, if it is dated, by date; an array by its shape.
    """
    names, shape = list(names), (len(index), len(names))
    if not names:
        if exog is not None:
            raise InputError("exog is given, but the model has no regressors.")
        return np.empty(shape)
    if exog is None:
        raise InputError(f"The model has regressors {names}: give their next {len(index)} values as exog=.")
    values, own = named_regressors(exog, names)
    if values.shape == shape[::-1] and shape[0] == 1 and np.ndim(exog) == 1:
        values = values.T
    elif index.name == "step":
        values = values[timeline.in_order(own, [])]
    elif is_labelled(exog) and shares_time(own, index):
        values = aligned(values, own, index)
    if values.shape != shape:
        raise InputError(f"exog must have shape {shape}, a row a step and a column a regressor, not {values.shape}.")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"exog has no finite value of {names[column]!r} for {timeline.label(index, row)}.")
    return values


def named_regressors(exog: Any, names: list[str]) -> tuple[np.ndarray, pd.Index]:
    """Return the regressors in the model's order, and the index that they came with."""
    frame = as_frame(exog, "exog", "x", MAX_PARAMETERS)
    if isinstance(exog, pd.Series) and len(names) > 1 and set(names) <= set(exog.index):
        frame = exog.to_frame().T.reset_index(drop=True)  # one step, written as a row
    elif not isinstance(exog, pd.DataFrame | dict):
        values, _, own = unpack(frame, "exog", [], search=False)
        return values, own
    table = from_frame(frame)
    try:
        chosen = [locate(name, table.names) for name in names]
    except InputError as error:
        raise InputError(f"exog: {error}") from None
    # Columns that are neither regressors nor dates may hold anything.
    table.index = frame.index
    dated = sorted(find_dates(table, []).used - set(chosen))
    values, found, own = unpack(frame.iloc[:, chosen + dated], "exog", [], search=bool(dated))
    if len(found) != len(names):
        raise InputError(f"exog: It is unclear which columns of {table.names!r} hold the dates.")
    return values, own


def shares_time(own: pd.Index, index: pd.Index) -> bool:
    """Tell whether an index says when its rows are, or only counts them from 0 or 1."""
    if timeline.is_dated(own):
        return True
    if timeline.is_dated(index):
        return own.min() >= dates.FIRST_YEAR
    return own.min() > 1 or bool(index.isin(own).all())
