"""Check series and regressors that are already in memory, and continue their dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.io import dates, timeline
from svarma_pm.io.cells import Numbers
from svarma_pm.io.datecolumns import Dating, find_dates
from svarma_pm.io.raw import RawTable, check_size, from_frame, locate, shown
from svarma_pm.limits import MAX_HORIZON, MAX_PARAMETERS, MAX_SERIES

_GAP_ADVICE = "If the rows are meant to be unevenly spaced, use reset_index(drop=True)."
_DATE_COLUMNS = 4  # room for a date, a year, a period and a day beside the series


def clean_data(y: Any, exog: Any = None) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """Return series and regressors as floats, oldest first, on one index without holes.

    Parameters
    ----------
    y : DataFrame, Series or array-like
        The series, one a column. A column of dates becomes the index.
    exog : DataFrame, Series or array-like, optional
        Regressors. They are matched with `y` by index, or row by row if either is an array.

    Returns
    -------
    series : pandas.DataFrame
    regressors : pandas.DataFrame or None
    notices : list of str
        What was left out or reordered. No warning is issued.

    Raises
    ------
    InputError
        For text, inf, a hole, a skipped period, a repeated date, or data past the limits.
    """
    notices: list[str] = []
    frame = _as_frame(y, "y", "y", MAX_SERIES)
    values, names, index = _unpack(frame, "y", notices)
    _check_width("y", len(names), MAX_SERIES)
    order = timeline.in_order(index, notices)
    count = len(names)
    if exog is None:
        values, index = values[order], index[order]
    else:
        given = _as_frame(exog, "exog", "x", MAX_PARAMETERS)
        more, more_names, own = _unpack(given, "exog", notices, search=_is_labelled(exog))
        # Two frames that share an index go row by row even if only one has a date column.
        by_row = not (_is_labelled(exog) and (_is_labelled(y) or timeline.is_dated(index)))
        by_row = by_row or (given.index.equals(frame.index) and not timeline.is_dated(own))
        if by_row and len(more) != len(values):
            raise InputError(f"exog has {len(more)} rows, but y has {len(values)}.")
        if by_row and not _is_labelled(y) and not own.is_monotonic_increasing:
            raise InputError("exog is not oldest first, and y has no index to match it with. Sort both.")
        values, index = values[order], index[order]
        values = np.hstack([values, more[order] if by_row else _aligned(more, own, index)])
        names = names + more_names
    kept = timeline.complete_rows(values, names, index, notices, _GAP_ADVICE)
    values, index = values[kept], index[kept]
    series = pd.DataFrame(values[:, :count], index=index.copy(), columns=names[:count], copy=True)
    if exog is None:
        return series, None, notices
    return (
        series,
        pd.DataFrame(values[:, count:], index=index.copy(), columns=names[count:], copy=True),
        notices,
    )


def _is_labelled(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series | dict)


def _check_width(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"{what} has {count:,} columns, past the limit of {limit:,}. Each row must be one date."
        )


def _as_frame(data: Any, what: str, prefix: str, limit: int) -> pd.DataFrame:
    if isinstance(data, list | tuple | range):
        check_size(len(data), 1)
    if isinstance(data, pd.Series):
        data = data.to_frame(f"{prefix}0" if data.name is None else data.name)
    elif not isinstance(data, pd.DataFrame):
        try:
            if isinstance(data, np.ma.MaskedArray):
                data = data.astype(float).filled(np.nan)
            data = pd.DataFrame(data) if isinstance(data, dict) else np.asarray(data)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be a table of numbers whose rows have the same length.") from None
    if data.ndim not in (1, 2):
        hint = " To read a file, use read_table." if data.dtype.kind in "UO" and not data.ndim else ""
        raise InputError(f"{what} must be a DataFrame, a Series, or an array of one or two dimensions.{hint}")
    if not data.size:
        raise InputError(f"{what} is empty.")
    width = data.shape[1] if data.ndim == 2 else 1
    if width > limit + _DATE_COLUMNS:
        _check_width(what, width, limit)
    check_size(len(data), 1)
    if isinstance(data, pd.DataFrame):
        return data
    if data.dtype.names:
        return pd.DataFrame(data)
    return pd.DataFrame(data.reshape(len(data), width), columns=[f"{prefix}{at}" for at in range(width)])


def frame_table(frame: pd.DataFrame, notices: list[str], dayfirst: bool | None = None) -> RawTable:
    """Return the cells of a DataFrame, with its index if that holds dates."""
    check_size(len(frame), 1)
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        levels = from_frame(index.to_frame(index=False, allow_duplicates=True))
        found = find_dates(levels, notices, None, dayfirst).index
        if found is None:
            raise InputError("The index has several levels, and they are not a year and a period.")
        index = found
    table = from_frame(frame)
    if timeline.is_dated(index):
        table.index = index
    elif pd.api.types.is_integer_dtype(index):
        if not isinstance(index, pd.RangeIndex) or index.start:
            table.index = find_dates(from_frame(index.to_frame(index=False, name=index.name or "")), []).index
        if table.index is not None and not timeline.is_dated(table.index):
            table.index = None
    elif len(index) and _whole_numbers(index) is None:
        try:
            parsed = dates.parse_dates(index.array, dayfirst, notices)
            table.index = timeline.as_periods(parsed).rename(index.name)
        except InputError as error:
            if any(re.search(r"\d\d", str(entry)) for entry in index[:3]) or index.dtype.kind in "fm":
                advice = "Convert it with pandas.to_datetime, or drop it with reset_index(drop=True)."
                raise InputError(f"In the index: {str(error).split(' Give ')[0]} {advice}") from None
            notices.append(f"The index ({shown(index[0])}, ...) holds no dates and was dropped.")
    return table


def _whole_numbers(index: pd.Index) -> pd.Index | None:
    """Return an index of integers, or of floats and strings that count rows, as integers."""
    if isinstance(index, pd.MultiIndex) or timeline.is_dated(index):
        return None
    if pd.api.types.is_integer_dtype(index):
        return index
    values = dates.plain_numbers(index.array)
    if (
        values is None
        or not np.isfinite(values).all()
        or (values % 1).any()
        or values.min() >= dates.FIRST_YEAR
    ):
        return None
    return pd.Index(values.astype(np.int64), name=index.name)


def _unpack(
    frame: pd.DataFrame, what: str, notices: list[str], search: bool = True
) -> tuple[np.ndarray, list[str], pd.Index]:
    """Return the numbers, names and index of a frame, in the order given."""
    try:
        table = frame_table(frame, notices)
        own = _whole_numbers(frame.index)
        # An index of years stays one of integers; 196012, 196101 must become periods to be consecutive.
        if own is not None and (table.index is None or getattr(table.index, "freqstr", None) == "Y-DEC"):
            table.index = None
        dating = find_dates(table, notices) if search else Dating()
        index = table.index
        if index is None and dating.index is not None and timeline.is_dated(dating.index):
            typed = any(pd.api.types.is_datetime64_any_dtype(table.columns[at]) for at in dating.used)
            index = dating.index if typed else timeline.as_periods(dating.index)
            index = index.rename(table.names[min(dating.used)] if len(dating.used) == 1 else "date")
        elif index is None:
            index = dating.index if dating.index is not None else own
        dropped = dating.used | {at for at in dating.counters if what == "y" or dating.index is index}
        if dropped:
            listed = ", ".join(repr(table.names[at]) for at in sorted(dropped))
            notices.append(f"Took {listed} in {what} for dates or row numbers, not for data.")
        series = [at for at in range(len(table.names)) if at not in dropped]
        if not series:
            raise InputError("There is no column besides the dates.")
        numbers = Numbers(table, series)
        values = np.column_stack([numbers.read(at, notices) for at in series])
    except InputError as error:
        # The reader's options do not exist here.
        message = re.sub(
            r" (?:Give|Name the|Choose one with|Check) [^=]*=.*", " Convert or drop that column.", str(error)
        )
        raise InputError(f"{what}: {message}") from None
    names = _unique([table.names[at] for at in series], notices)
    return values, names, pd.RangeIndex(len(frame)) if index is None else index


def _unique(names: list[str], notices: list[str]) -> list[str]:
    taken, result = set(names), []
    for at, name in enumerate(names):
        new, number = name, 1
        if names.index(name) < at:
            while new in taken:
                new, number = f"{name}.{number}", number + 1
            taken.add(new)
            notices.append(f"A second column {name!r} was renamed {new!r}.")
        result.append(new)
    return result


def _aligned(values: np.ndarray, own: pd.Index, index: pd.Index) -> np.ndarray:
    """Return the regressors at each entry of `index`, with NaN where they have no row."""
    if own.equals(index):
        return values
    mine, theirs = _comparable(own, index)
    if mine.hasnans:
        raise InputError(f"exog: Row {int(np.argmax(mine.isna())) + 1} has no date.")
    if mine.has_duplicates:
        raise InputError(
            f"exog has more than one row for {timeline.label(mine, int(np.argmax(mine.duplicated())))}."
        )
    rows = mine.get_indexer(theirs)
    if (rows < 0).all():
        raise InputError(f"exog covers {timeline.span(own)}, but is needed for {timeline.span(index)}.")
    return np.where((rows < 0)[:, None], np.nan, values[rows])


def _comparable(own: pd.Index, index: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Express two indexes in one unit, so that the first and the last day of a quarter match."""
    if not timeline.is_dated(own) and not timeline.is_dated(index):
        return own, index
    pair = [timeline.as_periods(each) for each in (own, index)]
    if not all(map(timeline.is_dated, pair)):
        annual = [each for each in pair if getattr(each, "freqstr", None) == "Y-DEC"]
        if not annual:
            raise InputError(
                "Only one of the series and exog is indexed by dates. Give both the same index, "
                "or give exog as an array to match it row by row."
            )
        pair = [each.year if each is annual[0] else each for each in pair]
        return pair[0], pair[1]
    units = [each.freqstr for each in pair if isinstance(each, pd.PeriodIndex)]
    if len(set(units)) > 1:
        raise InputError(
            f"exog has frequency {units[0]}, but the series have {units[1]}. Convert one of them."
        )
    if units:
        pair = [
            e if isinstance(e, pd.PeriodIndex) else timeline.wall_clock(e).to_period(units[0]) for e in pair
        ]
    elif pair[0].tz is None or pair[1].tz is None:
        pair = [timeline.wall_clock(each) for each in pair]
    return pair[0], pair[1]


def future_index(index: pd.Index, steps: int) -> pd.Index:
    """Return the dates that continue a cleaned index.

    Parameters
    ----------
    index : pandas.Index
        An index as `clean_data` returns it.
    steps : int
        The number of dates.

    Returns
    -------
    pandas.Index
        Of the same type; for irregular dates, the integers from 1, named ``"step"``.
    """
    steps = checks.integer("steps", steps, 1, MAX_HORIZON)
    ahead, counted = np.arange(1, steps + 1), pd.RangeIndex(1, steps + 1, name="step")
    if isinstance(index, pd.DatetimeIndex):
        try:
            future = _future_datetimes(index, steps)
        except (pd.errors.OutOfBoundsDatetime, OverflowError):
            raise InputError(
                f"{steps} steps after {timeline.label(index, -1)} is past the last possible date."
            ) from None
        return counted if future is None else future.rename(index.name)
    gaps = np.unique(np.diff(timeline.ticks(index)))
    if isinstance(index, pd.PeriodIndex):
        if len(gaps) > 1:
            return counted
        step = gaps[0] if len(gaps) else index.freq.n
        return pd.PeriodIndex.from_ordinals(index.asi8[-1] + step * ahead, freq=index.freq, name=index.name)
    if len(gaps) > 1:
        return counted
    last, step = int(index[-1]), int(gaps[0]) if len(gaps) else 1
    return pd.RangeIndex(last + step, last + step * (steps + 1), step, name=index.name)


def _future_datetimes(index: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    freq = index.freq or (pd.infer_freq(index) if len(index) > 2 else None)
    months = timeline.month_step(index)
    if index.freq is None and months and timeline.lattice(index)[0].is_unique:
        spaced = len(set(np.diff(index.year * 12 + index.month))) == 1
        if not spaced:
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
    """Check the values that the regressors take over a forecast.

    Parameters
    ----------
    exog : DataFrame, Series or array-like
        A DataFrame is matched by column name and, if it is dated, by date; an array by its shape.
    names : list of str
        The model's regressors.
    index : pandas.Index
        The forecast's dates, from `future_index`.

    Returns
    -------
    numpy.ndarray
        Of shape ``(len(index), len(names))``.
    """
    names, shape = list(names), (len(index), len(names))
    if not names:
        if exog is not None:
            raise InputError("exog does not apply: the model has no regressors.")
        return np.empty(shape)
    if exog is None:
        raise InputError(f"The model has regressors, so exog must give {names!r} for {timeline.span(index)}.")
    named = _is_labelled(exog) and not (isinstance(exog, pd.Series) and len(names) == 1)
    frame = _as_frame(exog, "exog", "x", MAX_PARAMETERS)
    if named:
        columns = from_frame(frame).names
        # Columns that are neither regressors nor dates may hold anything.
        extra = [
            at for at, name in enumerate(columns) if name not in names and not _could_date(frame.iloc[:, at])
        ]
        chosen = [_regressor(name, columns) for name in names]
        rest = [at for at in range(len(columns)) if at not in extra and at not in chosen]
        values = _unpack(frame.iloc[:, chosen], "exog", [], search=False)[0]
        own = _unpack(frame.iloc[:, rest].assign(**{" ": 0.0}), "exog", [])[2]
    else:
        values, _, own = _unpack(frame, "exog", [], search=False)
        if not _is_labelled(exog) and np.ndim(exog) == 1 and len(index) == 1:
            values = values.T
    numbered = _is_labelled(exog) and not timeline.is_dated(own) and not timeline.is_dated(index)
    if timeline.is_dated(own) and index.name == "step":
        values = values[timeline.in_order(own, [])]
    elif timeline.is_dated(own) or (
        numbered and (index.isin(own).all() or own[0] > 1) and index.name != "step"
    ):
        values = _aligned(values, own, index)
    elif (
        _is_labelled(exog)
        and own[0] >= dates.FIRST_YEAR
        and getattr(timeline.as_periods(index), "freqstr", "") == "Y-DEC"
    ):
        values = _aligned(values, own, index)
    if values.shape != shape:
        raise InputError(
            f"exog must have shape {shape}, a row a step and a column a regressor, not {values.shape}."
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f"exog has no finite value of {names[column]!r} for {timeline.label(index, row)}.")
    return values


def _could_date(column: pd.Series) -> bool:
    return bool(
        find_dates(
            RawTable([str(column.name)], from_frame(column.to_frame()).columns, pd.RangeIndex(1)), []
        ).used
    )


def _regressor(name: str, columns: list[str]) -> int:
    try:
        return locate(name, columns)
    except InputError as error:
        raise InputError(f"exog: {error}") from None
