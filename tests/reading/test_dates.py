"""The date parser, and the frequency of what it returns."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from svarma_pm.errors import InputError
from svarma_pm.periods import as_periods
from svarma_pm.reading.request import ReadOptions
from svarma_pm.reading.timeline import check_steps
from svarma_pm.reading.values.dates import parse_dates

DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d%b%Y", "%B %d, %Y"]
FORMS = {
    "Y": ["%Y", "%Y.0", *DAYS],
    "Q": ["%YQ%q", "%Y-Q%q", "%Y q%q", "%Y:%q", "%Y:0%q", "%Y.%q", "Q%q %Y", "%qQ%Y", "%Y%q", "%Y-%m", *DAYS],
    "M": ["%YM%m", "%Y-%m", "%Y:%m", "%Y.%m", "%m/%Y", "%m.%Y", "%Y%m", "%b %Y", "%Y %B", *DAYS],
}
SEEDED = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@st.composite
def regular(draw, frequencies="YQM"):
    start = f"{draw(st.integers(1700, 2100))}-{draw(st.integers(1, 12)):02}"
    index = pd.period_range(start, periods=draw(st.integers(14, 40)), freq=draw(st.sampled_from(frequencies)))
    return index[:: draw(st.sampled_from([1, -1]))]


@SEEDED
@given(regular(), st.data())
def test_written_periods_come_back(index, data):
    form = data.draw(st.sampled_from(FORMS[index.freqstr[0]]))
    written = index.to_timestamp(how=data.draw(st.sampled_from(["start", "end"]))) if form in DAYS else index
    assert as_periods(parse_dates(list(written.strftime(form)))).equals(index)


@SEEDED
@given(regular("QM"), st.integers(2, 8), st.sampled_from([0, 0.5]))
def test_rounded_decimal_years_come_back(index, digits, middle):
    per_year = 4 if index.freqstr[0] == "Q" else 12
    assert parse_dates((1970 + (index.asi8 + middle) / per_year).round(digits)).equals(index)


@SEEDED
@given(st.lists(st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2100").date()), min_size=1), st.booleans())
def test_any_days_come_back_once_the_order_is_given(days, dayfirst):
    written = [day.strftime("%d/%m/%Y" if dayfirst else "%m/%d/%Y") for day in days]
    assert list(parse_dates(written, ReadOptions(dayfirst=dayfirst)).date) == days


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1960:IV|1961:I", "1960Q4|1961Q1"),
        ("Dez 1960|März 1961", "1960-12|1961-03"),
        ("Dec-99|Jan-00", "1999-12|2000-01"),
        ("47Q1|80Q1|20Q1", "1947Q1|1980Q1|2020Q1"),
        ("1960.09|1960.1|1960.11", "1960-09|1960-10|1960-11"),
        ("2020-W53|2021-W01", "2020-12-28/2021-01-03|2021-01-04/2021-01-10"),
        ("1/13/2000 1:30 PM|2000-01-14T08:00:00Z", "2000-01-13 13:30:00|2000-01-14 08:00:00"),
    ],
)
def test_other_forms(cells, expected):
    assert list(map(str, parse_dates(cells.split("|")))) == expected.split("|")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2001-02-28|2001-02-29", "'2001-02-29' in row 2"),
        ("1960M12|1960M13", "'1960M13' in row 2"),
        ("2021-W52|2021-W53", "'2021-W53' in row 2"),
        ("13/01/2000|01/14/2000", "not a date with the"),
        ("02/03/2000|04/05/2000|09/11/2000", "dayfirst"),
        ("1960Q1|1960M04", "different kinds"),
        ("1960.13|1960.41", "not dates"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(InputError, match=message):
        parse_dates(cells.split("|"))


@pytest.mark.parametrize("freq", ["YS", "QE", "QS-FEB", "MS", "BME", "BMS", "W-FRI", "D", "6MS"])
def test_a_skipped_period_is_found(freq):
    index = pd.date_range("2000-01-01", periods=30, freq=freq)
    check_steps(pd.DatetimeIndex(list(index)))
    with pytest.raises(InputError, match="skipped"):
        check_steps(index.delete(9))


def test_a_mistyped_day_does_not_hide_a_gap():
    index = pd.date_range("2000-01-01", periods=30, freq="MS").delete([3, 9]).insert(3, pd.Timestamp("2000-04-11"))
    with pytest.raises(InputError, match="2000-10 is skipped"):
        check_steps(index)


def test_trading_days_are_not_periods():
    days = pd.bdate_range("2000-01-03", periods=60).delete(10)
    assert as_periods(days) is days
