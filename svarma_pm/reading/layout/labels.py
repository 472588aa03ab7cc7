"""The columns that say which series a row belongs to: choosing rows by them, and naming series after them."""

from collections.abc import Sequence

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_COLUMNS
from svarma_pm.reading.cells import as_label, is_number
from svarma_pm.reading.names import advice, locate, meanings
from svarma_pm.reading.raw import RawTable
from svarma_pm.reading.request import Request


def chosen_rows(table: RawTable, request: Request) -> list[int]:
    """Return the rows that `where` keeps. A column that this source lacks may be in another."""
    request.labels += table.names
    rows = list(range(table.rows))
    for key, wanted in (request.options.where or {}).items():
        if not meanings(key, table.names):
            continue
        cells = table.columns[locate(key, table.names)]
        labels = [as_label(cells[row]) for row in rows]
        distinct, kept = list(dict.fromkeys(labels)), set()
        for label in wanted:
            if not (found := meanings(label, distinct)):
                among = " among the rows chosen so far" if len(rows) < table.rows else ""
                raise InputError(f"No row has {label!r} in column {key!r}{among}. {advice(label, distinct)}")
            kept |= {distinct[at] for at in found}
        rows = [row for row, label in zip(rows, labels, strict=True) if label in kept]
    return rows


def select(table: RawTable, request: Request) -> RawTable:
    """Return the rows of a table that `where` keeps."""
    return table.take(chosen_rows(table, request)) if request.options.where else table


def check_series(count: int) -> None:
    """Refuse more series than a table may have columns, before they are built."""
    if count > MAX_COLUMNS:
        raise InputError(f"There are more series than the limit of {MAX_COLUMNS:,}. Choose some with where=.")


def naming_columns(series: Sequence[Sequence[str]], always: bool = True) -> list[int]:
    """Return the fewest labels that tell the series apart, taking words before numbers and left before right.

    Unless `always`, numbers, which may only count the rows, are not added to words.
    """

    def distinct(columns: Sequence[int]) -> int:
        return len({tuple(labels[at] for at in columns) for labels in series})

    chosen: list[int] = []
    for at in sorted(range(len(series[0])), key=lambda at: is_number(series[0][at])):
        if is_number(series[0][at]) and not always and distinct(chosen) > 1:
            break
        if distinct([*chosen, at]) > distinct(chosen):
            chosen.append(at)
    for at in chosen[::-1]:
        if distinct(fewer := [other for other in chosen if other != at]) == distinct(chosen):
            chosen = fewer
    return sorted(chosen)
