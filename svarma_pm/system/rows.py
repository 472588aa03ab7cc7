"""Finding a user's date in the data's index."""

import datetime
from numbers import Integral

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods


def _edge(date: object, index: pd.Index, side: str) -> object:
    """Turn a quarter into its first or last instant. On timestamps of frequency QS, pandas would read a fiscal one."""
    if isinstance(index, pd.DatetimeIndex) and (isinstance(date, pd.Period) or "Q" in str(date).upper()):
        return getattr(pd.Period(date), side).floor("us").tz_localize(index.tz)
    return date


def rows_between(start: object, end: object, index: pd.Index) -> slice:
    """Return the rows from one date to another, both included; None leaves a side open."""
    return index.slice_indexer(_edge(start, index, "start_time"), _edge(end, index, "end_time"))


def rows_of(date: object, index: pd.Index) -> np.ndarray:
    """Return the rows that a date or a span of time, such as a year, covers; none if it is no date of `index`."""
    try:
        if isinstance(date, bool | None):
            raise TypeError
        if isinstance(date, datetime.date | np.datetime64):
            date = pd.Timestamp(date)
        if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
            if isinstance(date, Integral) and not 1000 <= int(date) <= 9999:
                raise KeyError(date)
            date = str(date) if isinstance(date, Integral | pd.Period) else date
        elif isinstance(date, str) and pd.api.types.is_integer_dtype(index):
            date = int(date)
        if isinstance(index, pd.PeriodIndex) and isinstance(date, str) and date not in index:
            span = pd.Period(date)  # a day stands for the period that holds it
            date = span.asfreq(index.freq) if span.asfreq(index.freq, "start") == span.asfreq(index.freq) else date
        rows = rows_between(date, date, index) if isinstance(index, pd.DatetimeIndex) else index.get_loc(date)
        found = np.atleast_1d(np.arange(len(index))[rows])
        if len(found) or not isinstance(index, pd.DatetimeIndex):
            return found
        periods = as_periods(index)  # a timestamp stands for its period too
        return rows_of(date, periods) if isinstance(periods, pd.PeriodIndex) else found
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        return np.zeros(0, dtype=int)


def row_of(what: str, date: object, index: pd.Index, first_of_span: bool = False) -> int:
    """Return the position of `date`. One that covers several rows is refused, unless `first_of_span`."""
    rows = rows_of(date, index)
    if not len(rows):
        raise InputError(f"{what} {date!r} is not a period of the sample, which runs from {index[0]} to {index[-1]}.")
    if len(rows) > 1 and not first_of_span:
        raise InputError(f"{what} {date!r} covers {len(rows)} periods. Name one, such as '{index[rows[0]]}'.")
    return int(rows[0])
