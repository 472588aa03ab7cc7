"""Decide whether 01/02/2000 is in January or February, and notice when a spreadsheet has decided wrongly."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods
from svarma_pm.reading import timeline
from svarma_pm.reading.request import ReadOptions

_REDO = "Read the file as it was downloaded, before a spreadsheet opened it, or write the dates again as 2001-02-01."


def choose(
    readings: dict[bool, np.ndarray], options: ReadOptions, notices: list[str], cell: Callable[[int], str]
) -> pd.DatetimeIndex:
    """Return the reading with the day first (True) or the month first (False). NaT marks what is no date."""
    valid = {order: pd.DatetimeIndex(days) for order, days in readings.items() if not np.isnat(days).any()}
    given = options.dayfirst
    likely = {order: index for order, index in valid.items() if options.irregular or not _looks_swapped(index)}
    if not valid or (given is not None and given not in valid and not likely):
        order = min(readings, key=lambda key: np.isnat(readings[key]).sum()) if given is None else given
        raise InputError(f"{cell(int(np.argmax(np.isnat(readings[order]))))} is not a date with {_first(order)}.")
    if len(likely := likely or valid) == 1:
        ((order, index),) = likely.items()
        if given not in (None, order):
            notices.append(f"The dates make sense only with {_first(order)}, and were read so.")
        return index
    if given is not None:
        return valid[given]
    if as_periods(valid[True]).equals(as_periods(valid[False])):
        return valid[True]
    regular = [index for index in valid.values() if timeline.regularity(index.unique()) >= 0.6]
    if len(regular) == 1:
        return regular[0]
    row = int(np.argmax(valid[True] != valid[False]))
    raise InputError(
        f"{cell(row)} can be {valid[True][row].date()} or {valid[False][row].date()}. "
        "Give dayfirst=True or dayfirst=False."
    )


def _first(dayfirst: bool) -> str:
    return f"the {'day' if dayfirst else 'month'} first"


def _looks_swapped(index: pd.DatetimeIndex) -> bool:
    """Tell whether dates crowd into the first twelve days of one month, year after year, and are regular if swapped."""
    if index.hasnans or index.day.max() > 12 or index.month.nunique() > 1 or index.year.nunique() < 2:
        return False
    index = index.normalize().unique().sort_values()
    swapped = timeline.calendar_days(index.year.to_numpy(), index.day.to_numpy(), index.month.to_numpy())
    return len(index) > index.year.nunique() and timeline.regularity(pd.DatetimeIndex(swapped)) >= 0.6


def refuse_swapped(index: pd.Index | None) -> None:
    """Refuse months or quarters that a spreadsheet has stored as the first days of January."""
    if isinstance(index, pd.DatetimeIndex) and _looks_swapped(index):
        raise InputError(
            f"Day and month look swapped: the dates ({', '.join(str(day.date()) for day in index[:3])}, ...) all fall "
            f"in the first days of {index[0].month_name()}. {_REDO} If they are right, give irregular=True."
        )


def refuse_half_converted(index: pd.Index, stored: Sequence[bool]) -> None:
    """Refuse days of which a spreadsheet has swapped those up to the 12th, and kept the others as text."""
    if not isinstance(index, pd.DatetimeIndex) or all(stored) or not any(stored):
        return
    ordered = index.unique().is_monotonic_increasing or index.unique().is_monotonic_decreasing
    if not ordered and np.array_equal(index.day <= 12, stored):
        raise InputError(f"Day and month look swapped: only the days after the 12th are still text. {_REDO}")
