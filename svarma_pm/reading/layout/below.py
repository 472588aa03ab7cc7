"""A second table below the first."""

import re
from dataclasses import replace

from svarma_pm.reading.cells import as_label, is_blank, is_number
from svarma_pm.reading.raw import Grid, Row
from svarma_pm.reading.request import Request
from svarma_pm.reading.values.dates import may_be_date


def cut_second_table(grid: Grid, request: Request) -> Grid:
    """Return the grid as far as a heading, after an empty line, under which the dates do not go on."""
    rows, lines = grid.rows, grid.lines
    for at in range(3, len(rows)):
        if lines[at] == lines[at - 1] + 1 or lines[at - 3] <= (request.options.header or 0):
            continue
        if _date(rows[at]) or any(map(is_number, rows[at][1:])) or not all(map(_date, rows[at - 3 : at])):
            continue
        start = next(
            (row for row in range(at, len(rows)) if sum(map(is_number, rows[row])) >= 2 or _dated(rows[row])), 0
        )
        if not start or not any(sum(not is_blank(cell) for cell in row) > 1 for row in rows[at:start]):
            continue
        earlier, date = set(map(_date, rows[:at])), _date(rows[start])
        if date in earlier or _form(date) not in set(map(_form, earlier - {""})):
            request.notices.append(
                f"Left out a second table, from {grid.unit} {lines[at]} on. To read it, give header={lines[start - 1]}."
            )
            return replace(grid, rows=rows[:at], lines=lines[:at])
        break
    return grid


def _date(row: Row) -> str:
    return next((as_label(cell) for cell in row[:2] if may_be_date(cell)), "")


def _dated(row: Row) -> bool:
    return bool(_date(row)) and any(map(is_number, row[1:]))


def _form(date: str) -> str:
    """Reduce a date to its pattern, in which 1/2/2001 and 10/12/2001 agree, but not 2001 and 200101."""
    return re.sub(r"[^\W\d]{3,}", "month", re.sub(r"\d\d?", "0", date))
