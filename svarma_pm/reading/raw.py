"""A table whose cells are not yet numbers or dates, and the look-up of its columns."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.checks import suggestion
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_ROWS

MAX_CELLS = 25_000_000
MAX_COLUMNS = 20_000
TOP_ROWS = 1_000  # how far down a table may start


@dataclass
class Grid:
    """The rows of a text file or a sheet, with titles, names and notes still among them."""

    rows: list[Sequence[Any]]
    lines: list[int]
    sep: str | None = None  # None for a sheet
    comments: dict[int, Sequence[Any]] = field(default_factory=dict)
    start: str | None = None


@dataclass
class RawTable:
    """Columns of cells. A column without a name is named ''."""

    names: list[str]
    columns: list[Any]
    index: pd.Index | None = None
    lines: Sequence[int] | None = None
    unit: str = "row"
    empty_lines: Sequence[int] = ()
    point: bool = True  # whether 1.234 may be taken for a decimal without other evidence
    index_cells: Any = ()  # what `index` was parsed from

    def place(self, row: int) -> str:
        """Say where a row is, in the terms of its source."""
        return f"{self.unit} {row + 1 if self.lines is None else self.lines[row]}"

    def title(self, column: int) -> str:
        """Name a column in a message."""
        return f"column {shown(self.names[column])}" if self.names[column] else f"column {column + 1}"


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


def fold(name: str) -> str:
    """Reduce a name to what matters when names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Return where `name` is, spelled exactly if possible, else apart from case and spaces."""
    exact = [at for at, other in enumerate(names) if other == name]
    return exact or [at for at, other in enumerate(names) if fold(other) == fold(name)]


def locate(name: str, names: Sequence[str]) -> int:
    """Return the position of the one column that `name` means."""
    found = matches(name, names)
    if not found:
        raise InputError(f"There is no column {name!r}. {suggestion(name, filter(None, names))}")
    if len(found) > 1:
        raise InputError(f"Columns {found[0] + 1} and {found[1] + 1} are both named {name!r}. Rename one.")
    return found[0]
