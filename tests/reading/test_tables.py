"""Text files, as people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from svarma_pm.errors import DataWarning, InputError
from svarma_pm.reading.options import READ_OPTIONS
from svarma_pm.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

ROWS = "1999Q3,1200.5,-0.25\n1999Q4,1310.25,0.5\n2000Q1,987,1.75\n2000Q2,1405.5,2\n2000Q3,1500.75,-1.5\n"
CLEAN = "date,gdp,rate\n" + ROWS
VALUES = [[1200.5, -0.25], [1310.25, 0.5], [987, 1.75], [1405.5, 2], [1500.75, -1.5]]
QUARTERS = pd.period_range("1999Q3", periods=5, freq="Q", name="date")
EXPECTED = pd.DataFrame(VALUES, index=QUARTERS, columns=["gdp", "rate"])
UNDATED = "gdp,rate\n" + "".join(line[7:] + "\n" for line in ROWS.splitlines())
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(dates, head="date"):
    rows = [f"{date},{gdp},{rate}\n" for date, (gdp, rate) in zip(dates.split("|"), VALUES, strict=True)]
    return f"{head},gdp,rate\n" + "".join(rows)


def per_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{f"sep {sep!r}": CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " ", "   ", ", ", " ; ")},
    "aligning tabs": CLEAN.replace(",", "\t").replace("987\t", "987\t\t"),
    "declared sep": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "decimal commas and blanks": GERMAN.replace(";", " "),
    "quoted decimal commas": per_line(lambda line: '"' + line.replace(";", '","') + '"', GERMAN),
    "thousands point": GERMAN.replace("1200", "1.200").replace("1310", "1.310"),
    "thousands space": GERMAN.replace("1200", "1\u202f200"),
    "thousands comma": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands apostrophe": CLEAN.replace("1200", "1’200"),
    "unicode minus": CLEAN.replace("-", "−"),
    "wide digits": CLEAN.replace("987", "９８７"),
    "exponent": CLEAN.replace("987", "9.87E+02"),
    "per cent": "date,gdp,rate\n" + ROWS.replace("\n", "%\n"),
    "title": "Table 1: Output, prices\nUpdated,2024-01-05\n2024\n\n" + CLEAN,
    "padded title": "Accounts,,\n,,\n" + CLEAN,
    "comments": "# made 2024, by me\n" + CLEAN.replace("2000Q1", '# a "break\n2000Q1') + "# end\n",
    "comment block": "/* 1,2,3\n4,5,6 */\n" + CLEAN,
    "commented header": "# " + CLEAN.replace(",", " "),
    "units": "date,gdp,rate\n,bn euro,%\n" + ROWS,
    "labels above": ",Real output,Policy rate\n,gdp,rate\n" + ROWS,
    "labels below": ",gdp,rate\n,Real output,Policy rate\n" + ROWS,
    "code rows": "sasdate,gdp,rate\nfactors,1,0\nTransform:,5,2\n" + ROWS + ",,\n",
    "footer": CLEAN + "\nSource: Office, 2024\n1) provisional\n",
    "total": CLEAN + "Total,6404,2.5\n",
    "empty rows": CLEAN.replace("2000Q1", ",,\n2000Q1"),
    "empty columns": per_line(lambda line: "," + line.replace(",", ",,", 1) + ","),
    "trailing separator": "date,gdp,rate\n" + ROWS.replace("\n", ",\n"),
    "text column": per_line(lambda line: "United States," + line),
    "row numbers": ",date,gdp,rate\n" + "".join(f"{n},{r}\n" for n, r in enumerate(ROWS.splitlines())),
    "row labels of R": CLEAN.replace("date,", "").replace(",", " "),
    "start line": "<1999 Q3>\n" + UNDATED.replace(",", "  "),
    "newest first": "date,gdp,rate\n" + "\n".join(ROWS.splitlines()[::-1]),
    "shuffled": "date,gdp,rate\n" + "\n".join(ROWS.splitlines()[at] for at in (2, 0, 4, 1, 3)),
    "date last": per_line(lambda line: ",".join([*line.split(",")[1:], line.split(",")[0]])),
    "iso": dated("1999-07-01|1999-10-01|2000-01-01|2000-04-01|2000-07-01"),
    "last working day": dated("1999-09-30|1999-12-31|2000-03-31|2000-06-30|2000-09-29"),
    "day first": dated("01/07/1999|01/10/1999|01/01/2000|01/04/2000|01/07/2000"),
    "month first": dated("7/1/99|10/1/99|1/1/00|4/1/00|7/1/00"),
    "decimal years": dated("1999.5|1999.75|2000|2000.25|2000.5", "when"),
    "excel days": dated("36342|36434|36526|36617|36708", "when"),
    "months of quarters": dated("199909|199912|200003|200006|200009", "when"),
    "year and quarter": dated("1999,3|1999,4|2000,1|2000,2|2000,3", "Year,Quarter"),
    "unfamiliar year and quarter": dated("3,1999|4,1999|1,2000|2,2000|3,2000", "k,j"),
    "year written once": dated("1999,Q3|,Q4|2000,Q1|,Q2|,Q3", ","),
    "year and month name": dated("1999,Jul|1999,Okt|2000,Jan|2000,Apr|2000,Jul", "Jahr,Monat"),
    "year, month, day": dated("1999,7,1|1999,10,1|2000,1,1|2000,4,1|2000,7,1", "year,month,day"),
    "date and year": dated("1999Q3,1999|1999Q4,1999|2000Q1,2000|2000Q2,2000|2000Q3,2000", "date,year"),
    "vintage": per_line(lambda line: ("vintage," if "date" in line else "2024-01-05,") + line),
    "blank in a date": CLEAN.replace("Q", " Q").replace(",", " "),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_table(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), EXPECTED, check_exact=True)


REFUSED = [
    (CLEAN.replace("987", "NA"), "'gdp' has no value at 2000Q1"),
    (CLEAN.replace("987", "inf"), "'gdp' is infinite at 2000Q1"),
    (CLEAN.replace("2000Q1,987,1.75\n", ""), "period 2000Q1 is skipped"),
    (CLEAN.replace("2000Q1", "1999Q4"), "1999Q4 is repeated"),
    (CLEAN.replace("2000Q1", ""), "no date in line 4"),
    (CLEAN.replace("2000Q3", "2000Q3?"), r"'2000Q3\?' in line 6"),
    (CLEAN.replace("1999Q3", "1999Q5"), "'1999Q5' in line 2"),
    (CLEAN.replace("1200.5", "1200.5p"), "line 2, '1200.5p' is not a number"),
    (CLEAN.replace("1500.75,-1.5", "soon,later"), "line 6, 'soon' is not a number"),
    (CLEAN.replace("-0.25", "(0.25)"), "minus sign"),
    (CLEAN.replace("987", "1_987"), "'1_987' is not a number"),
    (CLEAN.replace("1.75", "1.75%"), "unit that other cells lack"),
    (CLEAN.replace("1310.25", "1,310.25"), "Line 3 has 4 cells"),
    (CLEAN.replace("987,", ""), "Line 4 has 2 cells"),
    (CLEAN.replace("987", '"987'), "line 4 is never closed"),
    (CLEAN.replace(".", ","), "does not name the 5 columns"),
    ("when,a,b,c\n2000Q1,1,5,2,3\n2000Q2,2,5,4,1\n", "Line 2 has 5 cells"),
    (CLEAN.replace("rate", "gdp"), "both named 'gdp'"),
    (CLEAN.replace("Q", "-S"), "date='none'"),
    (CLEAN + CLEAN, "'date' in line 7"),
    (CLEAN.replace(",", " ").replace("gdp", "real gdp"), "4 words for 3 columns"),
    (CLEAN.replace(",", "\t").replace("date\t", "date\t\t"), "does not name the 3 columns"),
    ("date\t\ta\tb\tc\n2000Q1\t1\t2\t3\n2000Q2\t4\t5\t6\n", "do not line up"),
    ('date,a\n01".00,1\nx,2\n', "is not a date"),
    (UNDATED.replace("1500.75", "1500.75*"), "line 6"),
    (UNDATED.replace("1200.5", "1200.5*"), "line 2"),
    (dated("715876|715967|716058|716150|716242"), "date='none'"),
    (dated("2000-01-05|2000-01-19|2000-01-12|2000-02-21|2000-03-01"), "out of order"),
    (dated("2000-01-01|2000-02-11|2000-02-11|2000-03-05|2000-05-01"), "2000-02-11 is repeated"),
    ("d1,a,d2,b\n2000Q1,1,2000Q2,2\n2000Q2,3,2000Q3,4\n", "Choose one with date="),
    ("a;b\n1.234;2.345\n3.456;4.567\n", "can be 1.234 or 1234. Give decimal="),
    ('a,b\n"1,234",2\n"3,456",4\n', "Give decimal="),
    ("a;b\n4.125;1\n4,25;2\n3.875;5\n", "'4.125' would be 4125 beside 4.25"),
    ("a;b\n4.5;1\n4,25;2\n3.8;5\n", "one decimal mark"),
    ("a\n1.5\n\n2.5\n3.5\n", "no value in line 3"),
    ("t,a\n1,.5\n2,.1\n3,.2\n4,.9\n5,.4\n7,.3\n", "Row 6 is skipped"),
    ("", "empty"),
    ("date,gdp\n", "no table of numbers"),
    ("<!DOCTYPE html><p>1,2</p>", "web page"),
    (b"\xd0\xcf\x11\xe0 more", "damaged"),
    (bytes(range(256)), "not a text"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_fault_is_named_in_one_line(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert str(caught.value).startswith("data.csv: ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("marker", ["", ".", "NA", "#N/A", "n/a", "NaN", "..", "-", "#DIV/0!"])
def test_incomplete_rows_at_the_ends_are_trimmed_with_a_notice(read, marker):
    content = CLEAN.replace("-0.25", marker).replace("-1.5", marker)
    with pytest.warns(DataWarning) as caught:
        frame = read(content)
    pd.testing.assert_frame_equal(frame, EXPECTED.iloc[1:-1])
    assert frame.attrs["notices"] == [str(warning.message) for warning in caught]
    assert "1999Q3" in frame.attrs["notices"][-2]
    assert "2000Q3" in frame.attrs["notices"][-1]
    assert len(read(content, "gdp")) == 5


def test_only_doubtful_things_get_notices(read):
    assert read(CLEAN).attrs["notices"] == []
    assert "it holds text" in read(SAME["text column"]).attrs["notices"][0]
    assert "Total" in read(SAME["total"]).attrs["notices"][0]
    assert "header=" in read(SAME["labels above"]).attrs["notices"][0]
    assert "empty line 4" in read(UNDATED.replace("987", ",\n987")).attrs["notices"][0]
    assert "missing='-999'" in read(CLEAN.replace("-1.5", "-999")).attrs["notices"][0]


def test_columns_come_as_asked(read):
    frame = read(CLEAN.replace("gdp", " GDP\xa0"), "RATE", "gdp")
    assert list(frame.columns) == ["RATE", "gdp"]
    assert frame.to_numpy().tolist() == [row[::-1] for row in VALUES]
    assert read("y,Y\n1,2\n3,5\n", "Y")["Y"].tolist() == [2, 5]
    assert read(SAME["labels above"], "policy rate").iloc[0, 0] == -0.25
    for columns, message in [(["gpd"], "Did you mean 'gdp'"), (["date"], "dates"), (["gdp", "GDP"], "twice")]:
        with pytest.raises(InputError, match=message):
            read(CLEAN, *columns)


@pytest.mark.parametrize("sep", [",", " ", "\t"])
def test_files_without_names_or_dates(read, sep):
    bare = read(UNDATED.split("\n", 1)[1].replace(",", sep))
    pd.testing.assert_frame_equal(bare, pd.DataFrame(VALUES, columns=["y0", "y1"]), check_index_type=True)
    pd.testing.assert_frame_equal(read(ROWS.replace(",", sep)), EXPECTED.set_axis(["y0", "y1"], axis=1))


def test_numbers_as_names(read):
    assert list(read("date,3,10\n" + ROWS).columns) == ["3", "10"]
    assert read(UNDATED.replace("gdp,rate", "0,1")).to_numpy().tolist() == VALUES
    assert read(UNDATED.replace("gdp,rate", "3,10"), header=1).to_numpy().tolist() == VALUES


def test_series_that_resemble_dates_stay_series(read):
    rows = [[1450, 3100], [1960, 3350], [1975, 3420], [1991, 3600], [2010, 3900], [2044, 4100]]
    body = "".join(f"{a},{b}\n" for a, b in rows)
    assert read("gdp,t\n" + body).to_numpy().tolist() == rows
    assert read(body).to_numpy().tolist() == rows


def test_irregular_dates(read):
    days = ["2001-01-03", "2001-01-31", "2001-03-20", "2001-04-18", "2001-05-15"]
    assert read(dated("|".join(days))).index.tolist() == list(map(pd.Timestamp, days))
    trading = "2001-01-11,1\n2001-01-12,2\n2001-01-15,.\n2001-01-16,3\n"
    assert read(trading, irregular=True)["y0"].tolist() == [1, 2, 3]
    assert len(read(CLEAN.replace("2000Q1,987,1.75\n", ""), irregular=True)) == 4


def test_options_settle_what_is_ambiguous(read):
    both = "a;b\n1.234;2.345\n3.456;4.567\n"
    assert read(both, decimal=".").iloc[0, 0] == 1.234
    assert read(both, decimal=",").iloc[0, 0] == read(both, thousands=".").iloc[0, 0] == 1234
    assert read("a;b\n1.234;2,5\n3.456;4\n").iloc[0, 0] == 1234
    assert read("a\n1,5\n2,25\n", sep=";")["a"].tolist() == [1.5, 2.25]
    days = "date,a\n01/01/2000,1\n01/02/2000,5\n01/03/2000,2\n"
    with pytest.raises(InputError, match="dayfirst"):
        read(days)
    assert str(read(days, dayfirst=True).index[-1]) == "2000-03"
    assert read(days, dayfirst=False).index[-1] == pd.Timestamp("2000-01-03")
    assert list(read(SAME["year and quarter"], date="none").columns) == ["Year", "Quarter", "gdp", "rate"]
    assert read(SAME["unfamiliar year and quarter"], date="j, k").index.equals(QUARTERS)
    assert list(read(SAME["labels above"], header=1).columns) == ["Real output", "Policy rate"]
    assert len(read(CLEAN.replace("-1.5", "-999.0"), missing="-999")) == 4


def test_dayfirst_is_refused_where_it_would_settle_nothing(read):
    for text in ("date,a\n2000-01-01,1\n2000-01-02,5\n2000-01-03,2\n", "a,b\n1.5,2.5\n0.5,4.5\n"):
        with pytest.raises(InputError, match="dayfirst does not apply"):
            read(text, dayfirst=True)


@pytest.mark.parametrize(
    "options",
    [{"sheet": "a"}, {"sep": "ab"}, {"decimal": ";"}, {"header": -1}, {"header": 99}, {"dayfirst": "yes"}]
    + [{"encoding": name} for name in ("klingon", "utf-32", "hex", 8)]
    + [{"decimal": ",", "thousands": ","}],
    ids=str,
)
def test_a_bad_option_is_refused_by_name(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(CLEAN, **options)


def test_the_table_of_options_matches_the_reader():
    assert set(READ_OPTIONS) == set(read_table.__kwdefaults__)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Veränderung in €", "cp1252"),
        ("Inflación", "mac_roman"),
        ("Инфляция", "cp1251"),
        ("Stopa bezrobocia ogółem", "cp1250"),
        ("完全失業率の推移", "cp932"),
    ],
)
def test_legacy_code_pages(read, name, encoding):
    content = CLEAN.replace("rate", name).encode(encoding)
    assert read(content, name)[name].tolist() == EXPECTED["rate"].tolist()
    assert read(content, encoding=encoding).columns[1] == name
    assert "encoding=" in read(content).attrs["notices"][0]
    if encoding in ("cp1252", "mac_roman", "cp1251"):
        assert read(content).columns[1] == name


NAMES = ["<script>", "=SUM(A1)", "$x_$", "a/b", "Инфляция", "x, y", 'say "x"', "a;b", "% change", "10y"]


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_round_trip(tmp_path_factory, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    names = data.draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    row = st.lists(st.floats(-1e12, 1e12), min_size=len(names), max_size=len(names))
    values = np.array(data.draw(st.lists(row, min_size=3, max_size=15)))
    values[0] = 0.5  # leaves no doubt about the decimal mark
    start = f"{data.draw(st.integers(1700, 2100))}-{pick('01', '05', '12')}"
    index = pd.period_range(start, periods=len(values), freq=pick("M", "Q", "Y"), name="date")
    frame = pd.DataFrame(values, index=index, columns=names)
    saved = pick(frame, frame.to_timestamp(), frame.iloc[::-1])
    path = tmp_path_factory.getbasetemp() / "round.csv"
    saved.to_csv(
        path,
        sep=pick(",", ";", "\t", " "),
        decimal=pick(".", ","),
        encoding=pick("utf-8", "utf-8-sig", "utf-16"),
        lineterminator=pick("\n", "\r\n", "\r"),
    )
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(name for name in SAME if isinstance(SAME[name], str))), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, form, data):
    text = SAME[form]
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(text)))
        text = (
            text[:at] + data.draw(st.text(',;.\n\t "-09Qx#', max_size=3)) + text[at + data.draw(st.integers(0, 30)) :]
        )
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text.encode())
    try:
        frame = read_table(path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(frame.to_numpy()).all()
        assert frame.index.is_monotonic_increasing
