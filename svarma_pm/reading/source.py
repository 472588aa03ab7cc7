"""Take one file or DataFrame through the steps of reading, as far as is possible before its series are chosen."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods
from svarma_pm.reading import timeline
from svarma_pm.reading.grid.formats import read_cells
from svarma_pm.reading.layout import long, plain_table
from svarma_pm.reading.names import advice, locate, meanings
from svarma_pm.reading.raw import Grid, RawTable, check_size
from svarma_pm.reading.request import ReadOptions, Request
from svarma_pm.reading.unpack import frame_table
from svarma_pm.reading.values import dayorder
from svarma_pm.reading.values.datecolumns import Dating, find_dates
from svarma_pm.reading.values.dates import leave_order_open, plain_numbers
from svarma_pm.reading.values.numbers import Numbers
from svarma_pm.reading.values.undated import check_annual, check_undated

# The options that only some kinds of source take.
_TAKEN_BY = {"encoding": {"text"}, "sep": {"text"}, "sheet": {"workbook"}}
_TAKEN_BY |= {name: {"text", "workbook"} for name in ("decimal", "thousands", "header")}


@dataclass
class OpenTable:
    """A table whose dates are known and whose columns become numbers on request."""

    table: RawTable
    index: pd.Index
    numbers: Numbers
    dating: Dating
    request: Request
    written: list[Sequence[object]]  # the cells that the dates were read from

    def names(self) -> list[str]:
        """Return the names of the columns, with '' for those that cannot be series."""
        return ["" if at in self.dating.used else name for at, name in enumerate(self.table.names)]

    def find(self, name: str) -> int:
        """Return the column that a name, a code or a label means."""
        if not meanings(name, self.names(), self.table.aliases) and meanings(name, self.table.names):
            raise InputError(f"Column {name!r} holds dates. If it is a series, name the dates with date=.")
        return locate(name, self.names(), self.table.aliases)

    def series(self) -> list[int]:
        """Return every column of numbers, with a notice for each of the others."""
        chosen, counts = [], Counter(self.table.names)
        for at, name in enumerate(self.table.names):
            if at in self.dating.used | self.dating.labels:
                continue
            if at in self.dating.counters:
                why = "it counts rows or periods"
            elif self.numbers.is_empty(at):
                why = "it has no values"
            elif self.numbers.is_text(at):
                why = "it holds text"
            else:
                chosen.append(at if counts[name] == 1 else locate(name, self.names()))
                continue
            self.request.notices.append(f"Left out {self.table.title(at)}: {why}.")
        if not chosen:
            raise InputError("There is no column of numbers besides the dates. Check sep=, decimal= and date=.")
        return chosen

    def frame(self, wanted: Sequence[str] | None) -> pd.DataFrame:
        """Return the series in order of time, on periods if the dates are regular, with NaN for missing values."""
        chosen = self.series() if wanted is None else [self.find(name) for name in wanted]
        names = [self.table.names[at] for at in chosen] if wanted is None else list(wanted)
        if len(set(chosen)) < len(chosen):
            raise InputError(f"A column is named twice in {names!r}.")
        notices = self.request.notices
        values = np.column_stack([self.numbers.read(at, notices) for at in chosen])
        order = timeline.in_order(self.index, notices)
        frame = pd.DataFrame(values[order], index=self.index[order], columns=names)
        if self.request.options.irregular:
            return _without_empty_rows(frame, notices)
        frame.index = as_periods(frame.index)
        timeline.in_order(frame.index, [])  # two dates may have become one period
        return frame


def load(origin: Path | pd.DataFrame, kind: str, options: ReadOptions, wanted: Sequence[str]) -> OpenTable:
    """Read a source, with the options that its kind takes."""
    options = replace(options, **{name: None for name, kinds in _TAKEN_BY.items() if kind not in kinds})
    request = Request(options, wanted, title=origin.stem if isinstance(origin, Path) else "")
    notices = request.notices
    cells = read_cells(origin, kind, request) if isinstance(origin, Path) else origin
    table = plain_table(cells.filled() if isinstance(cells, Grid) else frame_table(cells, notices, options), request)
    check_size(table.rows, len(table.columns))
    if not table.rows:
        raise InputError("There are no rows of data.")
    dating = find_dates(table, notices, request.options, wanted)
    written = [table.index_cells, *(table.columns[at] for at in dating.used)]
    if options.date is None:
        check_annual(table, dating, request)
    table, dating = long.spread(table, dating, request)
    if options.date is None and not timeline.is_dated(dating.index):
        check_undated(table, dating, request)
    if not options.irregular:
        dayorder.refuse_swapped(dating.index)
    series = [at for at in range(len(table.names)) if at not in dating.used]
    _name_the_nameless(table, [at for at in series if at not in dating.counters])
    series = [at for at in series if at not in dating.labels]
    numbers = Numbers(table, series, options)
    index = _row_numbers(table, request) if dating.index is None else dating.index
    return OpenTable(table, index, numbers, dating, request, written)


def _row_numbers(table: RawTable, request: Request) -> pd.Index:
    """Count the rows of a table without dates, where an empty line may stand for a period."""
    index = pd.RangeIndex(1, table.rows + 1)
    if not table.empty_lines:
        return index
    if request.options.holes == "allow":
        return index + np.searchsorted(table.empty_lines, np.array(table.lines))
    where = f"{table.unit} {table.empty_lines[0]}"
    if len(table.columns) == 1 and len(set(np.searchsorted(np.array(table.lines), table.empty_lines))) < table.rows - 1:
        raise InputError(f'There is no value in {where}, inside the sample. To leave it open, give holes="allow".')
    request.notices.append(f"Skipped empty {where}; without dates, it cannot be told from a missing period.")
    return index


def _name_the_nameless(table: RawTable, series: list[int]) -> None:
    if not any(table.names):
        for number, at in enumerate(series):
            table.names[at] = f"y{number}"
    for at in series:
        if not table.names[at]:
            table.names[at] = f"column{at + 1}"


def _without_empty_rows(frame: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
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


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of the source before the errors that arise in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(" ".join(f"{source}: {error}".splitlines())) from error.__cause__
    except OSError as error:
        raise InputError(f"{source}: The file cannot be read: {error.strerror}.") from error


def refuse_inapplicable(options: ReadOptions, kinds: Iterable[str]) -> None:
    """Refuse an option that none of these kinds of source takes."""
    kinds = set(kinds)
    for name, takers in _TAKEN_BY.items():
        if getattr(options, name) is not None and not kinds & takers:
            raise InputError(f"{name} does not apply to {' or '.join(sorted(kinds))} data.")


def refuse_unused(options: ReadOptions, sources: Sequence[OpenTable]) -> None:
    """Refuse an option that had nothing to settle in any source: the user expects something else of it."""
    written = [cells for source in sources for cells in source.written]
    if options.dayfirst is not None and not any(map(leave_order_open, written)):
        raise InputError(
            "dayfirst does not apply: no date is written like 01/02/2000. Dates that start with the year are always "
            "read as year, month, day."
        )
    if options.origin is not None and not any(
        isinstance(source.index, pd.DatetimeIndex) and len(cells) and plain_numbers(cells) is not None
        for source in sources
        for cells in source.written
    ):
        raise InputError("origin does not apply: no dates are day numbers. If a column holds some, give date=.")
    labels = [label for source in sources for label in source.request.labels]
    for key in options.where or ():
        if not meanings(key, labels):
            raise InputError(f"where does not apply: there is no column {key!r}. {advice(key, labels)}")
