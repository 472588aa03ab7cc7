"""Take DataFrames and arrays apart into numbers, names and an index, and match two indexes."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods, wall_clock
from svarma_pm.reading import timeline
from svarma_pm.reading.raw import RawTable, check_size, from_frame, shown
from svarma_pm.reading.request import ReadOptions
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import Dating, find_dates
from svarma_pm.reading.values.numbers import Numbers

_DATE_COLUMNS = 4  # room for a date, a year, a period and a day beside the series
_OPTION_ADVICE = re.compile(r" (?:Give|Name the|Choose one with|Check|Use one) [^=]*=.*")


def is_labelled(data: Any) -> bool:
    """Tell whether data come with names and an index of their own."""
    return isinstance(data, pd.DataFrame | pd.Series | dict)


def check_width(what: str, count: int, limit: int) -> None:
    """Refuse more columns than the limit."""
    if count > limit:
        raise InputError(f"{what} has {count:,} columns, past the limit of {limit:,}. Each row must be one date.")


def as_frame(data: Any, what: str, prefix: str, limit: int) -> pd.DataFrame:
    """Return data as a DataFrame within the limits; an array's columns are named from `prefix`."""
    if isinstance(data, list | tuple | range):
        check_size(len(data), 1)
    if isinstance(data, pd.Series):
        data = data.to_frame(f"{prefix}0" if data.name is None else data.name)
    elif not isinstance(data, pd.DataFrame):
        try:
            if isinstance(data, np.ma.MaskedArray):
                data = np.ma.filled(data.astype(float), np.nan)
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
        check_width(what, width, limit)
    check_size(len(data), 1)
    if isinstance(data, pd.DataFrame):
        return data
    if data.dtype.names:
        return pd.DataFrame(data)
    return pd.DataFrame(data.reshape(len(data), width), columns=[f"{prefix}{at}" for at in range(width)])


def frame_table(frame: pd.DataFrame, notices: list[str], options: ReadOptions | None = None) -> RawTable:
    """Return the cells of a DataFrame, with its index if that holds dates."""
    check_size(len(frame), 1)
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        levels = from_frame(index.to_frame(index=False, allow_duplicates=True))
        found = find_dates(levels, notices, options and replace(options, date=None)).index
        if found is None:
            raise InputError("The index has several levels, and they are not a year and a period.")
        index = found
    table = from_frame(frame)
    table.index_cells = frame.index.get_level_values(0)
    if timeline.is_dated(index):
        table.index = index
    elif pd.api.types.is_integer_dtype(index):
        if index.hasnans:
            raise InputError(f"Row {int(np.argmax(index.isna())) + 1} has no entry in the index.")
        if not isinstance(index, pd.RangeIndex) or index.start:
            column = from_frame(index.to_frame(index=False, name=str(index.name or "")))
            uneven = len(set(np.diff(index))) > 1  # else it may only count the rows
            try:
                told = notices if uneven or options else []
                table.index = find_dates(column, told, options and ReadOptions(origin=options.origin)).index
            except InputError:
                if uneven:
                    raise
        if not timeline.is_dated(table.index):
            table.index = None
    elif len(index) and _whole_numbers(index) is None:
        try:
            parsed = dates.parse_dates(index.array, options or ReadOptions(), notices)
            table.index = as_periods(parsed).rename(index.name)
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
    if values is None or not np.isfinite(values).all() or (values % 1).any() or values.min() >= dates.FIRST_YEAR:
        return None
    return pd.Index(values.astype(np.int64), name=index.name)


def unpack(
    frame: pd.DataFrame, what: str, notices: list[str], search: bool = True, keys: Collection[str] = ()
) -> tuple[np.ndarray, list[str], pd.Index]:
    """Return the numbers, names and index of a frame, in the order given.

    With `search`, columns of dates are taken out. So are columns that count the rows, except among
    regressors, where they are trends unless `keys` names them.
    """
    try:
        table = frame_table(frame, notices)
        own = _whole_numbers(frame.index)
        # Integers stay integers, but 196012 and 196101 are consecutive only as periods.
        if own is not None and (len(set(np.diff(np.sort(own)))) < 2 or own.max() <= dates.LAST_YEAR):
            table.index = None
        dating = find_dates(table, notices) if search else Dating()
        counters = {at for at in dating.counters if what == "y" or table.names[at] in {*keys, "Unnamed: 0"}}
        index = table.index
        if index is None and dating.used and dating.index is not None:
            typed = any(pd.api.types.is_datetime64_any_dtype(table.columns[at]) for at in dating.used)
            index = dating.index if typed else as_periods(dating.index)
            index = index.rename(table.names[min(dating.used)] if len(dating.used) == 1 else "date")
        elif index is None:
            index = dating.index if counters and dating.index is not None else own
        if dropped := dating.used | counters:
            listed = ", ".join(repr(table.names[at]) for at in sorted(dropped))
            notices.append(f"Took {listed} in {what} for dates or row numbers, not for data.")
        series = [at for at in range(len(table.names)) if at not in dropped]
        if not series:
            raise InputError("There is no column besides the dates.")
        numbers = Numbers(table, series, ReadOptions())
        values = np.column_stack([numbers.read(at, notices) for at in series])
    except InputError as error:
        # The reader's options do not exist here.
        raise InputError(f"{what}: {_OPTION_ADVICE.sub(' Convert or drop that column.', str(error))}") from None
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


def aligned(values: np.ndarray, own: pd.Index, index: pd.Index) -> np.ndarray:
    """Return the regressors at each entry of `index`, with NaN where they have no row."""
    if own.equals(index):
        return values
    mine, theirs = comparable(own, index)
    if mine.hasnans:
        raise InputError(f"exog: Row {int(np.argmax(mine.isna())) + 1} has no date.")
    if mine.has_duplicates:
        raise InputError(f"exog has more than one row for {timeline.label(mine, int(np.argmax(mine.duplicated())))}.")
    rows = mine.get_indexer(theirs)
    if (rows < 0).all():
        raise InputError(f"exog covers {timeline.span(own)}, but is needed for {timeline.span(index)}.")
    return np.where((rows < 0)[:, None], np.nan, values[rows])


def comparable(own: pd.Index, index: pd.Index, what: str = "exog") -> tuple[pd.Index, pd.Index]:
    """Express two indexes in one unit, so that the first and the last day of a quarter match."""
    if not timeline.is_dated(own) and not timeline.is_dated(index):
        return own, index
    pair = [as_periods(each) for each in (own, index)]
    if not all(map(timeline.is_dated, pair)):
        annual = [each for each in pair if getattr(each, "freqstr", None) == "Y-DEC"]
        if not annual:
            raise InputError(
                f"Only one of the series and {what} is indexed by dates. Give both the same index, "
                f"or give {what} as an array to match it row by row."
            )
        pair = [each.year if each is annual[0] else each for each in pair]
        return pair[0], pair[1]
    units = [each.freqstr for each in pair if isinstance(each, pd.PeriodIndex)]
    if len(set(units)) > 1:
        raise InputError(f"{what} has frequency {units[0]}, but the series have {units[1]}. Convert one of them.")
    if units:
        pair = [e if isinstance(e, pd.PeriodIndex) else wall_clock(e).to_period(units[0]) for e in pair]
    elif pair[0].tz is None or pair[1].tz is None:
        pair = [wall_clock(each) for each in pair]
    return pair[0], pair[1]
