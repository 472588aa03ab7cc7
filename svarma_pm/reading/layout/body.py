"""Find the names and the data among the titles, units and notes of a file."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_blank, is_missing, is_number, tidy
from svarma_pm.reading.names import matches
from svarma_pm.reading.raw import TOP_ROWS, Grid, RawTable, Row, check_size, shown
from svarma_pm.reading.request import Request
from svarma_pm.reading.values.datecolumns import role
from svarma_pm.reading.values.dates import is_date, is_year, parse_dates

_CODES = re.compile(r"(?:factors|transform|tcodes?):?", re.IGNORECASE)  # FRED-MD and FRED-QD
_SUMMARY = re.compile(r"(?:totals?|sum|summe|mean|average|avg|median|min|max|std|sd)\W*", re.IGNORECASE)
_SPAN = re.compile(r"(.*\d{4}.*?) ?(?:-|–|to) ?(.*\d{4}.*)")  # 2001:1-2001:4, over which a footer gives means
_CODE_ROW = re.compile(r"cdid|(?:series )?(?:code|id|key)|mnemonic|ticker", re.IGNORECASE)
_FLAWED = re.compile(r"[-+(<>~]?[.,]?\d[\d.,]*\s*\S{0,3}|=.+")  # 1.2p, 3.4 (e)
_YEAR = re.compile(r"(?:1[5-9]|2[01])\d\d(?:[.,]\d+|(?:0[1-9]|1[0-2])(?:[0-3]\d)?)?")  # or 200101, or 20010131
_UNITS = re.compile(
    r"[(\[].*[)\]]|.*(?:%|=\s*100).*|(?:in )?(?:units?|percent|per cent|pct|pp|index|ratio|level|log|[$€£]"
    r"|usd|eur|bn|mn|mio|mrd|(?:b|m|tr)illions?|thousands?|prozent|n?sa|saar|y{2,4}[-/mqd]*)(?:\W.*)?",
    re.IGNORECASE,
)


def _kind(cell: object) -> str:
    if is_missing(cell):
        return "missing"
    return "number" if is_number(cell) else "date" if is_date(cell) else "text"


def _is_span(cell: object) -> bool:
    found = None if is_date(cell) else _SPAN.fullmatch(as_label(cell)[:60])
    return found is not None and all(is_date(end) or is_year(end) for end in found.groups())


class _Shape:
    """What a typical row of data looks like, judged from rows all over the file."""

    def __init__(self, rows: list[Row]) -> None:
        count = max(min(200, 20_000 // len(rows[len(rows) // 2])), 8)
        sample = [(row, list(map(_kind, row))) for row in rows[:: max(len(rows) // count, 1)]]
        sample = [(row, kinds) for row, kinds in sample if "number" in kinds]
        if not sample:
            raise InputError("There is no table of numbers. If the file has one, check sep= and encoding=.")
        # Notes with a number in them must not outvote a short table.
        sample = [(row, kinds) for row, kinds in sample if 2 * kinds.count("text") < len(kinds)] or sample
        widths = Counter(len(row) for row, _ in sample)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.kinds, self.key = [], None
        for at in range(self.width):
            votes = Counter(kinds[at] for _, kinds in sample if at < len(kinds) and kinds[at] != "missing")
            self.kinds.append(max(votes, key=lambda kind: (votes[kind], kind != "text"), default="missing"))
            years = sum(bool(_YEAR.fullmatch(str(row[at]).strip())) for row, _ in sample if at < len(row))
            leading = at == 0 and self.width > 1 and years > 0.7 * len(sample)
            if self.key is None and (2 * votes["date"] > len(sample) or leading):
                self.key = at
        self.numeric = [at for at, kind in enumerate(self.kinds) if kind == "number" and at != self.key]
        self.used = sum(kind != "missing" for kind in self.kinds)

    def cells(self, row: Row) -> list[object]:
        """Return the cells of a row that stand where numbers belong."""
        return [row[at] for at in self.numeric if at < len(row)]

    def is_data(self, row: Row, lenient: bool) -> bool:
        """Tell whether a row is data. Leniently, a flawed row is, so that it is refused and not dropped."""
        cells = self.cells(row)
        kinds = Counter(map(_kind, cells))
        flawed = sum(_kind(cell) == "text" and bool(_FLAWED.fullmatch(tidy(str(cell)))) for cell in cells)
        filled = sum(not is_blank(cell) for cell in row)
        if _CODES.fullmatch(as_label(row[0])) or (filled == 1 and self.used > 1 and not lenient):
            return False
        key = row[self.key] if self.key is not None and self.key < len(row) else ""
        # In a long table, 'Total' may label a series.
        labelled = self.kinds[0] == "text" and any(is_date(cell) or is_year(cell) for cell in row[1:])
        if (_SUMMARY.fullmatch(as_label(row[0])) and not labelled) or _is_span(key):
            return False
        if self.key is not None:
            if is_date(key) or (is_number(key) and self.kinds[self.key] == "number"):
                whole = lenient and len(row) == self.width and (filled >= self.used or is_date(key))
                return whole or kinds["number"] + flawed > 0 or not kinds["text"]
            dateless = is_missing(key) or re.match(r"\W*\d|\w{1,3}\W*\d\d", str(key))
            return lenient and bool(dateless) and kinds["number"] > 0 and not kinds["text"]
        wrong = kinds["text"] + kinds["date"]
        if not wrong:
            return kinds["number"] > 0 or any(not is_blank(cell) for cell in cells)
        return lenient and len(row) >= self.width and 2 * (kinds["number"] + flawed) >= len(cells)

    def can_name(self, row: Row, sep: str | None) -> bool:
        """Tell whether a row has a cell for most columns of numbers."""
        if _CODES.fullmatch(as_label(row[0])) or all(re.fullmatch(r"[-=_ :+]*", str(cell)) for cell in row):
            return False
        if sep == " ":
            return self.width - (self.kinds[0] != "missing" and self.width > 1) <= len(row) <= self.width
        filled = sum(not is_blank(cell) for cell in self.cells(row))
        if len(row) == self.width > 2 and is_blank(row[0]) and not any(map(is_blank, row[1:])):
            return True  # row numbers have no name
        if len(row) == self.width - 1:
            filled = max(filled, sum(not is_blank(cell) for cell in self.cells(["", *row])) * (len(row) > 1))
        return 2 * filled > len(self.numeric)


def _choose_header(above: dict[int, Row], shape: _Shape, wanted: Sequence[str]) -> int:
    """Return the line that most plausibly holds the names, among several that could."""

    def merit(line: int) -> tuple[int, ...]:
        row = above[line]
        names = [as_label(cell) for cell in shape.cells(row)]
        # Above a series, 'Quarter' is its frequency.
        dated = shape.key is not None and shape.kinds[shape.key] == "date"
        titles = [cell for at, cell in enumerate(row) if not (dated and at in shape.numeric and at)]
        return (
            sum(bool(matches(name, [as_label(cell) for cell in row])) for name in wanted),
            not all(is_number(name) or is_date(name) for name in names),
            any(role(as_label(cell)) not in (None, "count") for cell in titles),
            len(set(names) - {""}) == len(shape.numeric),
            -sum(bool(_UNITS.fullmatch(name)) for name in [*names, as_label(row[0])]),
            -sum(" " in name for name in names),
            # In a block of facts about each series, the names come first, or in the row of codes.
            len(above) > 2 and bool(_CODE_ROW.fullmatch(as_label(row[0]))),
            len(above) > 2 and is_blank(row[0]) and not is_blank(above[max(above)][0]),
            line,
        )

    return max(above, key=merit)


def _first_row(grid: Grid, shape: _Shape, header: int | None) -> int:
    named = header is not None
    for at, (line, row) in enumerate(zip(grid.lines, grid.rows, strict=True)):
        if line <= (header or 0):
            continue
        # pandas writes 0, 1, 2 above columns that have no names.
        filled = [str(cell).strip() for cell in row if not is_blank(cell)]
        numbered = filled == list(map(str, range(len(row) - is_blank(row[0]))))
        if shape.is_data(row, named) and not (numbered and not named and len(row) > 1):
            return at
        if at > TOP_ROWS + (header or 0):
            break
        named = named or shape.can_name(row, grid.sep)
    raise InputError("There are no rows of data below the column names. Check header= and sep=.")


def _header(grid: Grid, shape: _Shape, first: int, request: Request) -> tuple[int, Row]:
    """Return the line with the names and its cells, or line 0 and no cells if the file has none."""
    header, wanted, notices = request.options.header, request.wanted, request.notices
    unit = grid.unit
    above = dict(zip(grid.lines[:first], grid.rows[:first], strict=True))
    if header == 0:
        return 0, []
    if header is not None:
        if header not in above | grid.comments:
            raise InputError(f"header is {header}, but that {unit} is empty.")
        return header, (above | grid.comments)[header]
    if grid.sep == " " and above and shape.width not in map(len, above.values()):
        words = len(above[max(above)])
        if words > shape.width > 1:
            raise InputError(
                f"Line {max(above)} has {words} words for {shape.width} columns. Put names that contain "
                "blanks in quotation marks, or give header= (0 if there are no names)."
            )
    able = {line: row for line, row in above.items() if shape.can_name(row, grid.sep)}
    if not able:
        comments = [line for line in grid.comments if line < grid.lines[first]][-1:]
        able = {n: grid.comments[n] for n in comments if len(grid.comments[n]) == shape.width}
    if not able:
        for line, row in reversed(above.items()):
            if sum(not is_blank(cell) for cell in row) > 1 or len(row) < shape.width:
                raise InputError(
                    f"{unit.capitalize()} {line} does not name the {shape.width} columns of {unit} "
                    f"{grid.lines[first]}. Check sep= and decimal=, or give header= (0 for no names)."
                )
        notices.append("The file has no column names, so the series are named y0, y1, ...")
        return 0, []
    line = _choose_header(able, shape, wanted)
    if len(able) > 1 and not wanted:
        notices.append(f"Took the column names from {unit} {line}. To take another, give header=.")
    elif any(is_number(cell) and not str(cell).strip().isalpha() for cell in able[line]):
        notices.append(f"Took the numbers in {unit} {line} for column names. If they are data, give header=0.")
    return line, able[line]


def _align(names: list[str], line: int, grid: Grid, shape: _Shape, body: list[Row], lines: list[int]) -> list[str]:
    """Return a name for each column, and refuse rows whose cells may have slipped."""
    if names and len(names) == shape.width - 1 and shape.kinds[-1] != "missing":
        # R leaves the row labels without a name. Unquoted decimal commas add a cell too.
        labels = shape.kinds[0] != "number" or shape.key == 0 or [str(row[0]) for row in body[:2]] == ["1", "2"]
        split = grid.sep == "," and not any("." in str(cell) for row in body[:50] for cell in row[1:])
        if labels and not split and (role(names[0]) is None or shape.kinds[1] != "number"):
            names = ["", *names]
    width = len(names) or shape.width
    needed = min(width, shape.width)
    full = [at for at, row in enumerate(body) if len(row) >= needed]
    for at, row in enumerate(body):
        if len(row) == width:
            continue
        long = any(not is_blank(cell) for cell in row[width:])
        inside = not full or full[0] < at < full[-1]
        short = len(row) < width if grid.sep == " " else len(row) < needed and inside
        if long or short:
            advice = "Mark missing values with NA." if short else "Check sep=, and quote cells that contain it."
            expected = f"line {line} has {width} names" if names else f"most lines have {width}"
            raise InputError(f"Line {lines[at]} has {len(row)} cells, but {expected}. {advice}")
    return names or [""] * width


def arrange(grid: Grid, request: Request) -> RawTable:
    """Return the table in a grid, without what stands above and below it."""
    header, notices = request.options.header, request.notices
    below = [row for line, row in zip(grid.lines, grid.rows, strict=True) if line > (header or 0)]
    if not below:
        raise InputError("There are no rows of data." if not header else f"There is nothing below header={header}.")
    check_size(len(below) - 1, max(map(len, grid.rows)))
    unit = grid.unit
    shape = _Shape(below)
    first = _first_row(grid, shape, header)
    stop = next(at + 1 for at in range(len(grid.rows) - 1, first - 1, -1) if shape.is_data(grid.rows[at], True))
    line, cells = _header(grid, shape, first, request)
    for at in (*range(first), *range(stop, len(grid.rows))):
        row = grid.rows[at]
        if code := _CODES.fullmatch(as_label(row[0])):
            if not code[0].lower().startswith("factors"):
                notices.append(
                    f"Left out the transformation codes in {unit} {grid.lines[at]}. The values are raw: "
                    "no logs or differences were taken."
                )
        elif grid.lines[at] > line and any(map(is_number, shape.cells(row))):
            text = shown(" ".join(str(cell) for cell in row))
            notices.append(f"Left out {unit} {grid.lines[at]}, which is not a row of data: {text}.")
    body, lines = grid.rows[first:stop], grid.lines[first:stop]
    names = _align([as_label(cell) for cell in cells], line, grid, shape, body, lines)
    columns = list(zip_longest(*body, fillvalue=""))[: len(names)]
    columns += [("",) * len(body)] * (len(names) - len(columns))
    empty = [all(map(is_blank, column)) for column in columns]
    _refuse_shift(names, empty, shape, f"{unit} {line}")
    keep = [at for at, name in enumerate(names) if name or not empty[at]]
    table = RawTable([names[at] for at in keep], [columns[at] for at in keep], None, lines, unit)
    table.point = grid.point
    gaps = [(before, after) for before, after in pairwise(lines) if after > before + 1]
    table.empty_lines = [n for before, after in gaps for n in range(before + 1, after) if n not in grid.comments]
    if grid.start is not None:
        start = parse_dates([grid.start])
        table.index = pd.period_range(start[0], periods=len(body))
    return table


def _refuse_shift(names: list[str], empty: list[bool], shape: _Shape, where: str) -> None:
    nameless = [at for at in shape.numeric if 0 < at < len(names) and not names[at]]
    hollow = [name for name, nothing in zip(names, empty, strict=True) if name and nothing]
    if nameless and hollow:
        raise InputError(
            f"The names in {where} do not line up with the data: column {nameless[0] + 1} has no name, "
            f"and {hollow[0]!r} has no values. If blanks align the columns, give sep='space'."
        )
