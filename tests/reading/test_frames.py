"""DataFrames and arrays, their regressors, and the dates that follow them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_ROWS, MAX_SERIES
from svarma_pm.reading.frames import clean_data, future_index, future_regressors

QUARTERS = pd.period_range("2000Q1", periods=8, freq="Q")
Y = pd.DataFrame({"a": [3.0, 1, 4, 1, 5, 9, 2, 6], "b": [2.0, 7, 1, 8, 2, 8, 1, 8]}, index=QUARTERS)
X = pd.DataFrame({"oil": np.arange(12.0) ** 2}, index=pd.period_range("1999Q3", periods=12, freq="Q"))
BARE = Y.reset_index(drop=True)
INDEXES = {
    "periods": QUARTERS,
    "fiscal": pd.period_range("2000Q1", periods=8, freq="Q-MAR"),
    "datetimes": pd.date_range("2000-01-01", periods=8, freq="QS"),
    "month ends": pd.date_range("1999-07-01", periods=8, freq="ME"),
    "half years": pd.date_range("2000-01-01", periods=8, freq="6MS"),
    "mid-month": pd.date_range("2000-01-01", periods=8, freq="MS") + pd.Timedelta(days=14),
    "zoned": pd.date_range("2000-01-01", periods=8, freq="MS", tz="Europe/Berlin"),
    "weeks": pd.date_range("2000-01-01", periods=8, freq="W-FRI"),
    "working days": pd.bdate_range("2000-01-05", periods=8),
    "hours": pd.date_range("2000-01-01", periods=8, freq="h"),
    "range": pd.RangeIndex(8),
    "years": pd.Index(np.arange(1990, 1998), name="year"),
    "every fifth": pd.Index(np.arange(0, 40, 5)),
}


@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.parametrize("step", [1, -1])
def test_the_index_is_kept_and_put_in_order(kind, step):
    frame = Y.set_axis(INDEXES[kind])
    series, regressors, notices = clean_data(frame.iloc[::step])
    pd.testing.assert_frame_equal(series, frame, check_freq=False)
    assert regressors is None
    assert len(notices) == (step < 0)


@pytest.mark.parametrize("kind", INDEXES)
def test_the_future_continues_the_index(kind):
    index = INDEXES[kind]
    assert future_index(index[:5], 3).equals(index[5:])
    assert future_index(pd.Index(list(index[:5])), 3).equals(index[5:])


def test_irregular_dates_continue_as_steps():
    days = pd.DatetimeIndex(["2001-01-03", "2001-01-31", "2001-03-20", "2001-04-18"])
    assert clean_data(Y.iloc[:4].set_axis(days))[0].index.equals(days)
    pd.testing.assert_index_equal(future_index(days, 2), pd.RangeIndex(1, 3, name="step"), exact=True)


SAME = {
    "strings": Y.set_axis(QUARTERS.astype(str)),
    "decimal years": Y.set_axis(2000 + np.arange(8) / 4),
    "coded integers": Y.set_axis(QUARTERS.year * 10 + QUARTERS.quarter),
    "two levels": Y.set_axis(pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter])),
    "period column": Y.reset_index(),
    "string column": BARE.assign(when=QUARTERS.to_timestamp().strftime("%d/%m/%Y")).iloc[::-1],
    "year and quarter": BARE.assign(year=QUARTERS.year, quarter=QUARTERS.quarter),
    "dates twice": Y.assign(date=QUARTERS.to_timestamp()),
    "integers": Y.astype(int),
    "nullable": Y.astype({"a": "Int64", "b": "Float32"}),
    "objects": Y.astype(object).assign(a=Y["a"].map(Decimal), b=Y["b"].astype(str)),
    "categories": Y.astype("category"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_frame_and_stays_untouched(form):
    before = SAME[form].copy(deep=True)
    series = clean_data(SAME[form])[0]
    pd.testing.assert_frame_equal(series, Y, check_names=False)
    again, _, notices = clean_data(series)
    pd.testing.assert_frame_equal(again, series)
    assert notices == []
    series.iloc[0, 0] = 99
    series.index.name = "changed"
    pd.testing.assert_frame_equal(SAME[form], before)


def test_names():
    assert list(clean_data(Y.to_numpy().tolist())[0].columns) == ["y0", "y1"]
    assert list(clean_data(Y["a"])[0].columns) == ["a"]
    assert list(clean_data(Y["a"].to_numpy(), Y.to_numpy())[1].columns) == ["x0", "x1"]
    assert list(clean_data(Y.set_axis([1, "1"], axis=1))[0].columns) == ["1", "1.1"]
    assert list(clean_data(Y.set_axis([" $x_$", "=SUM(A1)"], axis=1))[0].columns) == [" $x_$", "=SUM(A1)"]


def test_ends_are_trimmed_in_series_and_regressors_alike():
    series, regressors, notices = clean_data(Y.diff().astype("Float64"), X.loc[:"2001Q3"])
    assert series.index.equals(QUARTERS[1:-1])
    assert regressors["oil"].tolist() == [9, 16, 25, 36, 49, 64]
    assert "2000Q1" in notices[0]
    assert "'oil'" in notices[1]


@pytest.mark.parametrize(
    "exog",
    [X, X["oil"], X.iloc[::-1], X.to_timestamp(how="end"), X.reset_index(), X.to_numpy()[2:10]],
    ids=["longer", "series", "reversed", "datetimes", "date column", "array"],
)
def test_regressors_are_aligned(exog):
    for y in (Y, Y.to_timestamp()):
        assert clean_data(y, exog)[1].iloc[:, 0].tolist() == X["oil"].iloc[2:10].tolist()


def test_regressors_follow_their_rows_when_the_series_are_reversed():
    newest_first = Y.iloc[::-1].reset_index()
    for exog in (newest_first[["a"]], newest_first["a"].to_numpy()):
        series, regressors, _ = clean_data(newest_first, exog)
        assert regressors.iloc[:, 0].tolist() == series["a"].tolist() == Y["a"].tolist()


@pytest.mark.parametrize("y", [Y, BARE], ids=["dated", "undated"])
def test_a_trend_and_a_dummy_are_regressors(y):
    regressors = clean_data(y, pd.DataFrame({"time": range(1, 9), "war": y["a"] > 4}, index=y.index))[1]
    assert regressors.sum().to_dict() == {"time": 36, "war": 3}


REFUSED = [
    (Y.replace(9, np.nan), None, "'a' has no value at 2001Q2"),
    (np.ma.masked_equal(Y.to_numpy(), 9), None, "'y0' has no value at row 5"),
    (Y.replace(9, np.inf), None, "'a' is infinite at 2001Q2"),
    (Y.drop(QUARTERS[3]), None, "2000Q4 is skipped"),
    (Y.drop(QUARTERS[3]).to_timestamp(), None, "2000Q4 is skipped"),
    (BARE.drop(3), None, "Row 3 is skipped"),
    (Y.iloc[[0, 1, 1, 2]], None, "2000Q2 is repeated"),
    (Y.set_axis(QUARTERS.insert(2, pd.NaT)[:8]), None, "Row 3 has no date"),
    (Y.assign(c="US"), None, "column 'c', row 1, 'US' is not a number"),
    (Y.assign(c=np.nan), None, "'c' has no values"),
    (Y * 1j, None, "not a number"),
    (Y.assign(c=pd.Timedelta(days=1)), None, "not a number"),
    (Y.iloc[:0], None, "empty"),
    ([[1, 2], [3]], None, "same length"),
    ("data.csv", None, "read_table"),
    (np.zeros((2, 2, 2)), None, "two dimensions"),
    (np.zeros((5, MAX_SERIES + 1)), None, "limit"),
    (np.zeros(MAX_ROWS + 1), None, "limit"),
    (Y, np.zeros(7), "7 rows"),
    (Y, X.drop(QUARTERS[3]), "'oil' has no value at 2000Q4"),
    (Y, X.iloc[:2], "exog covers"),
    (Y, X.reset_index(drop=True), "Only one"),
    (Y, X.set_axis(pd.period_range("2000-01", periods=12, freq="M")), "frequency M"),
]


@pytest.mark.parametrize(("y", "exog", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals(y, exog, message):
    with pytest.raises(InputError, match=message):
        clean_data(y, exog)


AHEAD = future_index(QUARTERS[:5], 2)


@pytest.mark.parametrize(
    "exog",
    [
        Y,
        Y[["b", "a"]].assign(note="text"),
        Y.to_timestamp().iloc[::-1],
        Y.reset_index(),
        {"b": [8, 1], "a": [9, 2]},
        [[9, 8], [2, 1]],
    ],
    ids=["longer", "other columns", "datetimes", "date column", "dict", "list"],
)
def test_future_regressors(exog):
    assert future_regressors(exog, ["a", "b"], AHEAD).tolist() == [[9, 8], [2, 1]]


def test_future_regressors_of_one_step_or_on_integers():
    assert future_regressors([9, 8], ["a", "b"], AHEAD[:1]).tolist() == [[9, 8]]
    assert future_regressors(Y.iloc[5][::-1], ["a", "b"], AHEAD[:1]).tolist() == [[9, 8]]
    assert future_regressors([9, 2], ["a"], AHEAD).tolist() == [[9], [2]]
    assert future_regressors(BARE, ["a"], pd.RangeIndex(5, 7)).tolist() == [[9], [2]]
    assert future_regressors(BARE.iloc[:2], ["a"], pd.RangeIndex(50, 52)).tolist() == [[3], [1]]


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "give their next 2 values"),
        (Y[["a"]], "no column 'b'"),
        (Y.iloc[:6], "'a' for 2001Q3"),
        (Y.iloc[:2], "needed for 2001Q2 to 2001Q3"),
        (np.zeros((3, 2)), r"shape \(2, 2\)"),
    ],
)
def test_future_regressors_that_do_not_fit(exog, message):
    with pytest.raises(InputError, match=message):
        future_regressors(exog, ["a", "b"], AHEAD)


def test_a_count_of_periods_is_not_taken_for_day_numbers():
    index = pd.RangeIndex(5000, 5008, name="time")
    assert clean_data(Y.set_axis(index))[0].index.equals(index)
