"""Read a data file into a table of floats, oldest first."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import DataWarning, InputError, emit
from svarma_pm.limits import MAX_FILE_BYTES, MAX_ROWS
from svarma_pm.reading import binary, timeline
from svarma_pm.reading.cells import Numbers
from svarma_pm.reading.datecolumns import find_dates
from svarma_pm.reading.dates import leave_order_open
from svarma_pm.reading.layout import arrange
from svarma_pm.reading.options import READ_OPTIONS
from svarma_pm.reading.raw import RawTable, check_size, locate, matches
from svarma_pm.reading.text import read_text
from svarma_pm.reading.unpack import frame_table
from svarma_pm.reading.workbook import read_workbook

_ALWAYS = {"date", "dayfirst", "irregular", "missing"}
APPLICABLE = {
    "text": set(READ_OPTIONS) - {"sheet"},
    "xlsx": set(READ_OPTIONS) - {"encoding", "sep"},
    "Stata": _ALWAYS,
    "Parquet": _ALWAYS,
    "DataFrame": _ALWAYS,
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF file. Save the data as CSV or xlsx",
}
GAP_ADVICE = "If the dates are meant to be irregular, give irregular=True."


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | str | None = None,
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    missing: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    date: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    irregular: bool | None = None,
) -> pd.DataFrame:
    """Read series from a text, xlsx, Stata or Parquet file.

    The options are needed only where the file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path : str or path
        A local file. Its content tells the format.
    columns : list of str, optional
        The series, matched without regard to case or stray spaces, and returned in this order and
        spelling. By default, every column of numbers.
    encoding : str, optional
        The encoding of a text file.
    sep : str, optional
        The separator of a text file: one character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", "'", "space", "none"}, optional
        The thousands separator.
    missing : str, optional
        One more marker of a missing value, such as ``"-999"``.
    header : int, optional
        The line or row that holds the names, counted from 1; 0 if there is none.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    date : str or list of str, optional
        The date column; or those of the year, the period and perhaps the day; or ``"none"``.
    dayfirst : bool, optional
        Whether 01/02/2000 is the first of February.
    irregular : bool, optional
        Take the dates as they come: allow gaps, and drop rows without any value.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first, on a PeriodIndex for regular dates, a DatetimeIndex for others and a
        RangeIndex for none. ``attrs["notices"]`` lists what was left out or assumed.

    Raises
    ------
    InputError
        If the file is ambiguous or too large, or has a hole, a skipped period or a repeated date.

    Warns
    -----
    DataWarning
        Once for each notice.
    """
    given = {"encoding": encoding, "sep": sep, "decimal": decimal, "thousands": thousands, "missing": missing}
    given_too = {"header": header, "sheet": sheet, "date": date, "dayfirst": dayfirst, "irregular": irregular}
    options = check_options(given | given_too)
    wanted = _wanted(columns)
    file = as_path(path)
    with naming(file.name):
        kind = file_kind(file)
        refuse_unused(options, [kind])
        source = load(file, kind, options, wanted or [])
        refuse_unused_dayfirst(options, [source])
        frame = source.frame(wanted)
        if irregular:
            frame = drop_empty_rows(frame, source.notices)
        else:
            frame.index = timeline.as_periods(frame.index)
        return finish(frame, source.notices, bool(irregular), f"{file.name}: ")


def finish(frame: pd.DataFrame, notices: list[str], irregular: bool = False, prefix: str = "") -> pd.DataFrame:
    """Trim and check a sorted table, then attach and issue its notices."""
    dated = timeline.is_dated(frame.index)
    advice = None if irregular else GAP_ADVICE if dated else ""
    frame = frame.iloc[timeline.complete_rows(frame.to_numpy(), list(frame.columns), frame.index, notices, advice)]
    frame = frame.copy() if dated else frame.reset_index(drop=True)
    frame.index = frame.index.rename("date" if dated else None)
    frame.attrs["notices"] = [prefix + notice for notice in dict.fromkeys(notices)]
    emit(DataWarning(notice) for notice in frame.attrs["notices"])
    return frame


def drop_empty_rows(frame: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Return the rows that have a value, on datetimes."""
    if not timeline.is_dated(frame.index):
        raise InputError("irregular does not apply: there are no dates.")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(frame.index.to_timestamp())
    empty = frame.isna().all(axis=1).to_numpy()
    if not empty.any() or empty.all():
        return frame
    first = timeline.label(frame.index, int(np.argmax(empty)))
    notices.append(f"Dropped {empty.sum()} of the rows for having no value, the first at {first}.")
    return frame[~empty]


@dataclass
class Source:
    """A table whose dates are known and whose columns become numbers on request."""

    table: RawTable
    index: pd.Index
    numbers: Numbers
    dates: set[int]
    counters: set[int]
    notices: list[str]

    def names(self) -> list[str]:
        """Return the names of the columns that can be series."""
        return [name for at, name in enumerate(self.table.names) if at not in self.dates]

    def frame(self, wanted: Sequence[str] | None) -> pd.DataFrame:
        """Return the series in order of time, with NaN for missing values."""
        if wanted is None:
            chosen = self._all_series()
            wanted = [self.table.names[at] for at in chosen]
        else:
            chosen = [self._find(name) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"A column is named twice in {list(wanted)!r}.")
        values = np.column_stack([self.numbers.read(at, self.notices) for at in chosen])
        order = timeline.in_order(self.index, self.notices)
        return pd.DataFrame(values[order], index=self.index[order], columns=list(wanted))

    def _find(self, name: str) -> int:
        at = locate(name, self.table.names if matches(name, self.table.names) else self.names())
        if at in self.dates:
            raise InputError(f"Column {name!r} holds dates. If it is a series, name the dates with date=.")
        return at

    def _all_series(self) -> list[int]:
        chosen = []
        for at, name in enumerate(self.table.names):
            if at in self.dates:
                continue
            if at in self.counters:
                why = "it counts rows or periods"
            elif self.numbers.is_empty(at):
                why = "it has no values"
            elif self.numbers.is_text(at):
                why = "it holds text"
            else:
                chosen.append(at if self.table.names.count(name) == 1 else locate(name, self.table.names))
                continue
            self.notices.append(f"Left out {self.table.title(at)}: {why}.")
        if not chosen:
            raise InputError("There is no column of numbers besides the dates. Check sep=, decimal= and date=.")
        return chosen


def load(origin: Path | pd.DataFrame, kind: str, options: dict[str, Any], wanted: Sequence[str]) -> Source:
    """Read a file or a DataFrame as far as is possible before its series are chosen."""
    notices: list[str] = []
    table = _cells(origin, kind, options, wanted, notices)
    rows = len(table.columns[0]) if table.columns else 0
    check_size(rows, len(table.columns))
    if not rows:
        raise InputError("There are no rows of data.")
    dating = find_dates(table, notices, options.get("date"), options.get("dayfirst"))
    if dating.index is None and table.empty_lines:
        where = f"{table.unit} {table.empty_lines[0]}"
        if len(table.columns) == 1 and len(table.empty_lines) < rows - 1:
            raise InputError(f"There is no value in {where}, inside the sample.")
        notices.append(f"Skipped empty {where}; without dates, it cannot be told from a missing period.")
    series = [at for at in range(len(table.names)) if at not in dating.used]
    _name_the_nameless(table, [at for at in series if at not in dating.counters])
    numbers = Numbers(table, series, options.get("decimal"), options.get("thousands"), options.get("missing"))
    index = pd.RangeIndex(1, rows + 1) if dating.index is None else dating.index
    return Source(table, index, numbers, dating.used, dating.counters, notices)


def _name_the_nameless(table: RawTable, series: list[int]) -> None:
    if not any(table.names):
        for number, at in enumerate(series):
            table.names[at] = f"y{number}"
    for at in series:
        if not table.names[at]:
            table.names[at] = f"column{at + 1}"


def _cells(
    origin: Path | pd.DataFrame, kind: str, options: dict[str, Any], wanted: Sequence[str], notices: list[str]
) -> RawTable:
    if isinstance(origin, pd.DataFrame):
        return frame_table(origin, notices, options.get("dayfirst"))
    if kind == "text":
        grid = read_text(origin.read_bytes(), options.get("encoding"), options.get("sep"), wanted, notices)
        return arrange(grid, options.get("header"), wanted, notices)
    try:
        if kind == "xlsx":
            grid = read_workbook(origin, options.get("sheet"), notices)
        else:
            frame = binary.read_stata(origin) if kind == "Stata" else binary.read_parquet(origin)
    except (InputError, ImportError):
        raise
    except Exception as error:  # the three libraries meet damage with errors of any type
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(f"The {kind} file is damaged or incomplete: {cause}") from error
    if kind == "xlsx":
        return arrange(grid, options.get("header"), wanted, notices)
    return frame_table(frame, notices, options.get("dayfirst"))


def as_path(path: object) -> Path:
    """Return the path of a local file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A data file must be given by its path, not as {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{str(path)!r} is an address. Download the file and give its path.")
    return Path(os.path.expanduser(path))


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of the source before the errors that arise in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{source}: {error}".splitlines())) from error.__cause__
    except OSError as error:
        raise InputError(f"{source}: The file cannot be read: {error.strerror}.") from error


def file_kind(path: Path) -> str:
    """Tell the format of a file from its first bytes, once its size is known to be allowed."""
    if not os.path.isfile(path):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{str(path)!r} {problem}.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    with path.open("rb") as handle:
        head = handle.read(16)
    if not head:
        raise InputError("The file is empty.")
    for magic, what in _REFUSED.items():
        if head.startswith(magic):
            raise InputError(f"This is {what}.")
    old_stata = 102 <= head[0] <= 115 and head[1:3] in (b"\1\1", b"\2\1")
    if old_stata or head.startswith(b"<stata_dta>"):
        return "Stata"
    return "xlsx" if head.startswith(b"PK\3\4") else "Parquet" if head.startswith(b"PAR1") else "text"


def refuse_unused(options: dict[str, Any], kinds: Iterable[str]) -> None:
    """Refuse an option that applies to none of these kinds of source."""
    kinds = sorted(set(kinds))
    for name in options:
        if not any(name in APPLICABLE[kind] for kind in kinds):
            raise InputError(f"{name} does not apply to {' or '.join(kinds)} data.")


def refuse_unused_dayfirst(options: dict[str, Any], sources: Iterable[Source]) -> None:
    """Refuse `dayfirst` if no dates leave the order open: the user may mean 2000-01-04 as the first of April."""
    dated = (cells for one in sources for cells in (one.table.index_cells, *(one.table.columns[i] for i in one.dates)))
    if "dayfirst" in options and not any(map(leave_order_open, dated)):
        raise InputError(
            "dayfirst does not apply: no date is written like 01/02/2000. Dates that start with the year are always "
            "read as year, month, day."
        )


def check_options(given: dict[str, Any]) -> dict[str, Any]:
    """Return the options that are set, checked and in one spelling."""
    options = {name: value for name, value in given.items() if value is not None}
    for name, value in options.items():
        expected = READ_OPTIONS[checks.choice("A reading option", name, READ_OPTIONS)][0]
        if expected is bool:
            options[name] = checks.flag(name, value)
        elif expected is int or (name == "sheet" and not isinstance(value, str)):
            options[name] = checks.integer(name, value, int(name == "sheet"), MAX_ROWS)
        elif name == "missing" and isinstance(value, int | float):
            options[name] = str(value)
        elif name == "date" and isinstance(value, list | tuple):
            options[name] = _wanted(value, "date")
        elif not isinstance(value, str):
            raise InputError(f"{name} must be a string, not {value!r}.")
    if "sep" in options:
        sep = options["sep"] = {"tab": "\t", "\\t": "\t", "space": " ", r"\s+": " "}.get(options["sep"], options["sep"])
        if len(sep) != 1 or sep.isalnum() or sep in '"\r\n\0':
            raise InputError(f"sep must be one punctuation mark, 'tab' or 'space', not {sep!r}.")
    if "decimal" in options:
        checks.choice("decimal", options["decimal"], [".", ","])
    if "thousands" in options:
        mark = checks.choice("thousands", options["thousands"], [",", ".", "'", " ", "space", "none"])
        options["thousands"] = {"space": " ", "none": ""}.get(mark, mark)
        if mark == options.get("decimal"):
            raise InputError(f"decimal and thousands cannot both be {mark!r}.")
    if options.get("irregular") is False:
        del options["irregular"]
    return options


def _wanted(columns: Any, what: str = "columns") -> list[str] | None:
    if columns is None:
        return None
    ordered = isinstance(columns, Iterable) and not isinstance(columns, str | set | frozenset)
    names: list[Any] = list(columns) if ordered else [columns]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{what} must be a list of one or more names, not {columns!r}.")
    return [name.strip() for name in names]
