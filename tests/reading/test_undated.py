"""A table with something like dates is never returned undated, and a table without any is."""

import numpy as np
import pandas as pd
import pytest

from svarma_pm.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

MONTHS = pd.period_range("2001-01", periods=16, freq="M")
VALUES = np.random.default_rng(0).normal(size=16).round(2)


def beside(name, cells):
    return f"a,{name}\n" + "".join(f"{value},{cell}\n" for value, cell in zip(VALUES, cells, strict=False))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("day", MONTHS.strftime("H13.%m.%d")[:12]),
        ("x", MONTHS.strftime("H%y.%m.%d")),
        ("x", MONTHS.strftime("%d %b")[:12]),
        ("x", ["98H1", "98H2", "99H1", "99H2"]),
        ("month", MONTHS.strftime("%y/%m")),
        ("day", [43832, 43833, 43836, 43837, 43838, 43843]),
        ("x", ["1", "2500", *MONTHS.strftime("%Y%m")]),
        ("x", [*MONTHS.strftime("%Y%m")[:6], "break", *MONTHS.strftime("%Y%m")[6:]]),
        ("x", np.random.default_rng(0).permutation(MONTHS.strftime("%Y.%m"))),
        ("x", np.repeat([2001, 2002, 2003, 2004], 4)),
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
        "X2001,X2002,X2003",
        "01.2001,02.2001,03.2001",
        "2001.1,2001.2,2001.3",
        "1990,1995,2003",
        "2 001.01,2 001.02,2 001.03",
    ],
)
def test_a_top_row_like_dates_is_refused(read, top):
    with pytest.raises(InputError, match="top row looks like dates"):
        read(f"Region,{top}\nNorth,1.5,2.5,3.5\nSouth,4.5,5.5,6.5\n")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("obs", [f"obs{row}" for row in range(16)]),
        ("age", [f"aged {row}-{row + 4}" for row in range(0, 80, 5)]),
        ("day", ["Mon", "Tue", "Wed"] * 5),
        ("trend", range(1950, 2030, 5)),
        ("price", [2001, 2003, 2002, 2004]),
    ],
)
def test_other_columns_leave_a_table_undated(read, name, cells):
    assert read(beside(name, cells)).index.equals(pd.RangeIndex(len(cells)))


@pytest.mark.parametrize("digits", [0, 1, 2])
@pytest.mark.parametrize("level", [2000, 20_000, 200_100])
def test_series_of_the_size_of_dates_are_data(read, level, digits):
    values = (level + 5 * np.random.default_rng(digits).normal(size=(40, 4)).cumsum(axis=0)).round(digits)
    np.testing.assert_array_equal(read(pd.DataFrame(values, columns=list("abcd")).to_csv(index=False)), values)


@pytest.mark.parametrize("top", ["set1,set2,set3", "ip2012,ip2017,ip2022"])
def test_other_names_leave_a_table_undated(read, top):
    assert list(read(f"label,{top}\nfirst,1.5,2.5,3.5\nsecond,4.5,5.5,6.5\n")) == top.split(",")
