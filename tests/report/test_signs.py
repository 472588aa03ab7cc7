"""Zeros, signs and equations as keys of a model file."""

import html

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main

BASE = '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n'
GAUSSIAN = BASE + 'shocks = "gaussian"\n'
SAMPLE = "[sample]\ndraws = 300\ntune = 200\nchains = 2\n"
SIGNS = """
[[signs]]
shock = "policy"
responses = { rate = "+", prices = "-" }
horizons = [0, 1, 2]

[[signs]]
shock = "policy"
dates = { 1980Q1 = "+" }
"""
REPORT = '[report]\nhorizon = 4\ncounterfactual = ["policy"]\nequations = { policy = "rate" }\n'


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    B = [[1.0, -0.4, 0.0], [0.5, 1.0, -0.5], [0.5, 0.3, 1.0]]
    y = sv.Process([0.6 * np.eye(3)], B=B, df=4, names=["gdp", "prices", "rate"]).simulate(200)
    y.loc[40:, "rate"] += 4 * 0.6 ** np.arange(160)
    y.set_axis(pd.period_range("1970Q1", periods=200, freq="Q", name="date")).to_csv("y.csv")


def written(text):
    with open("model.toml", "w", encoding="utf-8") as file:
        file.write(text)
    return "model.toml"


def run(text):
    assert main(["run", written(text), "--out", "out", "--quiet", "--jobs", "1"]) == 0
    with open("out/report.html", encoding="utf-8") as file:
        page = html.unescape(file.read())
    assert "Left out" not in page
    return page, page[: page.index("<nav>")]


@pytest.mark.usefixtures("undrawn")
def test_the_report_is_about_the_restricted_posterior_and_gives_its_support():
    names = '[shocks]\nnames = ["demand", "cost", "policy"]\n'
    _, opening = run(BASE + names + SAMPLE + 'zeros = [["gdp", "policy"]]\n' + SIGNS + REPORT)
    signs = [sv.Signs({"rate": "+", "prices": "-"}, range(3)), sv.Signs(dates={"1980Q1": "+"})]
    kept = sv.load("out/posterior.nc").impose({"policy": signs})
    assert kept.shock_names == ("policy", "demand", "cost") and kept.irf(2).equals(sv.load("out/signs.nc").irf(2))
    assert kept.support.verdict in opening and "It does not move gdp on impact." in opening
    assert "lowers prices at horizons 0 to 2 and is positive in 1980Q1." in opening
    assert pd.read_csv("out/tables/support.csv")["value"].iloc[2] == pytest.approx(kept.support.bayes_factor)
    expected = kept.bands("equations", normalise={"policy": "rate"})["estimate"][0]
    np.testing.assert_allclose(pd.read_csv("out/tables/equations.csv")["estimate"], expected)


@pytest.mark.usefixtures("undrawn")
def test_a_gaussian_report_shows_the_named_shock_alone_and_says_what_the_rotation_assumes():
    _, opening = run(GAUSSIAN + SAMPLE + "rotations = 1\n" + SIGNS + REPORT)
    assert "uniform over rotations" in opening and "Cholesky" not in opening and "shock_" not in opening
    assert set(pd.read_csv("out/tables/irf_posterior.csv")["shock"]) == {"policy"}
    assert sv.load("out/signs.nc").support.rotations == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + SIGNS + "[bootstrap]\n", "resamples the fit"),
        (BASE + SIGNS.replace("1980Q1", "1880Q1"), "not a period"),
        (BASE + SIGNS + "[sample]\nrotations = 5\n", "only to Gaussian"),
        (GAUSSIAN + "[sample]\nrotations = 5\n", r"only with \[\[signs"),
        (GAUSSIAN + SIGNS + "[sample]\nzeros = [[0, 1], [0, 2], [1, 2]]\n", "importance weights"),
        (GAUSSIAN + SIGNS + '[report]\nshocks = ["shock_1"]\n', "no shock 'shock_1'"),
        (BASE + SIGNS + '[instrument]\ndates = { 1980Q1 = "+" }\nshock = "other"\n', "both name"),
        (BASE + '[sample]\nzeros = [["gdp", "policy"]]\n', "no shock 'policy'"),
        (BASE + "[prior]\nmixing_sd = 2\n[sample]\nzeros = [[0, 2]]\n", "Use impact_sd"),
        (BASE + '[report]\nequations = { shock_0 = "gpd" }\n', "no variable 'gpd'"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_work(text, message):
    with pytest.raises(sv.InputError, match=message):
        sv.read_model_file(written(text))
