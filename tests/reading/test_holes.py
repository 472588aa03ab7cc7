"""Holes in files, in recipes and in data that are in memory."""

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.errors import InputError
from svarma_pm.reading.frames import clean_data
from svarma_pm.reading.recipes import Recipe, build_table

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

MONTHS = pd.period_range("2023-07", periods=36, freq="M", name="date")
WHOLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (36, 2)).round(2), MONTHS, ["a", "b"])
A, B, GROWTH = Recipe("a", "a"), Recipe("b", "b"), Recipe("g", "b", diff=1)


def lacking(rows, columns=slice(None)):
    frame = WHOLE.copy()
    frame.iloc[rows, columns] = np.nan
    return frame


OCTOBER = lacking(27)
FORMS = {"value": lacking(27, 0), "row": OCTOBER, "skipped": OCTOBER.dropna()}


@pytest.mark.parametrize("form", FORMS)
def test_a_hole_is_refused_with_the_option_that_keeps_it(read, form):
    given, expected = FORMS[form], FORMS[form].reindex(MONTHS)
    for attempt in (
        lambda **options: read(given.to_timestamp().to_csv(), **options),
        lambda **options: build_table([given], [A, B], **options),
    ):
        with pytest.raises(InputError, match=r'2025-10.*holes="allow"'):
            attempt()
        pd.testing.assert_frame_equal(attempt(holes="allow"), expected)
        assert "(2025-10)" in attempt(holes="allow").attrs["notices"][-1]
    pd.testing.assert_frame_equal(clean_data(given, holes="allow")[0], expected)
    with pytest.raises(InputError, match="2025-10"):
        sv.SVARMA(given, (1, 0))


def test_ragged_ends_stay_and_empty_ones_go(read):
    ragged = lacking([1, 34], 0)
    ragged.iloc[[0, 35]] = np.nan
    pd.testing.assert_frame_equal(read(ragged.to_csv(), holes="allow"), ragged[1:-1])
    pd.testing.assert_frame_equal(clean_data(ragged, holes="allow")[0], ragged[1:-1])
    joined = build_table([WHOLE[["a"]][:-2], WHOLE[["b"]]], [A, B], holes="allow", end="2026-06")
    pd.testing.assert_frame_equal(joined, lacking([34, 35], 0))


def test_what_is_no_hole_is_still_refused(read):
    for frame, message in [
        (WHOLE.assign(a=np.r_[1, np.inf, [2.5] * 34]), "infinite at 2023-08"),
        (WHOLE.rename(index={MONTHS[-1]: pd.Period("2062-06")}), "between 2026-05 and 2062-06"),
        (WHOLE.assign(a=np.nan), "'a' has no values"),
    ]:
        with pytest.raises(InputError, match=message):
            read(frame.to_csv(), "a", "b", holes="allow")
    with pytest.raises(InputError, match="holes cannot be True"):
        clean_data(WHOLE, holes=True)


def test_holidays(read):
    text = lacking(7).set_axis(pd.bdate_range("2003-03-03", periods=36)).to_csv()
    with pytest.raises(InputError, match=r"2003-03-12.*irregular=True"):
        read(text)
    assert (len(read(text, irregular=True)), len(read(text, holes="allow"))) == (35, 36)


def test_an_empty_line_in_a_file_without_dates(read):
    np.testing.assert_array_equal(read("a\n1.5\n\n\n2.5\n3.5\n", holes="allow")["a"], [1.5, np.nan, np.nan, 2.5, 3.5])
    np.testing.assert_array_equal(read(OCTOBER.to_csv(index=False), holes="allow"), OCTOBER)


@pytest.mark.parametrize(
    "index",
    [pd.date_range("2000", periods=36, freq=freq) for freq in ("MS", "ME", "QE", "QS-FEB", "YE", "6MS", "W-FRI", "D")]
    + [pd.date_range("2000", periods=36, freq="MS", tz="Europe/Paris"), pd.RangeIndex(36), pd.RangeIndex(0, 180, 5)]
    + [pd.period_range("2000-03", periods=108, freq="M")[::3]],
)
def test_a_skipped_period_comes_back_in_the_type_of_the_index(index):
    series = clean_data(WHOLE.set_axis(index).drop(index[27]), holes="allow")[0]
    assert series.index.equals(index)
    np.testing.assert_array_equal(series, OCTOBER)


def test_regressors_may_have_no_holes():
    x = WHOLE[["a"]].add_prefix("x")
    series, regressors, _ = clean_data(OCTOBER.dropna(), x[:-1], holes="allow")
    pd.testing.assert_frame_equal(series, OCTOBER[:-1])
    pd.testing.assert_frame_equal(regressors, x[:-1])
    for y, exog in ((WHOLE, x.drop(MONTHS[27])), (OCTOBER.dropna(), np.arange(35.0))):
        with pytest.raises(InputError, match="has no value at 2025-10"):
            clean_data(y, exog, holes="allow")


@pytest.mark.parametrize("index", [MONTHS, pd.date_range("2000", periods=36, freq="6MS")])
def test_no_difference_spans_a_hole(index):
    table = build_table([WHOLE.set_axis(index).drop(index[27])], [A, GROWTH], holes="allow")
    np.testing.assert_array_equal(table, OCTOBER.assign(b=OCTOBER["b"].diff())[1:])


@pytest.mark.parametrize("last", [36, 30])
@pytest.mark.parametrize("form", ["row", "skipped"])
def test_a_quarterly_mean_over_a_missing_month_gets_a_notice(read, form, last):
    given = FORMS[form].loc[MONTHS[1] : MONTHS[last - 1]]
    expected = OCTOBER[3:last].groupby(MONTHS[3:last].asfreq("Q")).mean()
    for table in (
        build_table([given], [A, B], frequency="Q", holes="allow"),
        read(given.to_csv(), frequency="Q", holes="allow"),
    ):
        pd.testing.assert_frame_equal(table, expected)
        assert sum("for 2025Q4 leaves out missing values" in notice for notice in table.attrs["notices"]) == 2


def test_a_quarterly_mean_over_a_missing_month_is_refused_by_default(read):
    with pytest.raises(InputError, match=r'2025Q4.*holes="allow"'):
        read(OCTOBER.to_csv(), frequency="Q")
