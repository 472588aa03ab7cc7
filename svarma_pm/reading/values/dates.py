"""Parse a column of dates. One form must fit the whole column, and nothing is guessed cell by cell."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_missing, is_number, tidy
from svarma_pm.reading.names import listed
from svarma_pm.reading.raw import Column, shown
from svarma_pm.reading.request import ReadOptions
from svarma_pm.reading.timeline import calendar_days, regularity, span
from svarma_pm.reading.values import dayorder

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
    r" ?(?:z|utc|gmt|(?P<zone>[-+]\d\d(?::?\d\d)?))?)?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?P<gap>[-/.]) ?(?P<m>\d\d?)(?P=gap) ?(?P<d>\d\d?)\.?{_TIME}",
        rf"(?P<a>\d\d?)(?P<gap>[-/.]) ?(?P<b>\d\d?)(?P=gap) ?{_ANY_YEAR}{_TIME}",
        rf"{_YEAR}(?P<third>-t)(?P<q>[1-4])",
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
        rf"{_YEAR}[- ]?w(?P<w>\d\d?)",
        rf"(?:fy ?)?{_YEAR} ?[-/] ?(?P<until>[12]\d{{3}})",
        rf"fy ?{_YEAR}(?: ?[-/] ?(?P<until>\d\d))?",
        rf"{_YEAR} ?\[yr\d{{4}}\]",
    )
]
_MONTH_DOT_YEAR = re.compile(rf"(?P<m>0[1-9]|1[0-2])\.{_YEAR}")  # a number too, so only for whole columns
_PLAIN_YEAR = r"(?:1[5-9]|2[01])\d\d"
_REPEATED_CODE = re.compile(r" ?\[(?:yr)?\d{4}[qm]\d\d?\]", re.IGNORECASE)  # the World Bank's 2001Q1 [2001Q1]
_FLAG = re.compile(r"(?<=\d) ?(\([a-z]{1,2}\)|\[[a-z]{1,2}\]|\*{1,3}|†|[efpr])$", re.IGNORECASE)
_EPOCHS = {"excel": np.datetime64("1899-12-30"), "stata": np.datetime64("1960-01-01")}
_LAST_STATA_DAY = 27_760  # the end of 2035; to Excel, of 1975
_NO_OPTIONS = ReadOptions()
_STAMPS = (dt.date, np.datetime64)

Fields = dict[str, str]
Place = Callable[[int], str]


def _fields(text: str, forms: Sequence[re.Pattern[str]] = _FORMS) -> Fields | None:
    text = _REPEATED_CODE.sub("", text) if text.endswith("]") else text
    for form in forms:
        if match := form.fullmatch(text):
            found = match.groupdict()
            month = found.get("m")
            if found.get("until") and not _spans_two_years(found):
                return None
            if month is None or month.isdecimal() or month.lower() in MONTHS:
                return found
    return None


def _spans_two_years(found: Fields) -> bool:
    """Tell whether a date can be a fiscal year, such as 2001-02 or 2001/2002."""
    until = found.get("until") or (found.get("p") if found.get("gap") in ("-", "/") else None)
    return until in (str(int(found["y"]) + 1), str(int(found["y"]) + 1)[2:])


def leave_order_open(cells: Column) -> bool:
    """Tell whether any cell is written like 01/02/2000, so that `dayfirst` has something to settle."""
    return any(isinstance(cell, str) and "a" in (_fields(_FLAG.sub("", tidy(cell))) or {}) for cell in cells)


def is_date(cell: object) -> bool:
    """Tell whether a cell is a date and cannot be a plain number."""
    if isinstance(cell, str):
        return len(cell) < 60 and _fields(_FLAG.sub("", tidy(cell))) is not None
    return isinstance(cell, (*_STAMPS, pd.Period)) and cell is not pd.NaT


def is_year(cell: object) -> bool:
    """Tell whether a cell is a whole number that can be a year."""
    return bool(re.fullmatch(rf"{_PLAIN_YEAR}(?:[.,]0+)?", as_label(cell)))


def may_be_date(cell: object) -> bool:
    """Tell whether a cell is a date, or a number such as 2001 or 200101 that can be one."""
    return bool(re.fullmatch(rf"{_PLAIN_YEAR}(?:[01]\d(?:[0-3]\d)?)?", as_label(cell))) or is_date(cell)


def named_period(cell: object) -> str | None:
    """Return 'M1' for January or M01, and 'Q1' for Qtr1 or I: what follows the year in a date."""
    text = as_label(cell).lower().rstrip(".")
    if found := re.fullmatch(
        r"(?:q|qtr|quarter) ?0?([1-4])|([1-4])(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal)", text
    ):
        return f"Q{found[1] or found[2]}"
    if found := re.fullmatch(r"m(0?[1-9]|1[0-2])", text):
        return f"M{int(found[1])}"
    return f"M{MONTHS[text]}" if text in MONTHS else f"Q{ROMAN[text]}" if text in ROMAN else None


def frequency_of(cell: object) -> str | None:
    """Return 'Y', 'H', 'Q' or 'M' if a cell names a year, a half-year, a quarter or a month."""
    text = _FLAG.sub("", tidy(as_label(cell)))
    if is_year(text) or re.fullmatch(rf"{_PLAIN_YEAR}{_GAP}[SH][12]", text):
        return "Y" if is_year(text) else "H"
    found = _fields(text) if len(text) < 60 else None
    if found is None or (found.get("gap") == ":" and len(found["p"]) == 1):  # 2001:1 is either
        return None
    return {"y": "Y", "q": "Q", "m": "M", "p": "M"}.get(_kind(found))


def periods(year: np.ndarray, part: np.ndarray | int, per_year: int) -> pd.PeriodIndex:
    """Return years, quarters or months from years and from parts counted from 1."""
    ordinals = (np.asarray(year, dtype=np.int64) - 1970) * per_year + np.asarray(part, dtype=np.int64) - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq={1: "Y", 4: "Q", 12: "M"}[per_year])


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
            days = calendar_days(year, part // 100, part % 100)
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


def from_serials(values: np.ndarray, origin: str | None = None) -> pd.DatetimeIndex | None:
    """Read day numbers, by default Excel's from 1908 to 2119; None if the values are none."""
    lowest = {None: 3_000, "excel": 61, "stata": -80_000}[origin]  # before day 61, Excel's calendar is wrong
    if not len(values) or not ((values >= lowest) & (values < 80_000) & (values == np.round(values))).all():
        return None
    return pd.DatetimeIndex((_EPOCHS[origin or "excel"] + values.astype(int).astype("m8[D]")).astype("M8[us]"))


def _day_numbers(values: np.ndarray, options: ReadOptions, notices: list[str]) -> pd.DatetimeIndex | None:
    """Read day numbers, as Excel's unless `origin` is given, and say so if they may be Stata's."""
    index = from_serials(values, options.origin)
    if index is None:
        return None
    whose = f"{(options.origin or 'excel').capitalize()} day numbers"
    # First days of months were pasted from a workbook that counts from 1900.
    if options.from_1904 and options.origin != "stata" and not index.is_month_start.all():
        index, whose = index + pd.Timedelta(days=1462), f"{whose}, which this workbook counts from 1904"
    # Stata's day is 60 years and a day later: it would turn these into seconds of months, or a week from Sunday on.
    plainly_excel = index.is_month_start.all() or set(index.day_of_week) == set(range(5))
    if options.origin is None and values.max() <= _LAST_STATA_DAY and not plainly_excel:
        stata = _EPOCHS["stata"] + np.sort(values).astype(int).astype("m8[D]")
        notices.append(
            f"Read the dates as {whose}: {span(index.sort_values())}. To Stata they are {stata[0]} to {stata[-1]}. "
            'Say which is right by reading the file with origin="stata" or origin="excel".'
        )
    else:
        notices.append(f"Read the dates as {whose}: {values[0]:.0f} is {index[0].date()}.")
    return index


def plain_numbers(cells: Column) -> np.ndarray | None:
    """Return the cells as floats if each is missing or a number without grouping."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    seen: dict[str, float] = {}  # a long table repeats its years
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and cell in seen:
            values[row] = seen[cell]
            continue
        if is_missing(cell):
            continue
        if not is_number(cell):
            return None
        try:
            values[row] = float(tidy(cell).replace(",", ".") if isinstance(cell, str) else cell)
        except (TypeError, ValueError, OverflowError):
            return None
        if isinstance(cell, str):
            seen[cell] = values[row]
    return values


def parse_dates(
    cells: Column,
    options: ReadOptions = _NO_OPTIONS,
    notices: list[str] | None = None,
    place: Place = lambda row: f"row {row + 1}",
) -> pd.Index:
    """Parse strings, numbers, datetimes or periods, in the order given. Years, quarters and months become periods.

    `dayfirst` and `origin` settle what the cells leave open, and `notices` receives a sentence for each assumption.
    `place` says where a row is, for messages.
    """
    notices = [] if notices is None else notices
    dtype = getattr(cells, "dtype", np.dtype(object))
    typed = isinstance(dtype, pd.PeriodDtype) or dtype.kind == "M"
    absent = np.asarray(pd.isna(cells)) if typed else np.array([is_missing(cell) for cell in cells])
    if absent.any():
        raise InputError(f"There is no date in {place(int(np.argmax(absent)))}.")
    if typed:
        return pd.Index(cells).rename(None)
    cells = _without_flags(cells, notices)
    if all(isinstance(cell, pd.Period) for cell in cells) and len({cell.freq for cell in cells}) == 1:
        return pd.PeriodIndex(cells)
    numbers = plain_numbers(cells)
    if numbers is not None:
        index = None if options.origin else from_numbers(numbers)
        index = _day_numbers(numbers, options, notices) if index is None else index
        index = from_numbers(numbers) if index is None else index
        if index is not None:
            return index
    texts = [tidy(cell) if isinstance(cell, str) else str(cell) for cell in cells]
    forms = _FORMS if numbers is None else [_MONTH_DOT_YEAR]
    fields, known = [], {text: _fields(text, forms) for text in set(texts)}
    for row, text in enumerate(texts):
        found = known[text]
        if found is None:
            if numbers is not None:
                raise InputError(f"The numbers from {shown(texts[0])} to {shown(texts[-1])} are not dates.")
            raise InputError(f"{shown(text)} in {place(row)} is not a date like the others.")
        fields.append(found)
    index = _assemble(fields, options, notices, lambda row: f"{shown(texts[row])} in {place(row)}")
    dayorder.refuse_half_converted(index, [isinstance(cell, _STAMPS) for cell in cells])
    return index


def _without_flags(cells: Column, notices: list[str]) -> list[Any]:
    """Drop the marks of provisional and revised periods, as in 2021Q2(p)."""
    flagged = {cell: found for cell in cells if isinstance(cell, str) and (found := _FLAG.search(tidy(cell)))}
    if flagged:
        notices.append(f"Dropped the flags ({listed(sorted({found[1] for found in flagged.values()}))}) of the dates.")
    return [_FLAG.sub("", tidy(cell)) if isinstance(cell, str) and cell in flagged else cell for cell in cells]


def _kind(found: Fields) -> str:
    return "d" if found.get("d") or found.get("a") else next(key for key in "qpwmy" if key in found)


def _assemble(fields: list[Fields], options: ReadOptions, notices: list[str], cell: Place) -> pd.Index:
    if all(map(_spans_two_years, fields)) and len({found["y"] for found in fields}) > 1:
        notices.append(f"Read the dates as fiscal years, each under the year in which it starts: {cell(0)}.")
        return periods(np.array([int(found["y"]) for found in fields]), 1, 1)
    # T1 to T4 are French quarters, but SDMX's years end with T3.
    thirds = {(found["y"], found["q"]) for found in fields if "third" in found}
    by_thirds = {part for _, part in thirds} == set("123") and len({year for year, _ in thirds}) > 1
    kinds = ["third" if by_thirds and "third" in found else _kind(found) for found in fields]
    kind = kinds[0]
    if len(set(kinds)) > 1:
        row = next(row for row, other in enumerate(kinds) if other != kind)
        raise InputError(f"The dates are of different kinds: {cell(0)}, and {cell(row)}.")
    year = _years([found["y"] for found in fields], notices)
    if kind == "d":
        return _across_clock_changes(_days(fields, year, options, notices, cell), fields, notices)
    if kind == "y":
        return periods(year, 1, 1)
    if kind == "third":
        notices.append("No year has a T4, so T1 to T3 were read as periods of four months, dated by their first days.")
        return periods(year, np.array([4 * int(found["q"]) - 3 for found in fields]), 12).to_timestamp()
    part = np.array([_part(found[kind]) for found in fields])
    if kind == "w":
        fourth = calendar_days(year, np.ones_like(year), np.full_like(year, 4)).astype("M8[D]")
        sundays = fourth + (7 * part - 1 - (fourth.astype(int) + 3) % 7).astype("m8[D]")
        wrong = (sundays - np.timedelta64(3, "D")).astype("M8[Y]").astype(int) + 1970 != year
    else:
        wrong = (part < 1) | (part > 12)
    if wrong.any():
        raise InputError(f"{cell(int(np.argmax(wrong)))} is not a date.")
    if kind == "w":
        if part.max() == 52 and (np.abs(np.diff(52 * year + part)) == 1).all() and regularity(pd.Index(sundays)) < 1:
            notices.append("Every year has 52 weeks, as in Stata, so each week is dated by its seventh day.")
            first = calendar_days(year, np.ones_like(year), np.ones_like(year))
            return pd.DatetimeIndex(first + (7 * part - 1).astype("m8[D]"))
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
    if np.abs(np.diff(run)).max(initial=0) > 1 and len(distinct := pd.unique(year % 100)) <= len(year) / 2:
        # In a panel the years start again, which is no step into the next century.
        run = pd.Series(np.round(np.unwrap(distinct, period=100)).astype(int), distinct)[year % 100].to_numpy(copy=True)
    if short.all():
        run += (2049 - run.max()) // 100 * 100
        notices.append(f"Read two-digit years as {run.min()} to {run.max()}.")
    else:
        run += (year - run)[~short][0]
    return np.where(short, run, year)


def _clock(found: Fields) -> float:
    if not found.get("H"):
        return 0
    hour, minute, second = int(found["H"]), int(found["M"]), float(found["S"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    return (hour * 3600 + minute * 60 + second) * 1e6 if hour < 24 and minute < 60 and second < 61 else -1


def _across_clock_changes(local: pd.Index, fields: list[Fields], notices: list[str]) -> pd.Index:
    """Return the times in UTC if the clock is put back among them. Others keep their local day and time."""
    zones = [(found.get("zone") or "+00").replace(":", "") for found in fields]
    if len(set(zones)) < 2 or not (np.diff(np.unique(local)) <= np.timedelta64(1, "h")).any():
        return local
    utc = local - np.array([60 * int(zone[:3]) + int(zone[0] + (zone[3:] or "0")) for zone in zones], "m8[m]")
    if np.array_equal(utc.factorize(sort=True)[0], local.factorize(sort=True)[0]):
        return local
    notices.append("The offset from UTC changes, so the times were converted to UTC.")
    return utc


def _days(fields: list[Fields], year: np.ndarray, options: ReadOptions, notices: list[str], cell: Place) -> pd.Index:
    first = np.array([int(found.get("a") or found["d"]) for found in fields])
    second = np.array([_part(found.get("b") or found["m"]) for found in fields])
    open_order = np.array(["a" in found for found in fields])
    clock = np.round([_clock(found) for found in fields]).astype(np.int64)
    readings = {}
    for order in (True, False) if open_order.any() else (True,):
        swap = open_order & (not order)
        days = calendar_days(year, np.where(swap, first, second), np.where(swap, second, first))
        readings[order] = np.where(clock < 0, np.datetime64("NaT", "us"), days + clock.astype("m8[us]"))
    if open_order.any():
        return dayorder.choose(readings, options, notices, cell)
    if (wrong := np.isnat(readings[True])).any():
        raise InputError(f"{cell(int(np.argmax(wrong)))} is not a date.")
    return pd.DatetimeIndex(readings[True])
