"""Read the cells of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from svarma_pm.checks import suggestion
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_FILE_BYTES
from svarma_pm.reading.cells import is_number
from svarma_pm.reading.raw import MAX_CELLS, TOP_ROWS, Grid, check_size, matches

_BARE_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def read_workbook(path: Path, sheet: str | int | None, notices: list[str]) -> Grid:
    """Return the rows of the named sheet, or of the only one that holds a table."""
    import openpyxl

    bare_formulas = _inspect(path)
    with warnings.catch_warnings(), path.open("rb") as handle:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with closing(openpyxl.load_workbook(handle, read_only=True, data_only=True)) as book:
            chosen = _choose(book.worksheets, sheet, notices)
            title, grid = chosen.title, _rows(chosen)
        if bare_formulas:
            # A formula that was never calculated must not pass for an empty cell.
            with closing(openpyxl.load_workbook(handle, read_only=True)) as book:
                stored, grid = dict(zip(grid.lines, grid.rows, strict=True)), _rows(book[title])
            for at, (line, row) in enumerate(zip(grid.lines, grid.rows, strict=True)):
                values = stored.get(line, ())
                grid.rows[at] = [
                    values[column] if column < len(values) and values[column] != "" else cell
                    for column, cell in enumerate(row)
                ]
    return grid


def _inspect(path: Path) -> bool:
    """Refuse what is too large once unpacked, and tell whether some formula has no stored result."""
    bare = False
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This archive is not an xlsx workbook. Unpack it, or save the data as xlsx or CSV.")
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"The workbook unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                content = archive.read(name)
                check_size(content.count(b"</row>") - 1, 1)
                bare = bare or _BARE_FORMULA.search(content) is not None
    return bare


def _choose(sheets: Sequence[Any], sheet: str | int | None, notices: list[str]) -> Any:
    titles = [each.title for each in sheets]
    if sheet is not None:
        if isinstance(sheet, str) and (found := matches(sheet, titles)):
            return sheets[found[0]]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(sheets):
            return sheets[int(sheet) - 1]
        raise InputError(f"There is no sheet {sheet!r}; numbers count from 1. {suggestion(sheet, titles)}")
    if len(sheets) == 1:
        return sheets[0]
    tables = [each for each in sheets if _has_table(each)]
    tables = [each for each in tables if each.sheet_state == "visible"] or tables or list(sheets[:1])
    if len(tables) > 1:
        listed = ", ".join(repr(each.title) for each in tables[:12])
        raise InputError(f"Several sheets hold numbers: {listed}. Choose one with sheet=.")
    notices.append(f"Read sheet {tables[0].title!r}; no other visible sheet holds a table of numbers.")
    return tables[0]


def _has_table(sheet: Any) -> bool:
    sheet.reset_dimensions()
    return sum(any(map(is_number, row)) for row in islice(sheet.values, TOP_ROWS)) >= 3


def _rows(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # the size that a file states is often wrong
    grid, cells, width = Grid([], []), 0, 0
    for line, row in enumerate(sheet.values, 1):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise InputError(f"There are more cells than the limit of {MAX_CELLS:,}.")
        values = ["" if cell is None else cell for cell in row]
        while values and values[-1] == "":
            values.pop()
        if values:
            width = max(width, len(values))
            grid.rows.append(values)
            grid.lines.append(line)
    check_size(len(grid.rows) - 1, width)
    grid.rows = [[*row, *[""] * (width - len(row))] for row in grid.rows]
    return grid
