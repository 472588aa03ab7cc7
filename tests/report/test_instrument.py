"""Instruments and the options of figures, as model-file keys and as flags."""

import html
import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.report import findings
from svarma_pm.report.modelfile import read_model_file
from tests.support import AR, ROOT, B, shared

BASE = '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n'
NAMED = BASE + '[instrument]\ncolumn = "z"\nshock = "policy"\n'


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A VAR whose second shock lowers z, which starts late and has a gap."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    shocks, y = rng.standard_t(4, (400, 2)), np.zeros((400, 2))
    for t in range(1, 400):
        y[t] = AR @ y[t - 1] + B @ shocks[t]
    table = pd.DataFrame(y, pd.period_range("1920Q1", periods=400, freq="Q", name="date"), ["gdp", "rate"])
    table["z"] = np.where((np.arange(400) < 100) | (np.arange(400) == 200), np.nan, rng.normal(size=400) - shocks[:, 1])
    table.to_csv("y.csv")
    return table


def read(text):
    with open("model.toml", "w", encoding="utf-8") as file:
        file.write(text)
    return read_model_file("model.toml")


@pytest.mark.usefixtures("undrawn")
def test_the_report_shows_the_instrument_and_the_scaled_shock(table, tmp_path):
    report = '[report]\nhorizon = 4\nimpact = { policy = ["rate", 0.25] }\ncumulative = ["gdp"]\nshocks = ["policy"]\n'
    read(NAMED + report + 'joint = true\ncholesky = ["gdp", "rate"]\n[[test]]\ntype = "recursive"\n')
    assert main(["run", "model.toml", "--out", "out", "--quiet", "--jobs", "1"]) == 0
    page, fit = html.unescape((tmp_path / "out/report.html").read_text(encoding="utf-8")), sv.load("out/fit.nc")
    opening = page[: page.index("<nav>")]
    assert fit.nobs == 399 and fit.shock_names == ("shock_0", "policy") and fit.params["B"][1, 1] == -1
    assert f"exogeneity test at 5% (p = {fit.instrument(table['z']).exogeneity.pvalue:.3f} in the fit)" in opening
    assert (
        "rejected at 5% (p < 0.001)" in opening
        and "policy (rate +0.25 on impact):" in opening
        and "Left out" not in page
    )
    assert not re.search(r"</h2>\s*<(h2|footer)", page) and (tmp_path / "out/figures/overlay_1.png").exists()
    assert {path.stem for path in (tmp_path / "out/latex").iterdir()} >= {"estimates", "instrument", "largest", "tests"}

    a, column = fit.params["ar"].values[0], fit.params["B"].values[:, 1]
    expected = np.array([np.linalg.matrix_power(a, h) @ column * 0.25 / column[1] for h in range(5)])
    expected[:, 0] = expected[:, 0].cumsum()
    pointwise, joint = (
        pd.read_csv(f"out/tables/{name}.csv").query("shock == 'policy'") for name in ("irf", "irf_joint")
    )
    np.testing.assert_allclose(pointwise["estimate"], expected.ravel())
    assert (joint["upper 90%"] >= pointwise["upper 90%"]).all() and joint["upper 90%"].sum() > pointwise[
        "upper 90%"
    ].sum()
    covariance = fit.residuals.assign(z=table["z"]).dropna().cov()["z"]
    assert pd.read_csv("out/tables/irf_instrument.csv")["estimate"][0] == pytest.approx(
        0.25 * covariance["gdp"] / covariance["rate"]
    )


def test_an_instrument_may_have_its_own_file_or_be_dates(table):
    table[["gdp", "rate"]].to_csv("y.csv")
    table["z"].dropna().to_csv("z.csv", sep=";", decimal=",")
    file = read(BASE + '[instrument]\nfile = "z.csv"\ncolumn = "z"\ndecimal = ","\nshock = "policy"\n')
    np.testing.assert_allclose(file.z, table["z"][100:])
    assert len(file.y) == 400 and file.fit(progress=False).shock_names[1] == "policy"
    assert read(BASE + '[instrument]\ndates = { 1979Q4 = "+", 1982Q3 = -1 }').z == {"1979Q4": "+", "1982Q3": -1}


@pytest.mark.parametrize(
    ("pvalues", "words"),
    [
        ([0.2, 0.6], "z passes"),
        ([0.01, 1e-9], "z fails"),
        ([0.01, 0.2], "disagree"),
        ([np.nan] * 2, "cannot be tested"),
    ],
)
def test_the_finding_follows_the_tests(pvalues, words):
    tests = {name: sv.HypothesisTest("", 1.0, 1, p) for name, p in zip(("fit", "posterior"), pvalues, strict=True)}
    assert words in findings.exogeneity("z", tests)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "[instrument]\nshock = 'a'", "exactly one of column and dates"),
        (BASE + "[instrument]\ncolumn = 'zz'", "zz"),
        (NAMED + "sep = ';'", "only with instrument.file"),
        (NAMED.replace("policy", "shock_0"), "needs a new name"),
        (NAMED + "[sample]\nrelabel = 'A'", "instrument.shock names"),
        (NAMED + "[report]\nimpact = { polcy = ['rate', 1] }", "Did you mean 'policy'"),
        (NAMED + "[report]\nimpact = { policy = 1 }", "a variable and a size"),
        (NAMED + "[report]\ncumulative = ['gpd']", "Did you mean 'gdp'"),
        (NAMED + "[report]\ncholesky = ['gdp']", "every variable"),
        (BASE + "[report]\ncholesky = [0, 1, 2]", "needs report.impact"),
        (BASE + "[instrument]\ndates = { 1800Q1 = '+' }", "1800Q1"),
    ],
)
def test_a_bad_key_is_refused_before_any_work(table, text, message):
    table.fillna(0).to_csv("y.csv")
    with pytest.raises(sv.InputError, match=message):
        read(text)


def test_an_instrument_without_dates_is_not_matched_by_guess(table):
    table.to_csv("y.csv", index=False)
    with pytest.raises(sv.InputError, match="no dates"):
        read(NAMED)


def test_flags(table, tmp_path, capsys):
    words = "fit y.csv --order 1,0 --instrument z --name-shock policy --largest 2 --json --latex t.tex --plot f.svg"
    figure = "--impact policy=rate:0.25 --cumulative gdp --plot-shocks policy --plot-variables rate --horizon 3 --joint"
    assert main(f"{words} {figure} --save f.nc".split()) == 0
    found, shocks = json.loads(capsys.readouterr().out), sv.load("f.nc").shocks
    assert (found["nobs"], found["instrument"]["nobs"], found["instrument"]["shock"]) == (399, 299, "policy")
    np.testing.assert_allclose(found["instrument"]["correlation"], shocks.corrwith(table["z"]))
    assert found["largest"]["policy"]["period"][0] == str(shocks["policy"].abs().idxmax())
    (axis,) = plt.gcf().axes
    assert axis.get_title() == "rate" and axis.lines[0].get_ydata()[0] == 0.25 and len(axis.lines[0].get_ydata()) == 4
    assert (tmp_path / "t.tex").read_text().count(r"\begin{table}") >= 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--joint", "only with --plot"),
        ("--name-shock a", "needs --instrument"),
        ("--instrument z --instrument-dates 1979Q4=+", "not both"),
        ("--instrument-dates 1979Q4", "signed dates"),
        ("--plot f.png --impact shock_0=0.25", "SHOCK=VARIABLE:SIZE"),
        ("--plot f.png --plot-shocks policy", "no shock 'policy'"),
        ("--latex y.csv", "data file"),
        ("--latex f --save f", "a file of their own"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(table, capsys, monkeypatch, words, message):
    monkeypatch.delattr(sv.SVARMA, "fit")
    assert main(f"fit y.csv --columns gdp,rate {words}".split()) == 2 and message in capsys.readouterr().err


def test_the_monthly_study_keeps_its_whole_sample():
    file = read_model_file(ROOT / "models/gertler_karadi2015.toml", shared("data"))
    raw = pd.read_csv(shared("data/gk2015.csv"))
    assert len(file.y) == len(raw) and np.array_equal(file.z, raw["ff4"].dropna()) and str(file.z.index[0]) == "1990-01"
