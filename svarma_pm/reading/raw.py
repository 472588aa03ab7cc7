"""What passes between the steps: a grid of cells, and a table whose cells are not yet numbers or dates."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from svarma_pm.reading.cells import is_blank, is_missing

TOP_ROWS = 1_000  # how far down a table may start

Row = Sequence[Any]  # text, or whatever a workbook stores
Column = Any  # a sequence, or an array of NumPy or pandas


@dataclass
class Grid:
    """The rows of a text file or a sheet, with titles, names and notes still among them."""

    rows: list[Row]
    lines: list[int]
    sep: str | None = None  # None for a sheet
    comments: dict[int, Row] = field(default_factory=dict)
    start: str | None = None

    @property
    def unit(self) -> str:
        """What a row is called in its source."""
        return "row" if self.sep is None else "line"

    @property
    def point(self) -> bool:
        """Whether the separator suggests a decimal point."""
        return self.sep in (",", " ")

    def filled(self) -> "Grid":
        """Return the grid without its empty rows, and without the comments of a sheet."""
        kept = [
            at
            for at, row in enumerate(self.rows)
            if not all(map(is_blank, row)) and not (self.sep is None and str(row[0])[:2] == "# " and not any(row[1:]))
        ]
        return replace(self, rows=[self.rows[at] for at in kept], lines=[self.lines[at] for at in kept])


@dataclass
class RawTable:
    """Columns of cells. A column without a name is named ''."""

    names: list[str]
    columns: list[Column]
    index: pd.Index | None = None
    lines: Sequence[int | str] | None = None
    unit: str = "row"
    empty_lines: Sequence[int] = ()
    point: bool = True  # whether 1.234 may be taken for a decimal without other evidence
    index_cells: Column = ()  # what `index` was parsed from
    aliases: dict[int, Collection[str]] = field(default_factory=dict)  # other labels by which a column is found
    series_from: int | None = None  # set if a layout knows that the columns from here on are series

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.columns[0] if self.columns else self.lines or ())

    def take(self, rows: Sequence[int], columns: Sequence[int] | None = None) -> "RawTable":
        """Return some rows, which keep their places in the source."""
        columns = range(len(self.names)) if columns is None else columns

        def pick(cells: Column) -> Column:
            return cells.take(rows) if hasattr(cells, "take") else [cells[row] for row in rows]

        return replace(
            self,
            names=[self.names[at] for at in columns],
            columns=[pick(self.columns[at]) for at in columns],
            index=None if self.index is None else pick(self.index),
            lines=pick(self.lines or range(1, self.rows + 1)),
            empty_lines=(),
        )

    def place(self, row: int) -> str:
        """Say where a row is, in the terms of its source."""
        return f"{self.unit} {row + 1 if self.lines is None else self.lines[row]}"

    def title(self, column: int) -> str:
        """Name a column in a message."""
        return f"column {shown(self.names[column])}" if self.names[column] else f"column {column + 1}"


def glance(cells: Column) -> list[object]:
    """Return some forty cells from all over a column, without the missing ones."""
    return [cell for cell in cells[:: max(len(cells) // 40, 1)] if not is_missing(cell)]


def mostly(cells: Sequence[Any], test: Callable[[Any], object]) -> bool:
    """Tell whether more than half of the cells pass a test."""
    return 2 * sum(map(bool, map(test, cells))) > len(cells)


def from_frame(frame: pd.DataFrame) -> RawTable:
    """Return the columns of a DataFrame, without its index."""
    names = ["_".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = []
    for _, series in frame.items():
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"
        columns.append(series.to_numpy() if plain else series.array)
    return RawTable(names, columns)


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"There are more rows than the limit of {MAX_ROWS:,}.")
    if columns > MAX_COLUMNS:
        raise InputError(f"There are more columns than the limit of {MAX_COLUMNS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"There are more cells than the limit of {MAX_CELLS:,}.")


def shown(cell: object) -> str:
    """Quote a cell for a one-line message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
