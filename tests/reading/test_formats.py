"""Workbooks, Stata and Parquet files, published files, and the limits on size."""

import gzip
import lzma
import struct
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_FILE_BYTES, MAX_ROWS
from svarma_pm.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

SHARED = Path(__file__).resolve().parents[2] / ".." / "shared" / "data"
MONTHS = pd.period_range("2000-01", periods=4, freq="M", name="date")
EXPECTED = pd.DataFrame({"a": [1.5, 2.25, -3.0, 4.0], "b": [7.0, 5.0, 9.0, 6.0]}, index=MONTHS)
ROWS = [[datetime(2000, month, 1), a, b] for month, (a, b) in enumerate(EXPECTED.to_numpy().tolist(), 1)]
TABLE = [["date", "a", "b"], *ROWS]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Monthly data"], [], *[[None, *row] for row in TABLE], [], ["Source: mine"]],
        [TABLE[0], [None, "%", "bn"], *ROWS[::-1]],
        [TABLE[0], *[[f"{d:%Y-%m-%d}", str(a).replace(".", ","), b] for d, a, b in ROWS]],
        [TABLE[0], ["2000-01-01", "1.5", 7], *ROWS[1:], [datetime(2000, 5, 1), "#N/A", 1]],
    ],
    ids=["clean", "offset", "units", "text cells", "mixed cells"],
)
def test_workbooks(tmp_path, rows):
    pd.testing.assert_frame_equal(read_table(workbook(tmp_path, data=rows)), EXPECTED)


def test_sheets(tmp_path):
    pd.testing.assert_frame_equal(read_table(workbook(tmp_path, notes=[["Read me"]], data=TABLE)), EXPECTED)
    path = workbook(tmp_path, old=TABLE[:4], new=TABLE)
    assert [len(read_table(path, sheet=sheet)) for sheet in ("old", "NEW", 1, "2")] == [3, 4, 3, 4]
    for options, message in [({}, "sheet="), ({"sheet": "neu"}, "mean 'new'"), ({"sep": ","}, "not apply")]:
        with pytest.raises(InputError, match=message):
            read_table(path, **options)


def test_a_formula_without_a_result_is_a_name_but_no_value(tmp_path):
    names = ["=SUM(A1)", "<script>"]
    assert list(read_table(workbook(tmp_path, data=[["date", *names], *ROWS])).columns) == names
    with pytest.raises(InputError, match="recalculate"):
        read_table(workbook(tmp_path, data=[*TABLE, [datetime(2000, 5, 1), "=B5*2", 1]]))


def test_a_number_that_became_a_date_is_refused(tmp_path):
    with pytest.raises(InputError, match="column 'a', row 6"):
        read_table(workbook(tmp_path, data=[*TABLE, [datetime(2000, 5, 1), datetime(2024, 5, 1), 1]]))


WRITERS = {
    "stata 114": lambda path: EXPECTED.to_timestamp().to_stata(path, convert_dates={"date": "tm"}),
    "stata 118": lambda path: EXPECTED.to_timestamp().to_stata(path, version=118),
    "parquet periods": lambda path: EXPECTED.to_parquet(path),
    "parquet column": lambda path: EXPECTED.to_timestamp().reset_index().convert_dtypes().to_parquet(path),
    "xlsx": lambda path: workbook(path.parent, data=TABLE).rename(path),
}


@pytest.mark.parametrize("form", WRITERS)
def test_content_tells_the_format_and_damage_is_refused(tmp_path, form):
    path = tmp_path / "data.csv"
    WRITERS[form](path)
    pd.testing.assert_frame_equal(read_table(path), EXPECTED)
    with pytest.raises(InputError, match="encoding does not apply"):
        read_table(path, encoding="utf-8")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_paths_that_are_no_files(tmp_path):
    for path, message in [(tmp_path / "no.csv", "not exist"), (tmp_path, "not a regular"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            read_table(path)


def test_limits(tmp_path):
    with (tmp_path / "large").open("wb") as handle:
        handle.truncate(MAX_FILE_BYTES + 1)
    (tmp_path / "long").write_bytes(b"a,b\n" + b"1,2\n" * (MAX_ROWS + 1))
    (tmp_path / "wide").write_bytes(b"1," * 600_000)
    pd.DataFrame({"a": np.zeros(MAX_ROWS + 1)}).to_parquet(tmp_path / "parquet")
    archive = zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as member:
        for _ in range(MAX_FILE_BYTES // 2**20 + 1):
            member.write(bytes(2**20))
    for name in ("large", "long", "wide", "parquet", "packed"):
        with pytest.raises(InputError, match="the limit of"):
            read_table(tmp_path / name)


def test_a_hundred_thousand_rows(tmp_path):
    values = np.random.default_rng(0).normal(size=(100_000, 2))
    np.savetxt(tmp_path / "long.txt", values)
    np.testing.assert_array_equal(read_table(tmp_path / "long.txt"), values)


PUBLISHED = [
    ("fred/UNRATE.csv", "UNRATE", "1948-01", 3.4, "2020-08", 8.4),
    ("fred/FEDFUNDS.csv", "FEDFUNDS", "1954-07", 0.8, "2019-12", 1.55),
    ("fred/GDPDEF.csv", "GDPDEF", "1947Q1", 11.96, "2019Q2", 112.188),
    ("fred/NROU.csv", "NROU", "1949Q1", 5.2550526, "2030Q4", 4.1272901),
    ("svars_usa.csv", "x", "1965Q1", 2.2157, "2008Q3", -2.6193),
    ("files/fredgraph.csv", "UNRATE", "1948Q1", 3.7333333, "2016Q1", 4.9),
    ("files/fred_qd.csv", "GDPC1", "1959Q1", 3352.129, "2024Q4", 23530.909),
    ("files/e1.dat", "cons", "1960Q1", 415, "1982Q4", 2271),
    ("files/lutkepohl2.dta", "consump", "1960Q1", 415, "1982Q4", 2271),
    ("files/SW2001_Data.xlsx", "ff", "1960Q1", 3.9333333, "2000Q4", 6.4733333),
    ("files/gnpdeflator.csv", "gnpdeflator", "1954Q3", 15.279, "2007Q4", 97.941),
    ("files/destatis_61111-0002_de.csv", "Verbraucherpreisindex", "1991-01", 60.5, "2024-10", 120.2),
]


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")
@pytest.mark.parametrize(("file", "column", "start", "first", "end", "last"), PUBLISHED)
def test_published_files(file, column, start, first, end, last):
    series = read_table(SHARED / file, [column])[column]
    assert series.index.equals(pd.period_range(pd.Period(start), pd.Period(end)))
    assert series.iloc[[0, -1]].tolist() == pytest.approx([first, last])


def ods(path, rows):
    """Write a sheet from rows of XML cells, each row with the number of times that it is repeated."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table")
    )
    body = "".join(f'<table:table-row table:number-rows-repeated="{n}">{row}</table:table-row>' for row, n in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_cell(value):
    kind, key = {str: ("string", "string-"), float: ("float", ""), datetime: ("date", "date-")}[type(value)]
    written = f"{value:%Y-%m-%d}" if kind == "date" else value
    return f'<table:table-cell office:value-type="{kind}" office:{key}value="{written}"/>'


def test_ods(tmp_path):
    rest = '<table:table-cell table:number-columns-repeated="16000"/>'  # as LibreOffice pads a sheet
    rows = [("".join(map(ods_cell, row)) + rest, 1) for row in TABLE]
    pd.testing.assert_frame_equal(read_table(ods(tmp_path / "data.ods", [*rows, (rest, 1_048_000)])), EXPECTED)
    with pytest.raises(InputError, match="the limit of"):
        read_table(ods(tmp_path / "large.ods", [(rest + ods_cell(1.0), 900_000)]))


def xls(path, rows):
    """Write names and numbers as the records of Excel 97, in a compound file with one stream."""

    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, place + struct.pack("<d", value))

    def part(kind, body):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + body + record(0x0A)

    def entry(name, kind, child, start, size):
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, -1, -1, child, start, size
        return struct.pack("<64sHBBiii36xiQ", *fields)

    stream = part(5, record(0x85, struct.pack("<IHBB4s", 40, 0, 4, 0, b"data")))
    stream += part(16, b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)))
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    path.write_bytes(
        head.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0") + stream.ljust(4096, b"\0")
    )
    return path


def test_xls(tmp_path):
    rows = [["Made up"], [], TABLE[0], *[[f"{day:%Y-%m-%d}", a, b] for day, a, b in ROWS]]
    pd.testing.assert_frame_equal(read_table(xls(tmp_path / "data.xls", rows)), EXPECTED)


def test_dates_across_a_sheet_beside_a_sheet_of_notes(tmp_path):
    turned = [list(column) for column in zip(*TABLE, strict=True)]
    pd.testing.assert_frame_equal(read_table(workbook(tmp_path, data=turned)), EXPECTED)
    years = [["Country", *range(2001, 2013)], ["Alphaland", *np.sqrt(range(12))]]
    assert read_table(workbook(tmp_path, notes=[["Read me"]], data=years)).shape == (12, 1)


def test_a_far_cell_is_refused_before_it_costs_memory(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path, data=TABLE))
    book.active["XFD900000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="the limit of"):
        read_table(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.rda", lzma.compress(b"RDX3\nX\n"), "R data file"),
        ("a.csv", gzip.compress(b"RDX2\nX\n"), "R data file"),
        ("a.mat", b"MATLAB 5.0 MAT-file".ljust(128), "MATLAB file"),
        ("a.gdt", b'<?xml version="1.0"?>\n<!DOCTYPE gretldata SYSTEM "gretldata.dtd">', "gretl"),
        ("a.gdt", gzip.compress(b"<?xml"), "gretl"),
        ("a.tsv.gz", gzip.compress(b"a\tb\n1\t2\n"), "gzip"),
    ],
    ids=range(6),
)
def test_other_formats_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / name)


def test_a_spread_that_is_exact_only_up_to_rounding_is_read(tmp_path):
    rates = (EXPECTED / 7).assign(spread=lambda frame: frame["b"] - frame["a"])
    rates.astype("float32").to_timestamp().to_stata(tmp_path / "rates.dta")
    rates.round(2).to_csv(tmp_path / "rates.csv")
    np.testing.assert_array_equal(read_table(tmp_path / "rates.dta"), rates.astype("float32"))
    np.testing.assert_array_equal(read_table(tmp_path / "rates.csv"), rates.round(2))


def test_a_binary_workbook_is_refused_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", b"\x83\x01\x00")
    with pytest.raises(InputError, match="not an xlsx or ods workbook"):
        read_table(tmp_path / "data.xlsb")
