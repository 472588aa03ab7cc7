"""Dates across the columns and a row for each series, as from the World Bank, Eurostat or Statistics Canada."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_blank, is_missing, is_number, split_flag
from svarma_pm.reading.layout import flags
from svarma_pm.reading.layout.labels import check_series, chosen_rows, naming_columns
from svarma_pm.reading.names import listed
from svarma_pm.reading.raw import TOP_ROWS, Grid, RawTable, Row, check_size, shown
from svarma_pm.reading.request import Request
from svarma_pm.reading.timeline import regularity
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import looks_dated


def turn(grid: Grid, request: Request) -> RawTable | None:
    """Return the table with its dates running down, or None if they do not run across."""
    found = None if request.options.date is not None else _find_dates(grid, request.options.header)
    if found is None:
        return None
    at, head, columns = found
    where, first = f"{grid.unit} {grid.lines[at]}", columns[0]
    below = [row for row in grid.rows[at + 1 :] if len(row) > columns[-1]]
    if any(_runs_down([row[column] for row in below[:100]]) for column in range(min(first, 2))):
        return None
    if not request.options.where:
        check_series(len(below))
    if not (body := _series_rows(grid, at, head, columns, request.notices)):
        return None
    labels = _labels(head[:first], list(body.values()))
    chosen = chosen_rows(labels, request)
    check_size(len(columns), len(chosen))
    every = list(zip(*labels.columns, strict=True)) or [()] * len(body)
    series, rows, lines = [every[row] for row in chosen], list(body.values()), list(body)
    keys = naming_columns(series, always=False) or naming_columns(every, always=False) or list(range(min(first, 1)))
    if first == 1:
        keys = [0]
    names = ["_".join(filter(None, (one[key] for key in keys))) for one in series]
    repeats = Counter(names)
    names = [
        f"{name} ({grid.unit} {lines[row]})" if name and repeats[name] > 1 else name
        for name, row in zip(names, chosen, strict=True)
    ]
    request.notices.append(f"The dates run across {where}, so each row was read as a series.")
    others = sorted(set(range(first, len(head))) - set(columns))
    if undated := [as_label(head[column]) for column in others if any(is_number(row[column]) for row in rows)]:
        request.notices.append(f"Left out the numbers under {listed(undated)}: that is no date.")
    written = [head[column] for column in columns]
    if len(set(written)) <= len(written) / 2:
        raise InputError(
            f"The dates in {where} repeat, as if several tables stood side by side. Download one of them at a time, "
            "or the long form that is meant for databases."
        )
    cells = [[rows[row][column] for column in columns] for row in chosen]
    table = RawTable(["date", *names], [written, *cells], None, list(map(as_label, written)), "date")
    table = replace(table, point=grid.point, aliases=dict(enumerate(series, 1)), series_from=1)
    return flags.drop(table, range(1, len(table.names)), request.notices)


def _find_dates(grid: Grid, header: int | None) -> tuple[int, Row, list[int]] | None:
    """Return the row of dates that stands above the numbers: its position, its cells, and which are dates."""
    numeric = 0
    for at, (line, row) in enumerate(zip(grid.lines, grid.rows[:-1], strict=False)):
        if header not in (None, line):
            continue
        if _runs_down([row[0], grid.rows[at + 1][0]]) and any(map(is_number, grid.rows[at + 1][1:])):
            break
        if (joined := _years_over_periods(row, grid.rows[at + 1])) and (columns := _date_columns(joined)):
            return at + 1, joined, columns
        if columns := _date_columns(row) or _numbered_dates(row, grid.rows[at + 1]):
            if columns[0] == 0 and len(grid.rows[at + 1]) == len(row) + 1:  # R leaves the corner out
                return at, ["", *row], [column + 1 for column in columns]
            return at, row, columns
        numeric += 2 * sum(map(is_number, row[:40])) >= max(len(row[:40]), 3)
        if numeric > 3 or at > TOP_ROWS:
            break
    return None


def _years_over_periods(years: Row, parts: Row) -> Row:
    """Join a row of years, each perhaps written once, to the quarters or months below it."""
    if sum(dates.named_period(cell) is not None for cell in parts) < 4:
        return []
    joined, year = [], ""
    for at, part in enumerate(parts):
        above = years[at] if at < len(years) else ""
        year = year if is_blank(above) else as_label(above)
        period = dates.named_period(part)
        joined.append(year + period if period and dates.is_year(year) else above if is_blank(part) else part)
    return joined


def _date_columns(row: Row) -> list[int]:
    """Return where the dates are, if a row is mostly dates from its first one on."""
    columns = [at for at, cell in enumerate(row) if dates.may_be_date(cell)]
    if len(columns) < 3 + (columns[:1] == [0]):
        return []
    if 3 * len(columns) < 2 * sum(not is_blank(cell) for cell in row[columns[0] :]):
        return []
    if 2 * sum(dates.is_date(row[at]) for at in columns) >= len(columns):
        return columns if len({row[at] for at in columns}) >= 3 else []
    # Plain numbers are dates only by their even steps.
    index = dates.from_numbers(np.array([float(row[at]) for at in columns if not dates.is_date(row[at])]))
    return columns if index is not None and regularity(index) >= 0.6 else []


def _numbered_dates(row: Row, below: Row) -> list[int]:
    """Return where a row has dates such as 2019.01, 2019.25 or day numbers, which only their steps give away."""
    columns = [at for at, cell in enumerate(row) if is_number(cell)]
    values = dates.plain_numbers([row[at] for at in columns])
    if values is None or len(values) < 4 or abs(np.sign(np.diff(values)).mean()) < 1 or not looks_dated(values):
        return []
    # A few prices that move together can fall into such steps by chance.
    near = dates.plain_numbers([below[at] for at in columns if at < len(below)])
    return [] if len(values) < 8 and near is not None and (abs(near / values.mean() - 1) < 0.1).all() else columns


def _runs_down(cells: Sequence[object]) -> bool:
    """Tell whether the labels are dates too. Then those on top are names, as in a table of vintages."""
    if (values := dates.plain_numbers(cells)) is not None and len(values) > 3 and looks_dated(values):
        return True
    return len(cells) > 1 and 2 * len({cell for cell in cells if dates.may_be_date(cell)}) > len(cells)


def _series_rows(grid: Grid, start: int, head: Row, columns: list[int], notices: list[str]) -> dict[int, Row]:
    """Return the rows that hold a series, by line, without headings, units and notes."""
    body: dict[int, Row] = {}
    for line, row in zip(grid.lines[start + 1 :], grid.rows[start + 1 :], strict=True):
        cells = [row[at] for at in columns if at < len(row) and not is_blank(row[at])]
        if body and cells and all(map(dates.may_be_date, cells[:3])) and _date_columns(row):
            notices.append(f"Left out a second table, from {grid.unit} {line} on. To read it, give header={line}.")
            break
        if not any(is_number(cell) or is_missing(cell) or split_flag(cell)[1] for cell in cells):
            if sum(bool(re.match(r"[-+(<>~=]?[.,]?\d", str(cell))) for cell in cells) > len(columns) / 2:
                notices.append(f"Left out {grid.unit} {line}, where {shown(cells[0])} is not a number.")
            # A series without any value is told from a heading by its full set of labels.
            if cells or columns[0] < 2 or len(row) <= columns[-1] or any(map(is_blank, row[: columns[0]])):
                continue
        if len(row) <= columns[-1] or not all(map(is_blank, row[len(head) :])):
            raise InputError(
                f"Line {line} has {len(row)} cells, but line {grid.lines[start]} has {len(head)}. "
                "Check sep=, quote cells that contain it, and mark missing values with NA."
            )
        body[line] = row if len(row) >= len(head) else [*row, *[""] * (len(head) - len(row))]
    return body


def _labels(head: Row, rows: list[Row]) -> RawTable:
    """Return the columns before the dates. Eurostat packs several into one, with commas between them."""
    names = list(map(as_label, head))
    columns: list[Sequence[str]] = [[as_label(row[at]) for row in rows] for at in range(len(head))]
    if names and "\\" in names[-1]:
        packed = names[-1].split("\\")[0].split(",")
        parts = [label.split(",") if len(packed) > 1 else [label] for label in columns[-1]]
        if all(len(one) == len(packed) for one in parts):
            names, columns = names + packed, [*columns, *zip(*parts, strict=True)]
    return RawTable(names, columns, lines=range(len(rows)))
