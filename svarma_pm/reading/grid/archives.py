"""Look into an xlsx or ods archive first, because calamine allots memory for a sheet's whole rectangle."""

import html
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_CELLS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS
from svarma_pm.reading.raw import check_size

_FILLED = rb""" r=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>"""
_BARE_END = rb"</f>(?:<v ?/>|<v></v>)?</c>"
_BARE_FORMULA = re.compile(_FILLED + rb'(?<!t="str">)<f[^>]*>([^<]*)' + _BARE_END)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)(?=[\s/>])([^>]*)>")
_ODS_REPEAT = re.compile(rb"""-repeated=["'](\d+)""")


@dataclass
class SheetFacts:
    """How far the filled cells of a sheet reach, and its formulas that have no stored result."""

    rows: int = 0
    columns: int = 0
    bare_formulas: dict[tuple[int, int], str] = field(default_factory=dict)

    @property
    def is_oversized(self) -> bool:
        """Whether the sheet is past a limit."""
        rows = self.rows - 1  # one is the header
        return rows > MAX_ROWS or self.columns > MAX_COLUMNS or rows * self.columns > MAX_CELLS


def inspect_archive(archive: ZipFile) -> dict[str, SheetFacts]:
    """Refuse what is no workbook or too large once unpacked, and describe each sheet of an xlsx file."""
    members = set(archive.namelist())
    if not members & {"xl/workbook.xml", "content.xml"}:
        raise InputError("This archive is not an xlsx or ods workbook. Unpack it, or save the data as xlsx or CSV.")
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"The workbook unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MB.")
    if "xl/workbook.xml" not in members:
        _check_ods(archive.read("content.xml"))
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
    return {
        sheet.get("name", ""): _xlsx_facts(archive.read(parts[link]))
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and parts.get(link) in members
    }


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _xlsx_facts(content: bytes) -> SheetFacts:
    facts = SheetFacts(content.count(b"</row>"))
    if facts.is_oversized:
        return facts
    cells = re.findall(_FILLED, content)
    facts.rows = max(map(int, {row for _, row in cells}), default=facts.rows)
    facts.columns = max(map(_column, {letters for letters, _ in cells}), default=0)
    if re.search(_BARE_END, content):
        for letters, row, formula in _BARE_FORMULA.findall(content):
            facts.bare_formulas[int(row) - 1, _column(letters) - 1] = "=" + html.unescape(formula.decode())
    return facts


def _check_ods(content: bytes) -> None:
    """Follow the counts of repeats, by which a few bytes can stand for a million rows."""
    rows = column = width = 0
    for tag in _ODS_TAG.finditer(content):
        repeat = int(found[1]) if (found := _ODS_REPEAT.search(tag[2])) else 1
        if tag[1] == b"-cell":
            column += repeat
            if b"value-type" in tag[2]:
                width = max(width, column)
                check_size(rows - 1, width)
        elif tag[1]:
            rows, column = rows + repeat, 0
        else:
            rows = width = 0
