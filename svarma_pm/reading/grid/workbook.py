"""Read the cells of an xlsx, xls or ods workbook."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from svarma_pm.checks import suggestion
from svarma_pm.errors import InputError
from svarma_pm.reading.cells import is_number
from svarma_pm.reading.grid.archives import SheetFacts, inspect_archive
from svarma_pm.reading.names import listed, matches
from svarma_pm.reading.raw import TOP_ROWS, Grid, check_size
from svarma_pm.reading.request import Request


def read_workbook(path: Path, request: Request) -> Grid:
    """Return the rows of the named sheet, or of the only one that holds a table."""
    with path.open("rb") as handle:
        zipped = handle.read(2) == b"PK"
        facts = inspect_archive(zipfile.ZipFile(handle)) if zipped else {}
        request.options = replace(request.options, from_1904=_counts_from_1904(handle, zipped))
        handle.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(handle)
        except PasswordError:
            raise InputError("The workbook has a password. Save it without one.") from None
    oversized = {title for title, found in facts.items() if found.is_oversized}
    title = _choose(book, request.options.sheet, oversized, request.notices)
    sheet = facts.get(title, SheetFacts())
    check_size(sheet.rows - 1, sheet.columns)
    rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    # A formula that was never calculated must not pass for an empty cell.
    for (row, column), formula in sheet.bare_formulas.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = formula
    grid, width = Grid([], []), max(map(len, rows), default=0)
    for line, cells in enumerate(rows, 1):
        if cells.count("") < len(cells):
            # A workbook stores the year 2001 as 2001.0.
            whole = [int(cell) if type(cell) is float and cell.is_integer() else cell for cell in cells]
            grid.rows.append(whole + [""] * (width - len(cells)))
            grid.lines.append(line)
    return grid


def _counts_from_1904(handle: BinaryIO, zipped: bool) -> bool:
    """Look up the date system, which calamine applies only to cells that are formatted as dates."""
    if not zipped:
        return b"\x22\0\2\0\1\0\x0e\0\2\0" in handle.read()  # the record that says so, and the head of the next
    archive = zipfile.ZipFile(handle)
    with archive.open("xl/workbook.xml" if "xl/workbook.xml" in archive.namelist() else "content.xml") as part:
        return bool(re.search(rb"""date1904=["'](?:1|true)|null-date [^>]*["']1904-""", part.read(2**20)))


def _choose(book: CalamineWorkbook, sheet: str | int | None, oversized: set[str], notices: list[str]) -> str:
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets]
    if sheet is not None:
        if isinstance(sheet, str) and (found := matches(sheet, titles)):
            return titles[found[0]]
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise InputError(f"There is no sheet {sheet!r}; numbers count from 1. {suggestion(sheet, titles)}")
    if len(titles) == 1:
        return titles[0]
    filled = [each for each in sheets if each.name in oversized or _has_table(book, each.name)]
    visible = [each for each in filled if each.visible == SheetVisibleEnum.Visible]
    tables = [each.name for each in visible or filled or sheets[:1]]
    if len(tables) > 1:
        raise InputError(f"Several sheets hold numbers: {listed(tables, 12)}. Choose one with sheet=.")
    notices.append(f"Read sheet {tables[0]!r}; no other visible sheet holds a table of numbers.")
    return tables[0]


def _has_table(book: CalamineWorkbook, title: str) -> bool:
    """Tell whether numbers run down three rows, or across most of a long one."""
    counts = [sum(map(is_number, row[:200])) for row in book.get_sheet_by_name(title).to_python(nrows=TOP_ROWS)]
    return sum(map(bool, counts)) >= 3 or max(counts, default=0) >= 8
