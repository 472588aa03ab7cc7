"""Labelled outputs in files, read back by pandas, xarray and the csv module alone."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarma_pm as sv
from tests.support import dated, regressors

AHEAD = {"exog": np.ones((3, 1)), "paths": 20}
ARRAYS = {
    "params": lambda result: result.params,
    "irf": lambda result: result.irf(2),
    "bands": lambda result: result.bands("fevd", horizon=2),
    "history": lambda result: result.historical_decomposition().isel(time=slice(3)),
    "forecast": lambda result: result.forecast(3, **AHEAD),
    "one period": lambda result: result.forecast(3, **AHEAD).isel(time=1),
    "one number": lambda result: result.forecast(3, **AHEAD)["median"][0, 0],
    "scenario": lambda result: result.conditional_forecast({"rate": [1.0]}, 3, sweeps=2, **AHEAD),
}


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("kind", ["fit", "boot"])
def test_every_array_keeps_its_numbers_and_warnings(request, kind, name, tmp_path):
    ours = ARRAYS[name](request.getfixturevalue(kind))
    before = ours.copy(deep=True)
    sv.export(ours, tmp_path / "a.nc")
    sv.export(ours, tmp_path / "a.csv")
    arrays = list(ours.values()) if isinstance(ours, xr.Dataset) else [ours]
    stored, rows = (
        xr.load_dataset(tmp_path / "a.nc"),
        pd.read_csv(tmp_path / "a.csv", converters={"value": lambda x: float(x or "nan")}),
    )
    for array, theirs in zip(arrays, stored.values(), strict=True):
        assert array.dims == theirs.dims and np.array_equal(array, theirs, equal_nan=True)
    np.testing.assert_array_equal(rows["value"], np.concatenate([array.values.ravel() for array in arrays]))
    assert stored.attrs.get("warnings", "").splitlines() == ours.attrs.get("warnings", []) and ours.identical(before)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_forecast_keeps_its_dates_and_any_number_of_warnings(fit, count, tmp_path):
    doubts = ["First, a doubt.", "Спрос is odd."][:count]
    forecast = fit.forecast(3, **AHEAD).assign_attrs(warnings=doubts)
    sv.export(forecast, tmp_path / "f.nc")
    sv.export(forecast, tmp_path / "f.csv")
    stored, rows = xr.load_dataset(tmp_path / "f.nc"), pd.read_csv(tmp_path / "f.csv")
    periods = stored.indexes["time"].to_period(stored["time"].attrs["frequency"])
    assert list(map(str, periods)) == ["2020Q1", "2020Q2", "2020Q3"] and stored.attrs["warnings"].splitlines() == doubts
    (found,) = rows.query("quantity == 'upper' and time == '2020Q2' and variable == 'rate' and level == 0.9")["value"]
    assert found == pytest.approx(forecast["upper"].sel(level=0.9, variable="rate")[1].item())
    assert rows["warning"].dropna().tolist() == [" ".join(doubts)] if doubts else "warning" not in rows


@pytest.mark.parametrize(
    "index",
    [pd.period_range("1500", periods=3, freq="Y"), pd.date_range("2020-10-25 01:00", periods=3, freq="h", tz="CET")],
    ids=["old", "zone"],
)
def test_old_periods_and_time_zones(index, tmp_path):
    sv.export(xr.DataArray(np.arange(3.0), {"time": index}), tmp_path / "a.nc")
    time = xr.load_dataset(tmp_path / "a.nc", decode_times=xr.coders.CFDatetimeCoder(time_unit="s"))["time"]
    if "frequency" in time.attrs:
        assert time.to_index().to_period(time.attrs["frequency"]).equals(index)
    else:
        assert list(time.to_index().tz_localize("UTC").tz_convert(time.attrs["time_zone"])) == list(index)


def test_tables_go_to_csv(fit, tmp_path):
    sv.export(fit.shocks, tmp_path / "t.csv")
    np.testing.assert_allclose(sv.read_table(tmp_path / "t.csv", list(fit.shock_names)), fit.shocks)
    for table in (fit.summary().table, fit.cov(), fit.largest_shocks(2), fit.shocks["shock_0"]):
        sv.export(table, tmp_path / "t.csv")
        assert len(pd.read_csv(tmp_path / "t.csv")) == len(table) and "warning" not in table


@pytest.mark.parametrize("name", ["=1+1", "a;=1+1", "a;=1+1;b", "a\t@x\tb", 'a;"=1";b', "a\n+1;b", "a,-1", " =1"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_becomes_a_formula_under_any_separator(name, separator, tmp_path):
    sv.export(pd.DataFrame({name: [name, "b"], "x": 0.5}, pd.Index(["a", name], name=name)), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for row in rows for cell in row)
    assert separator != "," or rows[1][1].replace("'", "") == name


def test_a_name_with_a_semicolon_is_quoted_and_kept(tmp_path):
    sv.export(regressors(dated().index)[:1].set_axis(["a;b"], axis=1), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text(encoding="utf-8-sig").startswith('"","a;b"\n1970Q1,3.')


def test_what_cannot_be_written_is_refused(fit, tmp_path):
    for what, name, message in [(fit, "a.nc", "save"), (fit.irf(), "a.xlsx", "ending"), (fit.shocks, "a.nc", r"\.csv")]:
        with pytest.raises(sv.InputError, match=message):
            sv.export(what, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_chosen_date_or_shock_keeps_its_label(fit, tmp_path):
    def rows(labelled):
        sv.export(labelled, tmp_path / "a.csv")
        return pd.read_csv(tmp_path / "a.csv")

    forecast = fit.forecast(3, **AHEAD)
    for chosen in (forecast["mean"].isel(time=1), forecast[["mean", "upper"]].isel(time=1), forecast["mean"][1, 0]):
        assert set(rows(chosen)["time"]) == {"2020Q2"}
    found = rows(fit.irf(2).sel(horizon=1, shock="shock_0"))
    assert found[["horizon", "shock"]].drop_duplicates().to_numpy().tolist() == [[1, "shock_0"]]
    assert rows(xr.DataArray(1.5))["value"].tolist() == [1.5]
