"""Series built from several sources."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from svarma_pm.errors import InputError
from svarma_pm.reading.recipes import Recipe, build_table

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

FRED = Path(__file__).resolve().parents[2] / ".." / "shared" / "data" / "fred"
MONTHLY = pd.DataFrame({"u": np.arange(2.0, 18)}, index=pd.period_range("2000-02", periods=16, freq="M"))
QUARTERLY = pd.DataFrame(
    {"p": [1.0, 2, 8, 16, 128, 256], "n": [0.0, 1, 1, 2, 2, 3]},
    index=pd.period_range("2000Q1", periods=6, freq="Q"),
)
U, P, GROWTH = Recipe("u", "u"), Recipe("p", "p"), Recipe("g", "P", log=True, diff=1, multiply=1 / np.log(2))


def test_averages_joins_and_transforms():
    table = build_table([MONTHLY, QUARTERLY], [Recipe("gap", "u", minus="n"), GROWTH], frequency="Q")
    assert table.index.equals(QUARTERLY.index[1:5].rename("date"))
    np.testing.assert_allclose(table, [[4, 1], [7, 2], [9, 1], [12, 3]])
    assert "Dropped 2000Q1" in table.attrs["notices"][0]
    assert "Dropped 2001Q2" in table.attrs["notices"][1]


def test_the_steps_apply_in_order():
    table = build_table([QUARTERLY], [Recipe("z", "p", minus="n", log=True, diff=2, multiply=3)])
    np.testing.assert_allclose(table["z"], 3 * np.diff(np.log([1, 1, 7, 14, 126, 253]), 2))


def test_what_lies_outside_the_cut_does_not_matter():
    flawed = QUARTERLY.assign(p=[-1, np.nan, 8, 16, 128, np.inf])
    table = build_table([MONTHLY, flawed], [U, GROWTH], frequency="Q", start="2000Q4", end="2001-03")
    np.testing.assert_allclose(table, [[11, 1], [14, 3]])
    assert table.attrs["notices"] == []


def test_a_year_as_a_bound_is_the_whole_year():
    assert build_table([QUARTERLY], [P], start="2000", end="2000")["p"].tolist() == [1, 2, 8, 16]


@pytest.mark.parametrize("freq", ["B", "D", "W-FRI"])
def test_days_and_weeks_are_averaged_over_whole_months(freq):
    days = pd.date_range("2000-01-20", "2000-05-10", freq=freq)
    table = build_table([pd.DataFrame({"u": days.day}, index=days)], [U], frequency="M")
    assert table["u"].tolist() == [np.mean(days.day[days.month == month]) for month in (2, 3, 4)]


def test_dayfirst_must_settle_the_dates_of_at_least_one_source():
    written = pd.DataFrame({"a": [1.0, 5.0, 2.0]}, ["01/01/2000", "01/02/2000", "01/03/2000"])
    typed = pd.DataFrame({"b": [3.0, 1.0, 4.0]}, pd.period_range("2000-01", periods=3, freq="M"))
    table = build_table([written, typed], [Recipe("a", "a"), Recipe("b", "b")], dayfirst=True)
    assert table.index.equals(typed.index)
    with pytest.raises(InputError, match="dayfirst does not apply"):
        build_table([typed], [Recipe("b", "b")], dayfirst=True)


def test_options_reach_the_files_that_they_apply_to(tmp_path):
    path = tmp_path / "u.csv"
    path.write_text("date;u\n2000Q1;1.234\n2000Q2;2.345\n")
    assert build_table([path, QUARTERLY], [U, P], decimal=",").to_numpy().tolist() == [[1234, 1], [2345, 2]]


REFUSED = [
    ([MONTHLY, QUARTERLY], [U, P], {}, "frequencies differ"),
    ([QUARTERLY], [P], {"frequency": "M"}, "every 3 months"),
    ([QUARTERLY], [P], {"frequency": "W"}, "frequency cannot be"),
    ([QUARTERLY], [Recipe("x", "pp")], {}, "Did you mean 'p'"),
    ([QUARTERLY, QUARTERLY], [P], {}, "in both"),
    ([QUARTERLY], [P, P], {}, "Two series"),
    ([QUARTERLY], [P], {"start": "1999Q4"}, "cover 2000Q1 to 2001Q2"),
    ([QUARTERLY], [P], {"end": "2001Q3"}, "cover 2000Q1 to 2001Q2"),
    ([QUARTERLY], [P], {"start": "2001Q1", "end": "2000Q2"}, "no rows"),
    ([QUARTERLY], [P], {"start": "soon"}, "start cannot be"),
    ([QUARTERLY], [GROWTH], {"start": "2000Q1"}, "differencing"),
    ([QUARTERLY], [Recipe("x", "n", log=True)], {}, "log of 0 at 2000Q1"),
    ([QUARTERLY.drop(QUARTERLY.index[2])], [GROWTH], {}, "no value at 2000Q3"),
    ([MONTHLY.drop(MONTHLY.index[6])], [U], {"frequency": "Q"}, "no value at 2000Q3"),
    ([MONTHLY.reset_index(drop=True), QUARTERLY], [U, P], {}, "no dates"),
    ([QUARTERLY], [P], {"sheet": "a"}, "sheet does not apply"),
    ([QUARTERLY], [P], {"shet": "a"}, "Did you mean 'sheet'"),
]


@pytest.mark.parametrize(("sources", "recipes", "options", "message"), REFUSED, ids=[c[3] for c in REFUSED])
def test_refusals(sources, recipes, options, message):
    with pytest.raises(InputError, match=message):
        build_table(sources, recipes, **options)


@pytest.mark.parametrize("wrong", [{"diff": -1}, {"log": "yes"}, {"multiply": 0}, {"minus": 3}], ids=str)
def test_a_recipe_checks_itself(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Recipe("a", "b", **wrong)


@pytest.mark.skipif(not FRED.is_dir(), reason="../shared/data is absent")
def test_the_us_data_match_plain_pandas():
    files = sorted(FRED.glob("*.csv"))
    recipes = [
        Recipe("gap", "UNRATE", minus="NROU"),
        Recipe("inflation", "GDPDEF", log=True, diff=1, multiply=400),
        Recipe("rate", "FEDFUNDS"),
    ]
    table = build_table(files, recipes, frequency="Q", start="1954Q3", end="2019Q1")
    raw = {f.stem: pd.read_csv(f, index_col=0, parse_dates=True)[f.stem].resample("QS").mean() for f in files}
    columns = [raw["UNRATE"] - raw["NROU"], 400 * np.log(raw["GDPDEF"]).diff(), raw["FEDFUNDS"]]
    assert table.shape == (259, 3)
    assert table.attrs["notices"] == []
    np.testing.assert_allclose(table, pd.concat(columns, axis=1, sort=True).loc["1954-07":"2019-01"], atol=1e-10)
