"""The layouts that statistical offices serve, imitated with made-up numbers."""

import calendar
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from svarma_pm.errors import DataWarning, InputError
from svarma_pm.limits import MAX_COLUMNS
from svarma_pm.reading.frames import clean_data
from svarma_pm.reading.recipes import Recipe, build_table
from svarma_pm.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")


def made_up(freq, count, names=("AA", "BB")):
    index = pd.period_range("2001-01", periods=count, freq=freq, name="date")
    return pd.DataFrame(np.random.default_rng(count).normal(3, 2, (count, len(names))).round(2), index, list(names))


Y, Q, M = made_up("Y", 12), made_up("Q", 8), made_up("M", 36)
MONTH_NAMES = ",".join(calendar.month_abbr[1:])


def same(found, expected, names=None):
    expected = expected.to_frame() if isinstance(expected, pd.Series) else expected
    pd.testing.assert_frame_equal(found, expected if names is None else expected.set_axis(names, axis=1))


def noticed(frame, words):
    return any(words in notice for notice in frame.attrs["notices"])


def cells(values, form="{}", sep=","):
    return sep.join(form.format(value) for value in values)


def down(frame, form, sep=","):
    return "".join(f"{date.strftime(form)}{sep}{cells(row, sep=sep)}\n" for date, row in frame.iterrows())


def long(frame, line, form):
    """A line for each value, series by series."""
    return "".join(
        line.format(name=name, date=date.strftime(form), value=value) + "\n"
        for name in frame
        for date, value in frame[name].items()
    )


def test_world_bank_bulk_download(read):
    quoted = '"{}"'
    rows = [("Alphaland", "ALP", Y["AA"]), ("Betaland, Rep.", "BET", Y["BB"]), ("Nowhere", "NOW", [""] * 12)]
    text = '\ufeff"Data Source","Made up",\n\n"Last Updated Date","2020-01-15",\n\n'
    text += f'"Country Name","Country Code","Indicator Name","Indicator Code",{cells(Y.index, quoted)},\n'
    text += "".join(f'"{name}","{code}","Growth (%)","G.R",{cells(row, quoted)},\n' for name, code, row in rows)
    same(read(text), Y, ["Alphaland", "Betaland, Rep."])
    assert noticed(read(text), "run across line 5") and noticed(read(text), "'Nowhere': it has no values")
    same(read(text.replace('","', '"\t"').replace('",\n', '"\n')), Y, ["Alphaland", "Betaland, Rep."])
    same(read(text, "bet", "Alphaland"), Y[["BB", "AA"]], ["bet", "Alphaland"])
    same(read(text, where={"Country Code": "BET"}), Y["BB"], ["Betaland, Rep."])
    with pytest.raises(InputError, match="fits 3 columns"):
        read(text, "G.R")


@pytest.mark.parametrize(("frame", "form"), [(Y, "{0} [YR{0}]"), (Q, "{0} [{0}]")])
def test_world_bank_databank(read, frame, form):
    text = f"Country Name,Country Code,Series Name,Series Code,{cells(frame.index, form)}\n"
    for country, sign in (("Alphaland", 1), ("Betaland", -1)):
        text += "".join(f"{country},{country[:3]},{name},X.{name},{cells(sign * frame[name])}\n" for name in frame)
    text += "".join(f"{note}{',' * (len(frame) + 3)}\n" for note in ("", "Data from database: X", "Updated: 1/2/2020"))
    same(read(text, where={"country name": "Betaland"}), -frame)
    assert list(read(text)) == ["Alphaland_AA", "Alphaland_BB", "Betaland_AA", "Betaland_BB"]


@pytest.mark.parametrize("step", [1, -1])
def test_eurostat_tsv(read, step):
    text = "freq,unit,geo\\TIME_PERIOD\t" + cells(M.index[::step], "{} ", "\t") + "\n"
    text += "M,X1,AA\t" + cells(M["AA"][::step], "{} ep", "\t") + "\n"
    text += "M,X1,BB\t" + cells([": c", *M["BB"][1:]][::step], "{} ", "\t") + "\n"
    same(read(text), M[1:], ["M,X1,AA", "M,X1,BB"])
    assert noticed(read(text), "flags ('ep', 'c') of 37")
    same(read(text, where={"geo": "AA"}), M["AA"], ["M,X1,AA"])
    same(read(text, "AA"), M["AA"])
    with pytest.raises(InputError, match="bn' is not a number"):
        read(text.replace(" ep", " bn", 1))


def test_lines_that_are_longer_than_the_sample_for_the_separator(read):
    frame = made_up("M", 400, "abcdefgh")
    same(read((frame.T.astype(str) + " p").to_csv(sep="\t")), frame)


def test_eurostat_sheet_with_a_column_of_flags_after_each_date(read):
    text = "Data extracted on 01/02/2024 from [ESTAT]\nDataset:,Made up\n\nTime frequency,,Quarterly\n\n"
    text += f"TIME,{cells(Q.index.strftime('%Y-Q%q'), '{},')}\nGEO (Labels){',' * 16}\n"
    text += f"AA,{cells(Q['AA'], '{},p')}\nBB,{cells(Q['BB'], '{},')}\n\nSpecial value\n:,not available\n"
    same(read(text), Q)


def test_statistics_canada_as_displayed(read):
    quoted = '"{}"'
    text = '"Made-up index, monthly 1 2"\n"Frequency: Monthly"\n"Table: 18-10-0000-01"\n\n"Geography","Canada",,,\n'
    text += f'"Products 3",{cells(M.index.strftime("%B %Y"), quoted)}\n,"2002=100",,,\n'
    text += '"AA",' + cells(M["AA"], '"{}r"') + '\n"BB",' + cells(M["BB"] + 1000, '"{:,.2f}"') + "\n\n"
    text += 'Symbol legend:\nr,revised\n\nFootnotes:\n1,"Since 2001, a note."\n2,"Another."\n\n"How to cite: 2024"\n'
    same(read(text), M.assign(BB=M["BB"] + 1000))


def test_years_above_quarters_as_from_the_bureau_of_economic_analysis(read):
    text = f"Table 1\nLine,,{cells(Q.index.year)}\nLine,,{cells(Q.index.quarter, 'Q{}')}\n"
    text += f"1,  Goods,{cells(Q['AA'])}\n,Addenda:\n2,  Goods,{cells(Q['BB'])}\n3,Services,{cells(Q['BB'])}\n"
    same(read(text, "Services", "1"), Q[["BB", "AA"]], ["Services", "1"])
    assert list(read(text)) == ["Goods (line 4)", "Goods (line 6)", "Services"]


def test_what_is_wrong_in_a_wide_table_is_named(read):
    text = f"name,{cells(Y.index)}\nAA,{cells(Y['AA'])}\n"
    for wrong, message in [
        (text + f"BB,{cells(Y['BB'][1:])}\n", "Line 3 has 12 cells"),
        (text + f"BB,oops,{cells(Y['BB'][1:])}\n", "column 'BB', date 2001, 'oops'"),
        (f"name,{cells([*Y.index[:6]] * 2)}\nAA,{cells(Y['AA'])}\n".replace(",20", ",Q1 20"), "side by side"),
        (text.replace("2012", "2013"), "2012 is skipped"),
    ]:
        with pytest.raises(InputError, match=message):
            read(wrong)
    assert noticed(read(text + "\n" + text), "second table")
    assert noticed(read(text.replace("2012", "2012p")), "under '2012p'")


def test_dates_as_names_above_dated_rows_stay_names(read):
    four = made_up("Q", 8, ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"])
    same(read(four.to_csv()), four)


def test_values_that_resemble_a_row_of_years_stay_values(read):
    counts = pd.DataFrame(1995.0 + np.add.outer([0, 9, 2, 14, 5, 0, 11, 3], range(5)), Q.index, list("abcde"))
    same(read(counts.astype(int).to_csv()), counts)


def test_row_numbers_in_a_long_table_are_no_series(read):
    same(read(Q.stack().rename_axis(["date", "name"]).rename("x").reset_index().to_csv()), Q)


def test_years_with_a_thousands_mark_are_no_series(read):
    with pytest.raises(InputError, match="date='none'"):
        read('time,a\n"1,965",1.5\n"1,965.25",2.5\n"1,965.5",0.5\n')


OFFICIAL = {
    "plain": ("geo,TIME_PERIOD,OBS_VALUE", "{name},{date},{value}", "geo"),
    "Eurostat": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:X(1.0),01/02/24 23:00:00,Q,PC,{name},{date},{value},",
        "geo",
    ),
    "OECD": (
        "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,Observation value,"
        "OBS_STATUS,Observation status,UNIT_MULT,BASE_PER,DECIMALS",
        'DATAFLOW,OECD.X:DSD@DF(4.0),I,{name},"Land, {name}",{date},,{value},,A,Normal value,0,2015,2',
        "REF_AREA",
    ),
    "OECD.Stat": (
        '"LOCATION","INDICATOR","FREQUENCY","TIME","Value","Flag Codes"',
        '"{name}","GDP","Q","{date}",{value},',
        "LOCATION",
    ),
    "ECB": (
        "KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,OBS_PRE_BREAK,TIME_FORMAT,DECIMALS,TITLE,UNIT_MULT",
        '{name},Q,{date},{value},A,,P3M,4,"Rate of {name}, 2015 = 100",0',
        "KEY",
    ),
    "Statistics Canada": (
        '"REF_DATE","GEO","DGUID","UOM","UOM_ID","SCALAR_ID","VECTOR","COORDINATE","VALUE","STATUS","DECIMALS"',
        '"{date}","{name}","2016A000011124","2002=100","17","0","v1{name}","2.2","{value}","","1"',
        "GEO",
    ),
    "a user's": ("date,series,level", "{date},{name},{value}", "series"),
}


@pytest.mark.parametrize(("frame", "form"), [(Y, "%Y"), (Q, "%Y-Q%q"), (M, "%Y-%m"), (M, "%m/01/%y")])
@pytest.mark.parametrize("office", OFFICIAL)
def test_long_tables(read, office, frame, form):
    head, line, key = OFFICIAL[office]
    lines = long(frame, line, form).splitlines(keepends=True)
    text = head + "\n" + "".join(lines)
    same(read(text), frame)
    same(read(text, where={key: "bb"}), frame["BB"])
    same(read(text, where={key: ["AA", "BB"]}), frame)
    if "%y" not in form:
        same(read(head + "\n" + "".join(np.random.default_rng(0).permutation(lines)), "AA", "BB"), frame)


def test_one_series_in_a_long_table_has_no_codes_for_series(read):
    head, line, _ = OFFICIAL["OECD"]
    text = head + "\n" + long(Q[["AA"]], line, "%Y-Q%q")
    same(read(text), Q["AA"], ["OBS_VALUE"])
    same(read(text, "OBS_VALUE", where={"REF_AREA": "AA"}), Q["AA"], ["OBS_VALUE"])
    assert read(text, "DECIMALS")["DECIMALS"].eq(2).all()


def test_a_flag_does_not_split_a_series_and_a_unit_does(read):
    table = Q.stack().rename_axis(["TIME_PERIOD", "geo"]).rename("OBS_VALUE").reset_index()
    late = table.index >= 8
    same(read(table.assign(OBS_STATUS=np.where(late, "P", "A")).to_csv(index=False)), Q)
    rebased = table.assign(unit=np.where(late, "I15", "I10")).to_csv(index=False)
    assert list(read(rebased, holes="allow")) == ["AA_I10", "BB_I10", "AA_I15", "BB_I15"]
    assert list(read(rebased, where={"geo": "AA"}, holes="allow")) == ["I10", "I15"]
    own = table.assign(regime=np.where(late, "boom", "bust")).rename(columns={"OBS_VALUE": "x"}).to_csv(index=False)
    same(read(own), Q)
    assert noticed(read(own), "'regime', which changes")


@pytest.mark.parametrize("units", [("Total", "Women"), (1, 2)])
def test_panels_of_several_variables(read, tmp_path, units):
    parts = [(Y * sign).assign(id=unit, year=Y.index.year) for unit, sign in zip(units, (1, -1), strict=True)]
    panel = pd.concat(parts, ignore_index=True)[["id", "year", "AA", "BB"]]
    panel.to_stata(tmp_path / "panel.dta", write_index=False)
    same(read(panel.to_csv(index=False), where={"id": units[0]}), Y)
    same(read_table(tmp_path / "panel.dta", where={"id": units[1]}), -Y)
    same(read(panel.to_csv(index=False), *(f"{units[1]}_{name}" for name in Y)).set_axis(Y.columns, axis=1), -Y)


def test_what_is_wrong_in_a_long_table_is_named(read):
    text = "geo,TIME_PERIOD,OBS_VALUE\n" + long(Q, "{name},{date},{value}", "%YQ%q")
    for content, options, message in [
        (text + "AA,2001Q1,7\n", {}, "2001Q1 is repeated for 'AA', in line 18"),
        (text, {"where": {"geo": "CC"}}, "No row has 'CC' in column 'geo'. Valid: 'AA', 'BB'"),
        (text, {"where": {"goe": "AA"}}, "no column 'goe'. Did you mean 'geo'"),
        (text, {"where": "geo=AA"}, "where must be"),
        (text.replace("AA,2001Q3", "AA,2003Q1"), {}, "'AA' has no value at 2001Q3"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, **options)


def test_where_goes_to_the_files_that_have_its_column(tmp_path):
    for item, frame in (("GDP", Q), ("CPI", -Q)):
        (tmp_path / item).write_text(
            "item,geo,TIME_PERIOD,OBS_VALUE\n" + long(frame, item + ",{name},{date},{value}", "%YQ%q")
        )
    sources = [tmp_path / "GDP", tmp_path / "CPI", Q[["AA"]]]
    table = build_table(sources, [Recipe(name, name) for name in ("GDP", "CPI", "AA")], where={"geo": "BB"})
    np.testing.assert_array_equal(table, np.c_[Q["BB"], -Q["BB"], Q["AA"]])


def test_flat_files_of_the_bureau_of_labor_statistics(read):
    text = "series_id     \tyear\tperiod\t   value\tfootnote_codes\n" + long(
        M, "{name}    \t{date}\t  {value}\t", "%Y\tM%m"
    )
    found = read(text + "AA    \t2001\tM13\t 3.0\t\nBB    \t2001\tM13\t 3.0\t\n")
    same(found, M)
    assert noticed(found, "2 rows of annual")


def by_year(values, width):
    return "".join(f"{2001 + at},{cells(row)}\n" for at, row in enumerate(np.reshape(values, (-1, width))))


def test_a_row_for_each_year(read):
    text = f"Year,{MONTH_NAMES}\n" + by_year(M["AA"], 12)
    same(read(text), M["AA"], ["value"])
    same(read(re.sub(r"(?m)^(\d{4})", r"\1.0", text)), M["AA"], ["value"])
    assert noticed(read(text), "as one series")
    assert read(text, "Feb")["Feb"].tolist() == M["AA"][1::12].tolist()
    for head in ("Qtr1,Qtr2,Qtr3,Qtr4", "I,II,III,IV", "Mar,Jun,Sep,Dec"):
        same(read(f"Year,{head}\n" + by_year(Q["AA"], 4)), Q["AA"], ["value"])
    turned = "".join(f"{name},{cells(M['AA'][at::12])}\n" for at, name in enumerate(calendar.month_name[1:]))
    same(read("Month,2001,2002,2003\n" + turned), M["AA"], ["value"])
    assert read("Year,Q1,Q2,Q3,Q4,Q5\n" + by_year(M["AA"][:35], 5)).shape == (7, 5)
    assert read("Year,M1,M2,M3,M4\n" + by_year(M["AA"], 4)).shape == (9, 4)
    with pytest.raises(InputError, match="not one calendar year"):
        read("Year,Q3,Q4,Q1,Q2\n" + by_year(Q["AA"], 4))


@pytest.mark.parametrize("word", ["none", "None", " NONE"])
def test_a_table_is_left_as_it_is_however_no_date_is_spelled(read, word):
    assert read(f"Year,{MONTH_NAMES}\n" + by_year(M["AA"], 12), date=word).shape == (3, 13)


def test_a_row_for_each_year_with_means_flags_and_an_unfinished_year(read):
    text = f"Series Id:,LNS000\nYears:,2001 to 2004\n\nYear,{MONTH_NAMES},Annual,HALF1\n"
    found = read(text + by_year(M["AA"], 12).replace("\n", ",3,3\n") + "2004,4.5(P)" + "," * 13 + "\nP : preliminary\n")
    assert found["value"].tolist() == [*M["AA"], 4.5] and str(found.index[-1]) == "2004-01"
    assert noticed(found, "'Annual', 'HALF1'")


@pytest.mark.parametrize("count", [1, 5])
def test_stacked_frequencies_of_the_office_for_national_statistics(read, count):
    codes = [f"ZZ0{at}" for at in range(count)]
    years, quarters, months = (made_up(freq, rows, codes) for freq, rows in (("Y", 3), ("Q", 12), ("M", 36)))
    facts = {"Title": "Index of {}", "CDID": "{}", "Source dataset ID": "MM23", "PreUnit": "", "Unit": "%"}
    facts |= {"Release date": "15-01-2025", "Next release": "19 February 2025", "Important notes": ""}
    text = "".join(f"{fact},{cells(codes, form)}\n" for fact, form in facts.items())
    text += down(years, "%Y") + down(quarters, "%Y Q%q")
    for frequency, expected in (("Y", years), ("Q", quarters), ("M", months)):
        same(read(text + down(months, "%Y %b").upper(), frequency=frequency), expected)
    for options in ({}, {"frequency": "M"}):
        with pytest.raises(InputError, match=r'3 years, 12 quarters. Choose with frequency="Y" or frequency="Q"'):
            read(text, **options)


def test_frequencies_stacked_in_a_long_table(read):
    text = "freq,geo,TIME_PERIOD,OBS_VALUE\n" + long(Q, "Q,{name},{date},{value}", "%Y-Q%q")
    text += long(M, "M,{name},{date},{value}", "%Y-%m")
    same(read(text, frequency="M"), M)
    same(read(text, where={"freq": "Q"}), Q)
    same(read(text, frequency="Y"), Q.groupby(Q.index.asfreq("Y")).mean())


@pytest.mark.parametrize("names", [["AA"], ["AA", "BB"]])
def test_rows_of_facts_below_the_codes_of_the_bundesbank(read, names):
    facts = [('""', "{0};{0}_FLAGS"), ('""', "A made-up rate {};"), ("Dezimalstellen", "2;"), ("Zeitformat", "P1M;")]
    text = "".join(f"{fact};{cells(names, form, ';')}\n" for fact, form in facts)
    text += "".join(f"{date};{cells(row, '{};', ';')}\n" for date, row in M[names].iterrows()).replace(".", ",")
    same(read(text + '"";Eine Bemerkung;\n'), M[names])


def test_a_footer_of_means(read):
    found = read("date,AA,BB\n" + down(Q, "%Y:Q%q") + ",,\nMean of all,3.1,2.9\n2001:1-2001:4,3.0,2.8\n")
    same(found, Q)
    assert noticed(found, "Mean of all") and noticed(found, "2001:1-2001:4")


@pytest.mark.parametrize(("second", "form"), [(Y, "%Y"), (-M, "%Y%m"), (made_up("Y", 90, "abc"), "%Y")])
def test_a_second_table(read, second, form):
    text = ",AA,BB\n" + down(M, "%Y%m") + f"\nMore figures\n,{cells(second)}\n" + down(second, form)
    same(read(text), M)
    assert noticed(read(text), "second table, from line 39 on. To read it, give header=40")
    same(read(text, header=40), second)


def test_a_table_that_goes_on_after_a_heading_is_not_cut(read):
    with pytest.raises(InputError, match="line 15"):
        read("date,AA,BB\n" + down(M[:12], "%Y-%m") + "\ndate,AA,BB\n" + down(M[12:], "%Y-%m"))


@pytest.mark.parametrize("frame", [M, made_up("M", 13), made_up("M", 700), Q])
@pytest.mark.parametrize("form", ["{0.month}/1/{0.year}", "01.{0.month:02}.{0.year}"])
def test_the_regular_order_of_day_and_month_wins(read, frame, form):
    text = frame.set_axis([form.format(date) for date in frame.index]).to_csv(index_label="sasdate")
    text = text.replace("\n", "\nTransform:,5,2\n", 1)
    for dayfirst in (None, True, False):
        same(read(text, dayfirst=dayfirst), frame)
    assert noticed(read(text, dayfirst=form[0] != "0"), "make sense only with")
    assert noticed(read(text), "codes in line 2. The values are raw")


@pytest.mark.parametrize("count", [12, 20])
@pytest.mark.parametrize("form", ["{}-{:02}", "{}/{:02}", "FY{}-{:02}", "{}-20{:02}"])
def test_fiscal_years(read, form, count):
    years = made_up("Y", count).shift(-1, freq="Y")
    found = read(years.set_axis([form.format(year, year - 1999) for year in years.index.year]).to_csv())
    same(found, years)
    assert noticed(found, "fiscal years")


def test_weeks_of_stata(read):
    weeks = read("date,a\n" + "".join(f"2001w{week},{week}.5\n" for week in range(6, 14)))
    assert weeks.index.equals(pd.period_range("2001-02-05", periods=8, freq="W-SUN"))
    turn = read("date,a\n2004w51,1\n2004w52,5\n2005w1,2\n2005w2,3\n")  # to ISO, 2004 has 53 weeks
    assert list(turn.index.strftime("%m-%d")) == ["12-22", "12-29", "01-07", "01-14"]


def test_day_numbers_of_stata(read):
    def numbered(index, epoch):
        return Q.set_axis((index.to_timestamp() - pd.Timestamp(epoch)).days).to_csv(index_label="date")

    with pytest.warns(DataWarning, match='1940-12-31 to 1942-09-30.*2001-01-01 to 2002-10-01.*origin="stata"'):
        same(read(numbered(Q.index, "1960")), Q.set_axis(Q.index - 241))
    ends = pd.DataFrame(Q.to_numpy(), (pd.date_range("1950", periods=8, freq="QE") - pd.Timestamp("1899-12-30")).days)
    same(read(ends.to_csv(index_label="date", header=list(Q))), Q.set_axis(Q.index - 204))
    assert "To Stata" in clean_data(ends)[2][0]
    for index in (Q.index, Q.index - 166):
        same(read(numbered(index, "1960"), origin="stata"), Q.set_axis(index))
        same(read(numbered(index, "1899-12-30")), Q.set_axis(index))
    with pytest.raises(InputError, match="origin does not apply"):
        read(Q.to_csv(), origin="stata")


@pytest.mark.parametrize("frame", [M, Q])
def test_dates_that_a_spreadsheet_has_swapped(tmp_path, frame):
    days = [pd.Timestamp(date.year, 1, date.month) for date in frame.index]
    frame.set_axis(days).to_excel(tmp_path / "swapped.xlsx")
    with pytest.raises(InputError, match=r"Day and month look swapped.*as it was downloaded"):
        read_table(tmp_path / "swapped.xlsx")
    assert read_table(tmp_path / "swapped.xlsx", irregular=True).index.tolist() == days


def test_days_that_a_spreadsheet_has_half_converted(tmp_path):
    days = pd.date_range("2001", "2001-12-31")
    written = [pd.Timestamp(2001, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]
    pd.DataFrame({"date": written, "a": np.sin(range(365))}).to_excel(tmp_path / "days.xlsx", index=False)
    with pytest.raises(InputError, match="look swapped"):
        read_table(tmp_path / "days.xlsx")


def test_inf_is_a_name(read):
    found = read(Q.to_csv(header=["gap", "inf"]))
    assert list(found) == ["gap", "inf"] and found.attrs["notices"] == []


def test_a_code_finds_its_series_and_a_sister_is_never_offered(read):
    text = Q.assign(c=1.5).to_csv(header=["Rate, in % (XY.Q.AA.R1)", "Rate, in % (XY.Q.BB.R1)", "CPALTT01DEM"])
    same(read(text, "XY.Q.AA.R1"), Q["AA"], ["XY.Q.AA.R1"])
    for name, message in [("Q.AA", r"mean 'Rate, in % \(XY.Q.AA"), ("CPALT01DEM", "mean 'CPALTT"), ("XY.Q", "part of")]:
        with pytest.raises(InputError, match=message):
            read(text, name)
    for name in ("XY.Q.AB.R1", "CPALTT01FRM", "Rate, in % (XY.Q.CC.R1)"):
        with pytest.raises(InputError, match=r"'\. Valid"):
            read(text, name)


def test_the_limits_hold_for_what_a_layout_would_build(read):
    series = range(MAX_COLUMNS + 1)
    wide = "name,2001,2002,2003\n" + "".join(f"s{at},1,2,3\n" for at in series)
    sparse = "geo,TIME_PERIOD,OBS_VALUE\n" + "".join(
        f"s{at},{1000 + at % 1999}-0{at % 7 + 1},1\n" for at in series[:9000]
    )
    for text in (wide, sparse + "x,1000-01,1\n"):
        with pytest.raises(InputError, match="the limit of"):
            read(text)
    assert read(wide, where={"name": "s7"}).shape == (3, 1)


@pytest.mark.parametrize("form", ["%Y%m", "%Y%m01"])
def test_codes_and_weights_above_the_dates(read, form):
    text = "Item,AA,BB\nCode,0001,0002\nWeight,10000,2500\n" + down(M[:6], form)
    same(read(text), M[:6])
    same(read(text, "AA"), M["AA"][:6])


@pytest.mark.parametrize("count", [1, 2])
def test_a_block_of_facts_above_the_dates(tmp_path, count):
    frame = Q.iloc[:, :count]
    facts = {"Unit": "Index", "Frequency": "Quarter", "Series Start": pd.Timestamp("2001-03-01"), "No. Obs": 8}
    rows = [[None, *(f"Prices ; {name} ;" for name in frame)], *([key, *[fact] * count] for key, fact in facts.items())]
    rows += [["Series ID", *frame], *([date.asfreq("M").start_time, *row] for date, row in frame.iterrows())]
    pd.DataFrame(rows).to_excel(tmp_path / "facts.xlsx", header=False, index=False)
    same(read_table(tmp_path / "facts.xlsx"), frame)
    same(read_table(tmp_path / "facts.xlsx", "Prices ; AA ;"), Q["AA"], ["Prices ; AA ;"])


@pytest.mark.parametrize(
    ("frame", "written"),
    [
        (M, M.index.strftime("%Y.%m")),
        (Q, Q.index.strftime("%Y%q")),
        (Q[:5], 2001 + np.arange(5) / 4),
        (M, (M.index.to_timestamp() - pd.Timestamp("1899-12-30")).days),
    ],
)
def test_numbers_as_dates_across(read, frame, written):
    same(read(f"Region,{cells(written)}\n" + frame.T.to_csv(header=False)), frame)


@pytest.mark.parametrize(
    ("frame", "form"), [(M, "x;MONAT%m;%B"), (M, "x;x;%b"), (Q, "x;QUART%q;x"), (Q, "x;x;Quarter %q")]
)
@pytest.mark.parametrize("year", ["time", "anio"])
def test_a_long_table_with_the_months_as_labels(read, frame, form, year):
    lines = np.random.default_rng(0).permutation(long(frame, "{date};{name};{value}", f"%Y;{form}").splitlines())
    text = f"{year};kind;code;label;geo;value\n" + "\n".join(lines)
    same(read(text, "AA", "BB"), frame)
    same(read(text, where={"geo": "AA"}), frame["AA"])
    assert len(read(text, date=year)) == frame.index.year.nunique()
    with pytest.raises(InputError, match="'all' in line"):
        read(text + "\n2001;x;all;all;AA;1")


@pytest.mark.parametrize(("name", "labels"), [("kind", "M1 M2 M3"), ("quartile", "Q1 Q2 Q3 Q4"), ("k", "I II III IV")])
def test_labels_that_only_look_like_parts_of_a_year(read, name, labels):
    frame = made_up("Y", 12, labels.split())
    same(read(f"year,value,{name}\n" + long(frame, "{date},{value},{name}", "%Y")), frame)


def test_a_month_that_is_a_fact_about_the_year(read):
    text = "year,geo,value,vote\n" + long(Y, "{date},{name},{value},May", "%Y").replace("May", "June", 5)
    same(read(text), Y)


@pytest.mark.parametrize(("frame", "form"), [(Q, "Q%q %Y"), (M, "%Y%m"), (Y, "%Y")])
@pytest.mark.parametrize("flag", ["(p)", " (R)", "*", "p"])
def test_flagged_dates(read, frame, form, flag):
    found = read("date,AA,BB\n" + down(frame[::-1], form).replace(",", f"{flag},", 1))
    same(found, frame)
    assert noticed(found, f"flags ('{flag.strip()}') of the dates")


def test_a_dash_may_mean_zero(read):
    text = "year;a;b\n2001;1,5;0,2\n2002;2,5;–\n2003;3,5;0,4\n2004;4,5;...\n"
    with pytest.raises(InputError, match=r'no value at 2002.*may mean zero.*zero="-"'):
        read(text)
    assert noticed(read(text, holes="allow"), 'may mean zero. To read it so, give zero="-"')
    assert read(text, zero="-")["b"].tolist() == read(text.replace("–", "o"), zero="o")["b"].tolist() == [0.2, 0, 0.4]
    assert not noticed(read(text, "a"), "zero") and not noticed(read(text, missing="-", holes="allow"), "zero")
    for options in ({"zero": "-", "missing": "-"}, {"zero": "-999"}):
        with pytest.raises(InputError, match="zero"):
            read(text, **options)


@pytest.mark.parametrize("gap", ["-", ","])
def test_t1_is_a_third_or_a_quarter(read, gap):
    def text(parts):
        rows = [f"{year}{gap}T{part},{part}.5\n" for year in (2001, 2002) for part in range(1, parts + 1)]
        return f"year{gap}period,a\n" + "".join(rows)

    assert read(text(4)).index.equals(Q.index)
    assert read(text(3)).index.equals(pd.date_range("2001", periods=6, freq="4MS"))
    assert read(text(3), frequency="Y")["a"].tolist() == [2.5, 2.5]


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_day_numbers_in_a_workbook_that_counts_from_1904(tmp_path, freq):
    book = openpyxl.Workbook()
    book.epoch = pd.Timestamp("1904").to_pydatetime()
    days = (pd.date_range("2001", periods=36, freq=freq) - book.epoch).days
    for row in [["date", *M], *zip(days, M["AA"], M["BB"], strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "mac.xlsx")
    same(read_table(tmp_path / "mac.xlsx"), M)
    same(read_table(tmp_path / "mac.xlsx", origin="excel"), M)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns"])
def test_hours_do_not_repeat_in_autumn(read, zone):
    utc = pd.date_range("2020-10-24", "2020-11-02", freq="h")
    frame = pd.DataFrame({"a": np.sin(range(len(utc)))}, utc.tz_localize("UTC").tz_convert(zone))
    assert read(frame.to_csv()).index.equals(utc)
    assert build_table([frame], [Recipe("a", "a")]).index.equals(utc)
    days = frame[frame.index.hour == 0]
    assert read(days.to_csv()).index.equals(days.index.tz_localize(None).to_period("D"))
