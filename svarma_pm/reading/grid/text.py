"""Split a text file into rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import is_missing, is_number, split_flag
from svarma_pm.reading.grid.decoding import declared_encoding, decode
from svarma_pm.reading.raw import TOP_ROWS, Grid, check_size
from svarma_pm.reading.values.dates import is_date

_LONGEST_LINE = 1_000_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?!N/?[AVD]|[A-Z/0]+[!?])|//|%(?![,;\t]))")
_START = re.compile(r"\s*<\s*(\d{4}(?:\s*[QqMm]\s*\d\d?)?)\s*>\s*")  # JMulTi's first date
_BLOCK = re.compile(r"^[ \t]*/\*.*?(?:\*/|\Z)", re.DOTALL | re.MULTILINE)


def read_text(data: bytes, encoding: str | None, sep: str | None, wanted: Sequence[str], notices: list[str]) -> Grid:
    """Return the rows of a text file, with comment lines set aside."""
    _check_size(data)
    text = decode(data, encoding, wanted, notices).replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r'\s*(?:<(?:!doctype|html|\?xml|table)|\{\s*"|\[\s*[\[{])', text[:200], re.IGNORECASE):
        raise InputError("This is a web page, XML or JSON, not a table. Save the data as CSV or xlsx.")
    if "/*" in text:
        text = _BLOCK.sub(lambda block: "\n" * block[0].count("\n"), text)
    lines = re.sub("[\x85\u2028\u2029]", "\n", text).split("\n") if "\n" not in text else text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"A line is longer than the limit of {_LONGEST_LINE:,} characters.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0], re.IGNORECASE):
        sep, lines[0] = sep or declared[1], ""
    grid, comments = Grid([], []), {}
    for at, line in enumerate(lines):
        if _COMMENT.match(line):
            comments[at + 1], lines[at] = line, ""
        elif at < TOP_ROWS and (start := _START.fullmatch(line)):
            grid.start, lines[at] = start[1], ""
    filled = [line for line in lines if line]
    grid.sep = sep or _separator(filled)
    widths = sorted(len(_cells(line, grid.sep)) for line in filled[:: len(filled) // 20 + 1])
    check_size(len(filled) - 1, widths[len(widths) // 2] if widths else 0)
    for number, row in _split(lines, grid.sep):
        if row:
            grid.rows.append(row)
            grid.lines.append(number)
    for number, line in list(comments.items())[:TOP_ROWS]:
        # A column may be named '#' or '% change'; otherwise the sign is not part of a name.
        bare = line if re.match(r"#[,;\t]|%", line) and grid.sep != " " else line.lstrip("#/% ")
        grid.comments[number] = _cells(bare, grid.sep)
    return grid


def _check_size(data: bytes) -> None:
    """Count lines on the bytes, before they cost memory."""
    wide = (declared_encoding(data) or "utf-8") != "utf-8"
    ends = (data.count(b"\n\0"), data.count(b"\0\n")) if wide else (data.count(b"\n"),)
    ended = data[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    check_size((max(ends) or data.count(b"\r")) - ended, 1)  # one line is the header


def _reader(lines: Iterable[str], sep: str) -> Any:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)


def _cells(line: str, sep: str) -> list[str]:
    return next(_reader([line[:100_000]], sep), [])


def _split(lines: list[str], sep: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the line on which it starts."""
    reader, done = _reader([*lines, "", ""], sep), 0
    unclosed = "A quotation mark in line {} is never closed, or a cell there is far too long."
    try:
        for row in reader:
            if row and reader.line_num > len(lines):
                raise InputError(unclosed.format(done + 1))
            yield done + 1, row
            done = reader.line_num
    except csv.Error:
        raise InputError(unclosed.format(done + 1)) from None


def _separator(filled: list[str]) -> str:
    """Choose the separator that leaves the fewest digits outside numbers and dates."""
    sample = [line[:2_000] for line in filled[:: max(len(filled) // 60, 1)] if re.search(r"\d", line[:2_000])]
    scores, aligned = {}, any(re.search(r"^\t|\t\s*\t", line.rstrip()) for line in sample)
    for sep in _SEPARATORS:
        rows = [_cells(line, sep) for line in sample]
        split = [row for row in rows if len(row) > 1]
        if 2 * len(split) < len(rows) or not split:
            continue
        stray = [
            sum(
                len(re.findall(r"\d", cell))
                for cell in row
                if not (is_number(split_flag(cell)[0]) or is_date(cell) or is_missing(cell))
            )
            for row in rows
        ]
        # A line that was cut short says nothing about its width.
        widths = [len(row) for row, line in zip(rows, sample, strict=True) if len(row) > 1 and len(line) < 2_000]
        uneven = max(map(widths.count, set(widths)), default=0) < 0.9 * len(widths)
        # Uneven tabs are alignment, not empty cells.
        scores[sep] = (sorted(stray)[(len(stray) - 1) // 2], uneven and sep == "\t" and aligned)
    return min(scores, key=scores.__getitem__, default=",")
