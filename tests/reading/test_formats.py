"""Workbooks, Stata and Parquet files, published files, and the limits on size."""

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
