"""Turn columns into numbers. One decimal mark must fit a whole column."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import MISSING, is_missing, is_number, number_value, split_unit, tidy
from svarma_pm.reading.raw import Column, RawTable, shown
from svarma_pm.reading.request import ReadOptions

DASH = 'A "-" was taken for a missing value, but may mean zero. To read it so, give zero="-".'
_COMMON_MISSING = MISSING | {marker.upper() for marker in MISSING} | {"NaN"}
_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -99.99, -999.9, -999.99)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class _Reading:
    values: np.ndarray
    bad: list[int]
    units: set[str]


def _read(cells: Column, decimal: str, thousands: str | None, markers: tuple[str | None, ...]) -> _Reading:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return _Reading(cells.astype(float), [], set())
    if (plain := _read_plain(cells, decimal)) is not None:
        return _Reading(plain, [], set())
    values, bad, units = np.full(len(cells), np.nan), [], set()
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            text = tidy(cell)
            if text.lower() in MISSING or text in markers:
                continue
            text, unit = split_unit(text)
            value = number_value(text, decimal, thousands)
        elif is_missing(cell):
            continue
        else:
            value, unit = _real(cell), ""
        if value != value:
            bad.append(row)
        else:
            values[row] = value
            units.add(unit)
    return _Reading(values, bad, units)


def _read_plain(cells: Column, decimal: str) -> np.ndarray | None:
    """Read the usual column, of digits and one kind of mark, without a pattern for each cell."""
    try:
        if all(type(cell) in (float, int) or cell == "" for cell in cells):  # as a workbook stores them
            return np.array([math.nan if cell == "" else cell for cell in cells], dtype=float)
        texts = ["" if cell in _COMMON_MISSING else cell for cell in cells]
        if re.search(rf"[^0-9eE+\- {decimal}]", "".join(texts)):
            return None
        return np.array([float(text.replace(",", ".") or "nan") for text in texts])
    except (TypeError, ValueError, OverflowError):
        return None


def _marker(text: str) -> str:
    return tidy(text).replace("—", "-")


def _real(cell: object) -> float:
    try:
        return float(cast(float, cell)) if is_number(cell) and not isinstance(cell, np.timedelta64) else math.nan
    except OverflowError:
        return math.inf


class Numbers:
    """Reads the columns of one table, so that a decimal mark seen in one settles the others."""

    def __init__(self, table: RawTable, series: list[int], options: ReadOptions) -> None:
        self.table, self.series = table, series
        self.thousands, self.missing = options.thousands, options.missing
        self.zero = options.zero and _marker(options.zero)
        self.decimal = options.decimal or {",": ".", ".": ","}.get(options.thousands or "")
        self._cache: dict[int, dict[str, _Reading]] = {}

    def _readings(self, column: int) -> dict[str, _Reading]:
        """Return the column under each decimal mark that fits best; '' where the mark is immaterial."""
        if column not in self._cache:
            cells = self.table.columns[column]
            marks = "" if self.decimal else self._possible_marks(cells)
            tried = marks or self.decimal or "."
            found = {mark: _read(cells, mark, self.thousands, (self.missing, self.zero)) for mark in tried}
            fewest = min(len(reading.bad) for reading in found.values())
            found = {mark: reading for mark, reading in found.items() if len(reading.bad) == fewest}
            first, *other = found.values()
            same = bool(other) and np.array_equal(first.values, other[0].values, equal_nan=True)
            self._cache[column] = {"": first} if same or not marks else found
        return self._cache[column]

    @staticmethod
    def _possible_marks(cells: Column) -> str:
        """Spare a second pass over a column that plainly has one mark or none."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return ""
        joined = "|".join(cell for cell in cells if isinstance(cell, str))
        present = [mark for mark in ".," if mark in joined]
        if len(present) == 1 and re.search(rf"\d\{present[0]}(?:\d\d?|\d{{4,}})(?:\||$)", joined):
            return present[0]
        return ".," if present else ""

    @cached_property
    def _evidence(self) -> set[str]:
        clear = (self._readings(column) for column in self.series)
        return {mark for found in clear if len(found) == 1 for mark in found if mark and not found[mark].bad}

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds words rather than numbers with a few faults."""
        reading = next(iter(self._readings(column).values()))
        if len(reading.bad) <= np.count_nonzero(~np.isnan(reading.values)):
            return False
        cells = self.table.columns[column]
        numeric = sum(bool(re.match(r"[-+(=]?[.,]?\d|=", tidy(str(cells[row])))) for row in reading.bad[:50])
        return 2 * numeric < len(reading.bad[:50])

    def is_empty(self, column: int) -> bool:
        """Tell whether a column holds nothing but missing values."""
        reading = next(iter(self._readings(column).values()))
        return not reading.bad and bool(np.isnan(reading.values).all())

    def read(self, column: int, notices: list[str]) -> np.ndarray:
        """Return a column as floats, with NaN where a value is missing."""
        found = self._readings(column)
        reading = next(iter(found.values()))
        cells, title = self.table.columns[column], self.table.title(column)
        if reading.bad:
            row = reading.bad[0]
            if is_number(cells[row]):
                advice = "Check decimal= and thousands=, and that the column uses one decimal mark."
            elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", str(cells[row]).strip()):
                advice = "Write a negative number with a minus sign in front."
            elif str(cells[row]).startswith("="):
                advice = "It is a formula without a stored result: recalculate and save the workbook."
            else:
                advice = "Correct it, or leave the column out."
                advice += " If it marks a missing value, give it as missing=." if self.table.lines else ""
            raise InputError(f"{self._cite(column, row)} is not a number. {advice}")
        if len(found) > 1:
            reading = found[self._settle(column, found, notices)]
        if self.decimal is None and "" not in found:
            self._refuse_mixed_marks(column, reading.values)
        if len(reading.units) > 1:
            row = next(r for r, c in enumerate(cells) if isinstance(c, str) and split_unit(tidy(c))[1])
            raise InputError(f"{self._cite(column, row)} has a unit that other cells lack.")
        if reading.units - {""}:
            notices.append(f"Dropped the sign {min(reading.units)} in {title}; the numbers are not rescaled.")
        return self._without_placeholders(self._with_zeros(column, reading.values, notices), title, notices)

    def _cite(self, column: int, row: int) -> str:
        return f"In {self.table.title(column)}, {self.table.place(row)}, {shown(self.table.columns[column][row])}"

    def _with_zeros(self, column: int, values: np.ndarray, notices: list[str]) -> np.ndarray:
        """Put 0 for its marker. Some offices print a dash for no change, and others for no value."""
        cells, values = self.table.columns[column], values.copy()
        for row in np.flatnonzero(np.isnan(values)).tolist():
            marker = _marker(str(cells[row]))
            if marker == self.zero:
                values[row] = 0
            elif marker == "-" != _marker(self.missing or "") and self.table.lines and DASH not in notices:
                notices.append(DASH)
        return values

    def _refuse_mixed_marks(self, column: int, values: np.ndarray) -> None:
        """Refuse 4,125 among 4.25 and 3.9, where a slip of the pen would pass for thousands."""
        cells, size = self.table.columns[column], np.abs(values)
        small = size[(size < 1000) & (np.floor(size) != size)]
        if not len(small) or small.max() > 50:
            return
        for row in np.flatnonzero(size >= 1000).tolist():
            if _GROUPED.fullmatch(tidy(str(cells[row]))):
                raise InputError(
                    f"{self._cite(column, row)} would be {values[row]:g} beside {small.max():g}. "
                    "Use one decimal mark, or confirm with decimal=."
                )

    def _settle(self, column: int, found: dict[str, _Reading], notices: list[str]) -> str:
        point, comma = found["."].values, found[","].values
        row = int(np.argmax((point != comma) & ~np.isnan(point + comma)))
        cell = self.table.columns[column][row]
        if len(self._evidence) == 1:
            (mark,) = self._evidence
            if mark not in cell:
                notices.append(
                    f"Read {shown(cell)} in {self.table.title(column)} as {found[mark].values[row]:g}, "
                    f"since other columns have the decimal mark {mark!r}."
                )
            return mark
        if self.table.point and "," not in cell and not self._evidence:
            return "."
        raise InputError(
            f"{self._cite(column, row)} can be {point[row]:g} or {comma[row]:g}. Give decimal='.' or decimal=','."
        )

    def _without_placeholders(self, values: np.ndarray, title: str, notices: list[str]) -> np.ndarray:
        if self.missing is not None:
            marker = number_value(self.missing, ".", "")
            marker = number_value(self.missing, ",", "") if marker != marker else marker
            values = np.where(values == marker, np.nan, values)
        if self.table.lines is not None and (values <= max(_PLACEHOLDERS)).any():
            low = np.nanmin(values)
            if low in _PLACEHOLDERS and not ((values > low) & (values < low / 2)).any():
                notices.append(f"Kept {low:g} in {title} as a number. If it is none, give missing='{low:g}'.")
        return values
