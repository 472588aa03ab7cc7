"""A table with something like dates is refused or has a notice, and one without any is read as it stands."""

import numpy as np
import pandas as pd
import pytest

from svarma_pm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

MONTHS = pd.period_range("2001-01", periods=16, freq="M")
VALUES = np.random.default_rng(0).normal(size=16).round(2)
POLISH = ["sty", "lut", "mar", "kwi", "maj", "cze", "lip", "sie", "wrz", "paź", "lis", "gru"]
ENGLISH = list(MONTHS.strftime("%b")[:12])
QUARTERS = ["Q1", "Q2", "Q3", "Q4"]


def doubts(found):
    return " ".join(one for one in found.attrs["notices"] if "may be dates" in one or "as annual series" in one)


def under(top):
    count = top.count(",") + 1
    return f"Region,{top}\nNorth{',1.5' * count}\nSouth{',4.5' * count}\n"


def by_year(name, labels, year="year"):
    """Return a long table of three years, whose values count its rows."""
    rows = [f"{one},idx,{label}" for one in (2010, 2011, 2012) for label in labels]
    return f"{year},unit,{name},value\n" + "".join(f"{row},{at}.5\n" for at, row in enumerate(rows))


def beside(name, cells):
    return f"a,{name}\n" + "".join(f"{value},{cell}\n" for value, cell in zip(VALUES, cells, strict=False))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("day", MONTHS.strftime("H13.%m.%d")[:12]),
        ("x", ["1", "2500", *MONTHS.strftime("%Y%m")]),
        ("x", [*MONTHS.strftime("%Y%m")[:6], "break", *MONTHS.strftime("%Y%m")[6:]]),
        ("x", np.random.default_rng(0).permutation(MONTHS.strftime("%Y.%m"))),
    ],
)
def test_a_column_like_dates_is_refused(read, name, cells):
    with pytest.raises(InputError, match=f"column '{name}' look like dates.*date='none'"):
        read(beside(name, cells), "a")
    assert read(beside(name, cells), "a", date="none")["a"].tolist() == VALUES[: len(cells)].tolist()


@pytest.mark.parametrize(
    "top",
    [
        "2001H1,2001H2,2002H1",
        "01.2001,02.2001,03.2001",
        "2001.1,2001.2,2001.3",
        "1990,1995,2003",
        "2 001.01,2 001.02,2 001.03",
        "43831,43838,43845,43852",
        "43832,43833,43836,43837,43838,43839,43840",
        "201011,201012,201013,201014",
        "2010.0,2010.0192,2010.0385,2010.0577,2010.0769,2010.0962,2010.1154",
        ",".join(str(int(month.start_time.timestamp())) for month in MONTHS),
    ],
)
def test_a_top_row_like_dates_is_refused(read, top):
    with pytest.raises(InputError, match="top row look like dates"):
        read(under(top))
    found = read(under(top), header=1)
    assert list(found) == top.split(",") and doubts(found)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", MONTHS.strftime("H%y.%m.%d")),
        ("x", MONTHS.strftime("%d %b")[:12]),
        ("x", ["98H1", "98H2", "99H1", "99H2"]),
        ("month", MONTHS.strftime("%y/%m")),
        ("day", [43832, 43833, 43836, 43837, 43838, 43843]),
        ("cohort", np.repeat([2001, 2002, 2003, 2004], 4)),
        ("when", range(1900, 1980, 5)),
        ("when", range(43831, 43931, 7)),
        ("when", (2010 + np.arange(16) / 52).round(4)),
        ("when", pd.bdate_range("2020-01-06", periods=16).strftime("%Y%m%d0930")),
        ("when", [f"{month}-{year}" for year in (19, 20) for month in POLISH][:16]),
        ("sample", [f"S{row // 4 + 10}T{row % 4}" for row in range(16)]),
        ("version", [f"1.{row // 10}.{row % 10}" for row in range(16)]),
        ("time", [f"9:{minute:02}" for minute in range(16)]),
    ],
)
def test_a_column_that_may_be_dates_has_a_notice(read, name, cells):
    found = read(beside(name, cells), "a")
    assert found["a"].tolist() == VALUES[: len(cells)].tolist() and f"column '{name}'" in doubts(found)
    assert not doubts(read(beside(name, cells), "a", date="none"))


@pytest.mark.parametrize(
    "top",
    [
        "X2001,X2002,X2003",
        "CLZ2024,CLZ2025,CLZ2026",
        "Dec 1,Dec 5,Dec 10",
        "1年,5年,10年",
        ",".join(MONTHS.strftime("%m/%y")),
        ",".join((MONTHS - 18).strftime("%y-%m")),
        ",".join(f"{month}-19" for month in POLISH),
    ],
)
def test_names_that_may_be_dates_have_a_notice(read, top):
    names = top.split(",")
    for found in (read(under(top)), read(under(top), *names), read(under(top), header=1)):
        assert list(found) == names and found[names[0]].tolist() == [1.5, 4.5] and repr(names[0]) in doubts(found)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("obs", [f"obs{row}" for row in range(16)]),
        ("age", [f"aged {row}-{row + 4}" for row in range(0, 80, 5)]),
        ("day", ["Mon", "Tue", "Wed"] * 5),
        ("price", [2001, 2003, 2002, 2004]),
    ],
)
def test_other_columns_leave_a_table_undated(read, name, cells):
    found = read(beside(name, cells))
    assert found.index.equals(pd.RangeIndex(len(cells))) and not doubts(found)


@pytest.mark.parametrize("digits", [0, 1, 2])
@pytest.mark.parametrize("level", [2000, 20_000, 200_100])
def test_series_of_the_size_of_dates_are_data(read, level, digits):
    values = (level + 5 * np.random.default_rng(digits).normal(size=(40, 4)).cumsum(axis=0)).round(digits)
    found = read(pd.DataFrame(values, columns=list("abcd")).to_csv(index=False))
    assert np.array_equal(found, values) and not doubts(found)


@pytest.mark.parametrize("top", ["set1,set2,set3", "out_1,out_2,out_3", "gen_1,gen_2", "y3m,y6m,y12m"])
def test_other_names_leave_a_table_undated(read, top):
    found = read(under(top))
    assert list(found) == top.split(",") and not doubts(found)


@pytest.mark.parametrize(
    "labels",
    [
        QUARTERS,
        POLISH,
        ["Jan", "Mai", "Bob"],
        ["H1", "H2"],
        ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"],
        *([form.format(month) for month in range(1, 13)] for form in ("M{}", "MM{:02}", "{}月")),
    ],
)
def test_labels_that_may_be_parts_of_a_year_have_a_notice(read, labels):
    text, values = by_year("kind", labels), np.arange(3 * len(labels)).reshape(3, -1) + 0.5
    found = read(text)
    assert list(found) == labels and np.array_equal(found, values) and "date='year,kind'" in doubts(found)
    for settled in (read(text, *labels), read(text, date="year")):
        assert np.array_equal(settled, values) and not doubts(settled)


def test_the_option_in_the_notice_reads_the_quarters(read):
    found = read(by_year("kind", QUARTERS), date="year,kind")
    assert found.index.equals(pd.period_range("2010Q1", "2012Q4", freq="Q")) and (found.diff()[1:] == 1).all().all()


def test_months_that_are_asked_for_stay_series(read):
    assert read(by_year("kind", ENGLISH), "Feb")["Feb"].tolist() == [1.5, 13.5, 25.5]


@pytest.mark.parametrize("labels", [["MAR", "JAM", "DEU"], ["DE", "FR", "IT", "ES"], ["y1", "y2", "y3", "y4"]])
def test_other_annual_series_have_no_notice(read, labels):
    found = read(by_year("geo", labels))
    assert list(found) == labels and not doubts(found) and not doubts(read(found.to_csv()))


@pytest.mark.parametrize("labels", [POLISH, [f"{month}月" for month in range(1, 13)], ["T1", "T2", "T3", "T4"]])
def test_columns_that_may_be_parts_of_a_year_have_a_notice(read, labels):
    text = read(by_year("kind", labels)).to_csv()
    assert repr(labels[0]) in doubts(read(text)) and not doubts(read(text, *labels))


@pytest.mark.parametrize(("name", "labels"), [("month", POLISH), ("quarter", ["Jan-Mar", "Apr-Jun", "Q3", "Q4"])])
def test_announced_parts_of_a_year_that_cannot_be_read_are_refused(read, name, labels):
    with pytest.raises(InputError, match=f"{name}s in column '{name}'.*date='year'"):
        read(by_year(name, labels))
    assert list(read(by_year(name, labels), date="year")) == labels


@pytest.mark.parametrize(
    ("year", "name", "first"),
    [("fiscal_year", "part", 3), ("year", "part", 9), ("year", "month", 6), ("fy", "part", 0)],
)
def test_months_of_fiscal_years_are_not_sorted_into_calendar_years(read, year, name, first):
    text = by_year(name, ENGLISH[first:] + ENGLISH[:first], year)
    with pytest.raises(InputError, match=f"not to start in January.*date='{year},{name}'"):
        read(text)
    assert read(text, date=f"{year},{name}").loc["2010-01", "value"] == -first % 12 + 0.5
