"""Parse a column of dates. One form must fit the whole column, and nothing is guessed cell by cell."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import is_missing, is_number, tidy
from svarma_pm.reading.raw import shown
from svarma_pm.reading.timeline import as_periods, lattice, ticks

FIRST_YEAR, LAST_YEAR = 1000, 2999
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    word[:length]: month
    for month, words in enumerate(_MONTH_NAMES, 1)
    for word in words.split()
    for length in (3, 4, len(word))
    if word[:length] != "jui"  # juin or juillet
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR, _ANY_YEAR = r"(?P<y>[12]\d{3})", r"'?(?P<y>[12]\d{3}|\d\d)"
_GAP, _NAME = r"[-/.:_, ]{0,3}", r"(?P<m>[^\W\d_]{3,10})"
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_TIME = (
    r"(?:(?:t|,? +)(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?P<gap>[-/.]) ?(?P<m>\d\d?)(?P=gap) ?(?P<d>\d\d?)\.?{_TIME}",
        rf"(?P<a>\d\d?)(?P<gap>[-/.]) ?(?P<b>\d\d?)(?P=gap) ?{_ANY_YEAR}{_TIME}",
        rf"{_ANY_YEAR}{_GAP}(?:q|qtr|quarter|t|k) ?0?(?P<q>[1-4])",
        rf"(?:q|qtr|quarter|t|k) ?(?P<q>[1-4]){_GAP}{_ANY_YEAR}",
        rf"(?P<q>[1-4])(?:st|nd|rd|th|\.)? ?(?:q|t|qtr|quarter|quartal){_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}(?P<q>[1-4]) ?q",
        rf"{_YEAR}{_GAP}q?(?P<q>iv|i{{1,3}})",
        rf"(?P<q>iv|i{{1,3}}){_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}m ?(?P<m>\d\d?)",
        rf"m(?P<m>\d\d?)[-/. ]{_YEAR}",
        rf"{_YEAR}(?P<gap>[-/:_ ])(?P<p>\d\d?)",
        rf"(?P<p>\d\d?)(?P<gap>[-/]){_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}\.?",
        rf"(?:[a-z]{{3,9}}, )?{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}",
        rf"(?:[a-z]{{3,9}}, )?{_NAME}{_GAP}{_DAY}[-/, ]+{_ANY_YEAR}{_TIME}",
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_TIME}",
        rf"{_YEAR}年 ?(?P<m>\d\d?)月(?: ?(?P<d>\d\d?)日)?",
        rf"{_YEAR}[- ]?w(?P<w>\d\d)",
    )
]
_MONTH_DOT_YEAR = re.compile(rf"(?P<m>0[1-9]|1[0-2])\.{_YEAR}")  # a number too, so only for whole columns
_STAMPS = (dt.date, np.datetime64)

Place = Callable[[int], str]


def _fields(text: str, forms: Sequence[re.Pattern[str]] = _FORMS) -> dict[str, Any] | None:
    for form in forms:
        if match := form.fullmatch(text):
            found = match.groupdict()
            month = found.get("m")
            if month is None or month.isdecimal() or month.lower() in MONTHS:
                return found
    return None


def leave_order_open(cells: Any) -> bool:
    """Tell whether any cell is written like 01/02/2000, so that `dayfirst` has something to settle."""
    return any(isinstance(cell, str) and "a" in (_fields(tidy(cell)) or {}) for cell in cells)


def is_date(cell: Any) -> bool:
    """Tell whether a cell is a date and cannot be a plain number."""
    if isinstance(cell, str):
        return len(cell) < 60 and _fields(tidy(cell)) is not None
    return isinstance(cell, (*_STAMPS, pd.Period)) and cell is not pd.NaT


def periods(year: np.ndarray, part: np.ndarray | int, per_year: int) -> pd.PeriodIndex:
    """Return years, quarters or months from years and from parts counted from 1."""
    ordinals = (np.asarray(year, dtype=np.int64) - 1970) * per_year + np.asarray(part, dtype=np.int64) - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq={1: "Y", 4: "Q", 12: "M"}[per_year])


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return dates, with NaT where the calendar has none."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "us")).astype("M8[us]")


def _quarters_or_months(year: np.ndarray, part: np.ndarray, monthly: bool) -> pd.PeriodIndex:
    """Read 1960:1 as quarters if the count starts again after 4; `monthly` decides within one year."""
    quarterly = part.max() <= 4 and (len(set(part)) > 1 if len(set(year)) > 1 else not monthly)
    return periods(year, part, 4 if quarterly else 12)


def from_numbers(values: np.ndarray) -> pd.Index | None:
    """Read years, decimal years, 1960.1, 19601, 196001 or 19600131; None if no form fits."""
    if not len(values) or not np.isfinite(values).all() or values.min() < FIRST_YEAR or values.max() > 3e7:
        return None
    if values.max() < LAST_YEAR + 1:
        return _decimal_years(values)
    whole = values.astype(np.int64)
    if (whole != values).any():
        return None
    for scale in (10, 100, 10_000):
        year, part = np.divmod(whole, scale)
        if year.min() < FIRST_YEAR or year.max() > LAST_YEAR or part.min() < 1:
            continue
        if scale == 10_000:
            days = _days(year, part // 100, part % 100)
            return None if np.isnat(days).any() else pd.DatetimeIndex(days)
        if part.max() <= (4 if scale == 10 else 12):
            return _quarters_or_months(year, part, monthly=scale == 100)
    return None


def _decimal_years(values: np.ndarray) -> pd.PeriodIndex | None:
    year = np.floor(values + 1e-6)
    rest = values - year
    if np.abs(rest).max() < 1e-6:
        return periods(year, 1, 1)
    for scale, most in ((10, 4), (100, 12)):  # 1960.1 to 1960.4, and 1960.01 to 1960.12
        part = np.round(rest * scale)
        if np.abs(rest * scale - part).max() < 0.02 and part.min() >= 1 and part.max() <= most:
            return _quarters_or_months(year, part.astype(int), monthly=scale == 100)
    for per_year in (4, 12):
        for middle in (0.0, 0.5):  # some sources date a period at its middle
            count = np.round(values * per_year - middle)
            if np.abs(values - (count + middle) / per_year).max() < 0.0085:
                return periods(count // per_year, count % per_year + 1, per_year)
    return None


def from_serials(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Read Excel's day numbers, from 1908 to 2119; None if the values are none."""
    if not len(values) or not ((values >= 3_000) & (values < 80_000) & (values == np.round(values))).all():
        return None
    return pd.DatetimeIndex((np.datetime64("1899-12-30") + values.astype(int).astype("m8[D]")).astype("M8[us]"))


def plain_numbers(cells: Any) -> np.ndarray | None:
    """Return the cells as floats if each is missing or a number without grouping."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        if not is_number(cell):
            return None
        try:
            values[row] = float(cell.replace(",", ".") if isinstance(cell, str) else cell)
        except (TypeError, ValueError, OverflowError):
            return None
    return values


def parse_dates(
    cells: Any,
    dayfirst: bool | None = None,
    notices: list[str] | None = None,
    place: Place = lambda row: f"row {row + 1}",
) -> pd.Index:
    """Parse a column of dates.

    Parameters
    ----------
    cells : sequence
        Strings, numbers, datetimes or periods.
    dayfirst : bool, optional
        The order in 01/02/2000. By default, the one that gives a regular series.
    notices : list of str, optional
        Receives a sentence for each assumption made.
    place : callable
        Says where a row is, for messages.

    Returns
    -------
    pandas.PeriodIndex or pandas.DatetimeIndex
        Periods if the cells name years, quarters or months; in the order given.
    """
    notices = [] if notices is None else notices
    dtype = getattr(cells, "dtype", np.dtype(object))
    typed = isinstance(dtype, pd.PeriodDtype) or dtype.kind == "M"
    absent = np.asarray(pd.isna(cells)) if typed else np.array([is_missing(cell) for cell in cells])
    if absent.any():
        raise InputError(f"There is no date in {place(int(np.argmax(absent)))}.")
    if typed:
        return pd.Index(cells).rename(None)
    cells = list(cells)
    if all(isinstance(cell, pd.Period) for cell in cells) and len({cell.freq for cell in cells}) == 1:
        return pd.PeriodIndex(cells)
    numbers = plain_numbers(cells)
    if numbers is not None:
        for reader in (from_numbers, from_serials):
            if (index := reader(numbers)) is not None:
                if reader is from_serials:
                    notices.append(f"Read the dates as Excel day numbers: {cells[0]} is {index[0].date()}.")
                return index
    texts = [tidy(cell) if isinstance(cell, str) else str(cell) for cell in cells]
    forms = _FORMS if numbers is None else [_MONTH_DOT_YEAR]
    fields = []
    for row, text in enumerate(texts):
        found = _fields(text, forms)
        if found is None:
            if numbers is not None:
                raise InputError(f"The numbers from {shown(texts[0])} to {shown(texts[-1])} are not dates.")
            raise InputError(f"{shown(text)} in {place(row)} is not a date like the others.")
        fields.append(found)
    return _assemble(fields, dayfirst, notices, lambda row: f"{shown(texts[row])} in {place(row)}")


def _kind(found: dict[str, Any]) -> str:
    return "d" if found.get("d") or found.get("a") else next(key for key in "qpwm" if key in found)


def _assemble(fields: list[dict[str, Any]], dayfirst: bool | None, notices: list[str], cell: Place) -> pd.Index:
    kinds = [_kind(found) for found in fields]
    kind = kinds[0]
    if len(set(kinds)) > 1:
        row = next(row for row, other in enumerate(kinds) if other != kind)
        raise InputError(f"The dates are of different kinds: {cell(0)}, and {cell(row)}.")
    year = _years([found["y"] for found in fields], notices)
    if kind == "d":
        return _calendar_days(fields, year, dayfirst, cell)
    part = np.array([_part(found[kind]) for found in fields])
    if kind == "w":
        fourth = _days(year, np.ones_like(year), np.full_like(year, 4)).astype("M8[D]")
        sundays = fourth + (7 * part - 1 - (fourth.astype(int) + 3) % 7).astype("m8[D]")
        wrong = (sundays - np.timedelta64(3, "D")).astype("M8[Y]").astype(int) + 1970 != year
    else:
        wrong = (part < 1) | (part > 12)
    if wrong.any():
        raise InputError(f"{cell(int(np.argmax(wrong)))} is not a date.")
    if kind == "w":
        return pd.DatetimeIndex(sundays.astype("M8[us]")).to_period("W-SUN")
    if kind == "p":
        return _quarters_or_months(year, part, monthly=fields[0]["gap"] != ":" or len(fields[0]["p"]) > 1)
    return periods(year, part, 4 if kind == "q" else 12)


def _part(text: str) -> int:
    return int(text) if text.isdecimal() else MONTHS.get(text.lower()) or ROMAN.get(text.lower(), 0)


def _years(texts: list[str], notices: list[str]) -> np.ndarray:
    year = np.array([int(text) for text in texts])
    short = year < 100
    if not short.any():
        return year
    # Neighbours are less than 50 years apart, which fixes all but the century of the whole series.
    run = np.round(np.unwrap(year % 100, period=100)).astype(int)
    if short.all():
        run += (2049 - run.max()) // 100 * 100
        notices.append(f"Read two-digit years as {run.min()} to {run.max()}.")
    else:
        run += (year - run)[~short][0]
    return np.where(short, run, year)


def _clock(found: dict[str, Any]) -> float:
    if not found.get("H"):
        return 0
    hour, minute, second = int(found["H"]), int(found["M"]), float(found["S"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    return (hour * 3600 + minute * 60 + second) * 1e6 if hour < 24 and minute < 60 and second < 61 else -1


def _calendar_days(fields: list[dict[str, Any]], year: np.ndarray, dayfirst: bool | None, cell: Place) -> pd.Index:
    first = np.array([int(found.get("a") or found["d"]) for found in fields])
    second = np.array([_part(found.get("b") or found["m"]) for found in fields])
    open_order = np.array(["a" in found for found in fields])
    clock = np.round([_clock(found) for found in fields]).astype(np.int64)
    readings = {}
    for order in (True, False) if dayfirst is None and open_order.any() else (dayfirst is not False,):
        swap = open_order & (not order)
        days = _days(year, np.where(swap, first, second), np.where(swap, second, first))
        readings[order] = np.where(clock < 0, np.datetime64("NaT", "us"), days + clock.astype("m8[us]"))
    valid = [pd.DatetimeIndex(days) for days in readings.values() if not np.isnat(days).any()]
    if not valid:
        order = min(readings, key=lambda key: np.isnat(readings[key]).sum())
        how = f" with the {'day' if order else 'month'} first" if open_order.any() else ""
        raise InputError(f"{cell(int(np.argmax(np.isnat(readings[order]))))} is not a date{how}.")
    if len(valid) == 1 or as_periods(valid[0]).equals(as_periods(valid[1])):
        return valid[0]
    regular = [index for index in valid if regularity(index) >= 0.6]
    if len(regular) == 1:
        return regular[0]
    row = int(np.argmax(valid[0] != valid[1]))
    raise InputError(
        f"{cell(row)} can be {valid[0][row].date()} or {valid[1][row].date()}. Give dayfirst=True or dayfirst=False."
    )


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
