"""Find the columns of a table that hold its dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods
from svarma_pm.reading.cells import is_number, tidy
from svarma_pm.reading.names import fold, locate, matches
from svarma_pm.reading.raw import Column, RawTable, glance, mostly, shown
from svarma_pm.reading.request import ReadOptions
from svarma_pm.reading.timeline import label, regularity
from svarma_pm.reading.values import dates

_ROLES = {
    "date": r"(?:.*[ _.])?dates?(?:[ _.].*)?|sasdate|datum|fecha|дата"
    r"|datetime|timestamp|time[ _.]?period|y{4}[-mqd]*",
    "year": r"years?|yr|jahr|ann[ée]e|a[ñn]o|anno|jaar|год",
    "quarter": r"quarters?|qtr|quartal|trimestre|kwartaal|квартал",
    "month": r"months?|mth|monat|mois|mes|mese|maand|месяц",
    "day": r"day|tag|jour|d[ií]a",
    "time": r"time|zeit|p[ée]riode?|periodo|obs|observation|week",
    "count": r"|unnamed: \d+|t|index|id|no\.?|nr\.?|row|rownames|#",
}
_OFFICIAL_DATE = re.compile(r"time_period(?::.*)?|ref_date|période de référence")
_GROUPED_YEAR = re.compile(r"(?:1[,. ']9|2[,. ']0)\d\d(?:[.,]\d+)?")  # 1,965.25
_TERM = re.compile(r" *[Tt][1-4] *")
_NO_DATES = "Name the date column with date=, or give date='none'."


@dataclass
class Dating:
    """The dates of a table, the columns that hold dates, and those that are series only on request."""

    index: pd.Index | None = None
    used: set[int] = field(default_factory=set)
    counters: set[int] = field(default_factory=set)
    labels: set[int] = field(default_factory=set)  # of a long table's one series


def role(name: str) -> str | None:
    """Return the part of a date that a column's name announces."""
    folded = fold(name)
    return next((key for key, pattern in _ROLES.items() if re.fullmatch(pattern, folded)), None)


def observed_column(table: RawTable) -> int | None:
    """Return the one column of values in a statistical office's long table, whose other numbers are codes."""
    names = [fold(name).split(":")[0] for name in table.names]
    marked = {"ref_date", "période de référence", "flag codes", "footnote_codes"} & {*names}
    wanted = ["obs_value", "value", "valeur"] if marked else ["obs_value"]
    return next((names.index(name) for name in wanted if name in names), None)


def _large_numbers(cells: Column) -> np.ndarray | None:
    """Return a column's numbers if they are of a size that dates have and mostly run one way."""
    if not isinstance(cells, np.ndarray):
        some = dates.plain_numbers(glance(cells))
        if some is None or not len(some) or some.min() < dates.FIRST_YEAR:
            return None
    values = dates.plain_numbers(cells)
    if values is None or not (values >= dates.FIRST_YEAR).any() or (values < dates.FIRST_YEAR).any():
        return None
    steps = np.diff(values[~np.isnan(values)])
    return values if min(np.sum(steps > 0), np.sum(steps < 0)) <= max(0.1 * len(steps), 1) else None


def looks_dated(values: np.ndarray, announced: bool = False) -> bool:
    """Tell dates from a series of large numbers by their even calendar steps."""
    values = values[~np.isnan(values)]
    index = dates.from_numbers(values)
    serial = index is None
    index = dates.from_serials(values) if serial else index
    if announced:
        return index is not None or 1500 < values.min() <= values.max() < 2200
    if index is None or len(index) < 4 or not 1500 < index.year.min() <= index.year.max() < 2200:
        return False
    steps = np.abs(np.diff(values))
    if serial and np.median(steps) < 28:  # any count in steps of one would pass for days
        return False
    if not serial and isinstance(index, pd.DatetimeIndex) and len(index) >= 8:
        return True
    if values.max() <= dates.LAST_YEAR and np.median(steps) > 1:
        return False
    return regularity(index) >= 0.6


def _parts(cells: Column) -> tuple[np.ndarray, str | None] | None:
    """Read a column of quarters or months, and say which they are if the cells tell."""
    parts, kinds = [], set()
    for cell in cells:
        text = tidy(str(cell)).lower().removesuffix(".0").rstrip(".")
        if found := re.fullmatch(r"(q|qtr|quart(?:er|al)?|m|monat|month)? ?(\d\d?)(q|\. ?quartal)?", text):
            parts.append(int(found[2]))
            kinds.add("month" if found[1] and text[0] == "m" else "quarter" if found[1] or found[3] else None)
        elif named := dates.named_period(text):
            parts.append(int(named[1:]))
            kinds.add("month" if named[0] == "M" else "quarter")
        else:
            return None
    return (np.array(parts), kinds.pop()) if len(kinds) == 1 else None


def _cycles(cells: Column) -> bool:
    found = _parts(cells)
    if found is None or len(found[0]) < 4 or found[0].max() not in (4, 10, 12):
        return found is not None and found[1] is not None
    steps = np.diff(found[0]) % (4 if found[0].max() == 4 else 12)
    return bool(np.bincount(steps, minlength=2)[1:].max() >= 0.8 * len(steps))


def _combine(table: RawTable, columns: Sequence[int], notices: list[str]) -> pd.Index:
    """Read dates from a year column, a period column and perhaps a day column."""
    titles = " and ".join(table.title(column) for column in columns)
    year = dates.plain_numbers(table.columns[columns[0]])
    if year is None or not np.isin(year[~np.isnan(year)], np.arange(dates.FIRST_YEAR, dates.LAST_YEAR)).all():
        raise InputError(f"To read dates from {titles}, the first must hold four-digit years. {_NO_DATES}")
    year = pd.Series(year).ffill().to_numpy()  # a year is often written only where it changes
    if np.isnan(year[0]):
        raise InputError(f"There is no year in {table.place(0)}.")
    cells = table.columns[columns[1]]
    if all(_TERM.fullmatch(str(cell)) for cell in cells):
        texts = [f"{y:.0f}-{cell.strip()}" for y, cell in zip(year, cells, strict=True)]
        return dates.parse_dates(texts, ReadOptions(), notices, table.place)
    found = _parts(cells)
    if found is None:
        row = next((row for row, cell in enumerate(cells) if _parts([cells[0], cell]) is None), 0)
        raise InputError(f"{shown(cells[row])} in {table.place(row)} is not a quarter or month like the others.")
    part, kind = found
    if len(columns) == 3:
        days = [str(day).strip().removesuffix(".0") for day in table.columns[columns[2]]]
        texts = [f"{y:.0f}-{m}-{d}" for y, m, d in zip(year, part, days, strict=True)]
    else:
        mark = {"quarter": "Q", "month": "M"}.get(kind or role(table.names[columns[1]]) or "", ":")
        texts = [f"{y:.0f}{mark}{p}" for y, p in zip(year, part, strict=True)]
    return dates.parse_dates(texts, ReadOptions(), notices, table.place)


def _parse(table: RawTable, columns: Sequence[int], options: ReadOptions, notices: list[str]) -> pd.Index:
    if len(columns) > 1:
        return _combine(table, columns, notices)
    try:
        return dates.parse_dates(table.columns[columns[0]], options, notices, table.place)
    except InputError as error:
        raise InputError(f"In the dates of {table.title(columns[0])}: {error}") from None


def _counter(cells: Column) -> np.ndarray | None:
    """Return the row numbers that a column of evenly spaced numbers stands for."""
    values = dates.plain_numbers(cells)
    if values is None or len(values) < 3 or not np.isfinite(values).all():
        return None
    steps = np.diff(values)
    step = np.median(steps)
    if step == 0 or np.mean(np.isclose(steps, step, atol=0)) < 0.8:
        return None
    return np.round(values if not (values % 1).any() else (values - values.min()) / abs(step)).astype(np.int64)


def _year_and_period(table: RawTable, years: list[int], roles: list[str | None]) -> list[int]:
    for year in years:
        named = [at for key in ("month", "quarter", "time") for at, other in enumerate(roles) if other == key]
        tops = {at: glance(table.columns[at])[:1] or [""] for at in named if at != year}
        named = [at for at, top in tops.items() if _parts(top) or _TERM.fullmatch(str(top[0]))]
        beside = [at for at in (year + 1, year - 1) if 0 <= at < len(roles) and _cycles(table.columns[at])]
        if period := (named + beside)[:1]:
            day = [at for at, other in enumerate(roles) if other == "day"][:1]
            return [year, *period, *(day if roles[period[0]] == "month" else [])]
    return []


def _year_and_labels(table: RawTable, wanted: Sequence[str]) -> list[int]:
    """Return a column of years and those that label its months or quarters, wherever in a long table they stand."""
    samples = [glance(cells) for cells in table.columns]
    numbers = {at: dates.plain_numbers(sample) for at, sample in enumerate(samples) if sample}
    years = [at for at, values in numbers.items() if values is not None and all(map(dates.is_year, values))]
    text = [at for at, sample in enumerate(samples) if years and not any(map(is_number, sample))]
    parts = [at for at in text if _divides_a_year(table.names[at], table.columns[at], wanted)]
    parts.sort(key=lambda at: -len(set(map(str, table.columns[at]))))  # months before quarters
    if not parts:
        return []
    year = min(years, key=lambda at: role(table.names[at]) is None)
    # If the other labels tell the rows apart, the month is a fact about the year, such as that of an election.
    rest = {tuple(str(table.columns[at][row]) for at in (year, *text) if at not in parts) for row in range(table.rows)}
    return [year, *parts] if len(rest) <= table.rows / 2 else []


def _divides_a_year(name: str, cells: Column, wanted: Sequence[str]) -> bool:
    """Tell whether labels are plainly months or quarters, and not asked for as series."""
    labels = {tidy(str(cell)).lower() for cell in cells}
    if len(labels) >= 30 or any(matches(one, list(labels)) for one in wanted):
        return False
    # Q1, M1 and IV may as well be questions, models or classes. A stray label, as of the mean, is refused by name.
    known = [one for one in labels if not re.fullmatch(r"q ?0?\d|\dq|m[1-9]|[iv]+", one) and _parts([one])]
    found = _parts(known)
    if found is None or 2 * len(known) <= len(labels) or re.search("quartil|quantil|group|class", fold(name)):
        return False
    return len(set(found[0])) > 8 if found[1] == "month" else set(found[0]) == {1, 2, 3, 4}


def _refuse_fiscal(table: RawTable, year: int, period: int, by_name: bool = False) -> None:
    """Refuse months that sorting would scramble, because their years run from April to March or the like."""
    years, found = dates.plain_numbers(table.columns[year]), _parts(table.columns[period])
    if years is None or found is None:
        return
    count = 4 if found[0].max() <= 4 else 12
    orders = pd.Series(found[0]).groupby(pd.Series(years).ffill()).unique()
    steps = [np.array(one) for one in {tuple(np.diff(order)) for order in orders if len(order) == count}]
    rotated = len(steps) == 1 and len(set(steps[0] % count)) == 1 and abs(steps[0]).max() == count - 1
    if rotated or (by_name and count == 12 and re.search(r"fiscal|financial|^fy", fold(table.names[year]))):
        both = f"{table.names[year]},{table.names[period]}"
        raise InputError(
            f"The years in {table.title(year)} seem not to start in January, so the dates are in doubt. Give each "
            f"row its calendar year. If they are calendar years, give date={both!r}."
        )


def _survey(table: RawTable, roles: list[str | None]) -> tuple[list[int], list[int], list[int]]:
    """Return the columns of whole dates, of years, and of text that may be dates in an unknown form."""
    whole, years, doubtful = [], [], []
    for at, cells in enumerate(table.columns):
        sample = [] if isinstance(cells, np.ndarray) else glance(cells)
        announced = roles[at] in ("date", "year", "time")
        if sample and mostly(sample, dates.is_date):
            whole.append(at)
        elif sample and not mostly(sample, is_number):
            yearly = mostly(sample, lambda cell: re.search(r"(?<![\d.,])(?:1[6-9]|20)\d\d(?!\d)", str(cell)))
            if roles[at] in ("date", "year") or (yearly and len(set(map(str, sample))) > 1):
                doubtful.append(at)
        elif (values := _large_numbers(cells)) is not None:
            known = values[~np.isnan(values)]
            yearly = known.max() <= dates.LAST_YEAR and not (known % 1).any()
            if yearly and (
                announced or (known.max() < 2200 and np.mean(np.abs(np.diff(known, prepend=known[0])) <= 1) > 0.8)
            ):
                years.append(at)
            if looks_dated(values, announced):
                whole.append(at)
            elif announced and _counter(cells) is None:
                doubtful.append(at)
        elif announced and sample and all(_GROUPED_YEAR.fullmatch(tidy(str(cell))) for cell in sample):
            doubtful.append(at)
        elif announced and glance(cells) and all(map(dates.is_year, glance(cells))):
            years.append(at)  # of a panel, in any order
            doubtful.append(at)
        elif roles[at] in ("date", "year") and glance(cells) and _counter(cells) is None:
            doubtful.append(at)
    return whole, years, doubtful


def find_dates(
    table: RawTable, notices: list[str], options: ReadOptions | None = None, wanted: Sequence[str] = ()
) -> Dating:
    """Return the dates that `date` names, or that the table plainly has."""
    options = options or ReadOptions()
    date = options.date
    if table.series_from is not None:
        return Dating(_parse(table, [0], options, notices), {0})
    if date is None and observed_column(table) is not None and table.index is None:
        # Other dates in such a file say when a value was revised, or what its base period is.
        date = next(([name] for name in table.names if _OFFICIAL_DATE.fullmatch(fold(name))), None)
    roles = [role(name) for name in table.names]
    whole, years, doubtful = _survey(table, roles)
    pair = _year_and_period(table, years, roles)
    only_years = date is None and table.index is None and {*whole} <= {*years}
    if only_years and pair:
        _refuse_fiscal(table, pair[0], pair[1])
    if only_years and not pair and (pair := _year_and_labels(table, wanted)):
        _refuse_fiscal(table, pair[0], pair[1], by_name=True)
        notices.append(
            f"Read {table.title(pair[1])} as the parts of each year. If it names annual series instead, "
            f"give date={table.names[pair[0]]!r}."
        )
        years, found, pair = [*years, pair[0]], Dating(None, {*whole, *pair}), pair[:2]
    else:
        found = Dating(table.index, {*whole, *pair})
    if date == "none":
        # Numbers are series again; words and datetimes cannot be.
        return Dating(None, {at for at in (*whole, *doubtful) if dates.plain_numbers(table.columns[at]) is None})
    if date is not None:
        if isinstance(date, str):
            date = [date] if matches(date, table.names) else date.split(",")
        if not 1 <= len(date) <= 3:
            raise InputError("date must name one column, or those of the year, the period and the day.")
        chosen = [_date_column(name, table.names) for name in date]
        found.index = _parse(table, chosen, options, notices)
        # The user may now ask for a column of numbers that only looks like dates.
        found.counters = {at for at in found.used - {*chosen} if dates.plain_numbers(table.columns[at]) is not None}
        found.used = found.used - found.counters | {*chosen}
    elif table.index is None:
        found.index = _choose(table, whole, years, pair, options, notices)
        if options.origin and found.index is None:
            doubtful = doubtful or [at for at, one in enumerate(roles) if one in ("date", "time", "day")]
        if found.index is None and doubtful:
            try:
                found.index = _parse(table, doubtful[:1], options, notices)
            except InputError as error:
                raise InputError(f"{error} {_NO_DATES}") from None
            found.used.add(doubtful[0])
    for at, cells in enumerate(table.columns):
        if roles[at] is None or at in found.used | found.counters:
            continue
        name = fold(table.names[at])
        if (name or at == 0) and (count := _counter(cells)) is not None:
            found.counters.add(at)
            if found.index is None and (roles[at] != "count" or name == "t"):
                found.index = pd.Index(count)
        elif at in years or (at in doubtful and name.isalpha()):
            (found.used if date is None else found.counters).add(at)
        elif roles[at] in ("quarter", "month", "day") and _parts(cells) is not None:
            found.counters.add(at)
    return found


def _date_column(name: str, names: Sequence[str]) -> int:
    if name.strip().isdecimal() and not matches(name, names) and 1 <= int(name) <= len(names):
        return int(name) - 1
    return locate(name, names)


def _choose(
    table: RawTable, whole: list[int], years: list[int], pair: list[int], options: ReadOptions, notices: list[str]
) -> pd.Index | None:
    choices = [[at] for at in whole if at not in years]
    choices += [pair] if pair else [[at] for at in whole if at in years]
    # A constant date, such as a vintage, dates no row.
    choices = [c for c in choices if len(c) > 1 or len(set(map(str, table.columns[c[0]][:500]))) > 1] or choices[:1]
    if not choices:
        return None
    if len(choices) == 1:
        return _parse(table, choices[0], options, notices)
    try:
        indexes = [_parse(table, columns, options, notices) for columns in choices]
    except InputError as error:
        raise InputError(f"{error} Several columns hold dates. Choose one with date=.") from None
    regular = [as_periods(index) for index in indexes]
    best = max(range(len(indexes)), key=lambda at: regular[at].nunique())
    for columns, other in zip(choices, regular, strict=True):
        own = regular[best]
        if isinstance(other, pd.PeriodIndex):
            own = own.asfreq(other.freq) if isinstance(own, pd.PeriodIndex) else own.to_period(other.freq)
        differs = np.asarray(own.astype(str) != other.astype(str))
        if differs.any():
            row = int(np.argmax(differs))
            raise InputError(
                f"Both {table.title(choices[best][0])} and {table.title(columns[0])} hold dates, "
                f"and they differ in {table.place(row)}: {label(own, row)} and {label(other, row)}. "
                "Choose one with date=."
            )
    return indexes[best]
