"""Finding a user's date in the data's index."""

from numbers import Integral

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError


def _rows(date: object, index: pd.Index) -> np.ndarray:
    """Return the rows that a date or a span of time, such as a year, covers."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        if isinstance(date, Integral) and not 1000 <= int(date) <= 9999:
            raise KeyError(date)
        date = str(date) if isinstance(date, Integral | pd.Period) else date
    elif isinstance(date, str) and pd.api.types.is_integer_dtype(index):
        date = int(date)
    return np.atleast_1d(np.arange(len(index))[index.get_loc(date)])


def row_of(what: str, date: object, index: pd.Index, first_of_span: bool = False) -> int:
    """Return the position of `date`. One that covers several rows is refused, unless `first_of_span`."""
    try:
        rows = np.zeros(0) if isinstance(date, bool) else _rows(date, index)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        rows = np.zeros(0)
    if not len(rows):
        raise InputError(f"{what} {date!r} is not a period of the sample, which runs from {index[0]} to {index[-1]}.")
    if len(rows) > 1 and not first_of_span:
        raise InputError(f"{what} {date!r} covers {len(rows)} periods. Name one, such as '{index[rows[0]]}'.")
    return int(rows[0])
