"""Backtests, regressors and updates, from a model file."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from tests.support import dated, regressors

BASE = '[data]\nfile = "y.csv"\ncolumns = ["gdp", "rate"]\n[model]\norder = [1, 0]\n'
DATA = dated(130).join(regressors(dated(130).index)).rename_axis("date")

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.iloc[:128].to_csv("y.csv")


def command(word, text, *flags):
    Path("model.toml").write_text(text)
    return main([word, "model.toml", "--out", "out", "--quiet", *flags, *["--jobs", "1"] * (word == "run")])


def page(folder="out"):
    text = html.unescape(Path(folder, "report.html").read_text(encoding="utf-8"))
    assert "Left out" not in text
    return text


def test_the_report_has_the_backtest_the_multipliers_and_cumulated_forecasts():
    text = BASE.replace("[model]", 'exog = ["oil"]\n[model]') + "seasonal = true\n[report]\nregressors = true\n"
    text += '[forecast]\nsteps = 2\nexog = { oil = [1, 2] }\ncumulative = ["gdp"]\n'
    assert command("run", text + '[backtest]\nstart = "1998Q1"\nsteps = 2\nevery = 8\nlags = 2\n') == 0
    options, y = {"exog": DATA[["oil"]], "seasonal": True}, DATA.iloc[:128, :2]
    models = {"t": sv.SVARMA(y, (1, 0), **options), "VAR": sv.SVARMA(y, (2, 0), "gaussian", stable=False, **options)}
    expected = sv.backtest(models, "1998Q1", 2, 8, n_jobs=1).compare("VAR")["crps_ratio"]
    np.testing.assert_allclose(pd.read_csv("out/tables/backtest_ratios.csv")["crps_ratio"], expected, rtol=1e-6)
    assert f"Its score is {expected.iloc[0]:.2f} times the benchmark at 1 quarter" in page()
    fit = sv.load("out/fit.nc")
    np.testing.assert_allclose(pd.read_csv("out/tables/multipliers.csv")["estimate"], fit.multipliers().values.ravel())
    mean = fit.forecast(2, exog=[[1], [2]], cumulative=["gdp"])["mean"]
    np.testing.assert_allclose(pd.read_csv("out/tables/forecast.csv")["mean"], mean.values.ravel())
    assert set(pd.read_csv("out/tables/history_regressors.csv")["regressor"]) == {"oil", "seasons"}


def test_an_automatic_order_is_chosen_without_the_data_after_the_first_origin():
    from svarma_pm.report.backtests import MODEL, run_backtest

    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(130, 2)), DATA.index, ["gdp", "rate"])
    noise.iloc[80:] = noise.iloc[80:].cumsum()
    noise.to_csv("y.csv")
    text = BASE.replace("[1, 0]", '"auto"\nshocks = "gaussian"') + "[select]\nmax_order = [1, 0]\n"
    Path("model.toml").write_text(text + '[backtest]\nstart = "1989Q4"\nsteps = 1\nevery = 99\n')
    file = sv.read_model_file("model.toml")
    assert file.model().order == (1, 0) and "SVARMA(0, 0)" in run_backtest(file, 1, False).record.models[MODEL]


def test_a_run_is_updated_from_a_newer_download_and_stays_as_it_was(capsys):
    text = BASE + '[shocks]\nnames = ["demand", "policy"]\n[sample]\ndraws = 50\ntune = 100\nchains = 2\n'
    assert command("update", text) == 2 and "Use svarma-pm run" in capsys.readouterr().err
    assert command("run", text) == 0
    saved = Path("out/posterior.nc").read_bytes()
    assert command("update", text) == 2 and "no new value" in capsys.readouterr().err
    DATA.assign(gdp=DATA["gdp"] + 0.1 * (np.arange(130) == 126)).to_csv("y.csv")
    assert command("update", text) == 2 and "--only-new" in capsys.readouterr().err
    assert command("update", text.replace("[1, 0]", "[2, 0]"), "--only-new") == 2
    assert "not made with this file's model" in capsys.readouterr().err
    assert command("update", text.replace("[model]", 'exog = ["oil"]\n[model]'), "--only-new") == 2
    assert "not made with this file's model" in capsys.readouterr().err
    assert command("update", text + "[forecast]\nsteps = 3\n", "--only-new") == 0
    expected, later = sv.load("out/posterior.nc").append(DATA.iloc[128:, :2]), sv.load("out/update/posterior.nc")
    np.testing.assert_allclose(later.shocks, expected.shocks, atol=1e-9)
    forecast = pd.read_csv("out/update/tables/forecast.csv")
    np.testing.assert_allclose(forecast["median"], expected.forecast(3)["median"].values.ravel(), atol=1e-9)
    assert "2002Q2: demand" in capsys.readouterr().out and "up to 2001Q4" in page("out/update")
    assert Path("out/posterior.nc").read_bytes() == saved and "download revises" not in page("out/update")
    DATA.assign(gdp=DATA["gdp"] + 2).to_csv("y.csv")
    assert command("update", text, "--only-new") == 0 and "download revises" in page("out/update")


def test_a_download_is_matched_by_the_names_of_its_columns(capsys):
    text, y = '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\nshocks = "gaussian"\n', DATA.iloc[:, :2]
    y.iloc[:128].to_csv("y.csv")
    assert command("run", text) == 0
    y.rename(columns=str.upper).to_csv("y.csv")
    assert command("update", text) == 2 and "['GDP', 'RATE']" in capsys.readouterr().err
    y.iloc[:, ::-1].to_csv("y.csv")
    assert command("update", text) == 0
    np.testing.assert_allclose(sv.load("out/update/fit.nc").model.data, y)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[backtest]\nsteps = 2\n", "backtest.start is missing"),
        ('[backtest]\nstart = "2030Q1"\n', "not a period"),
        ("[report]\nregressors = true\n", "needs data.exog"),
        ('[forecast]\ncumulative = ["gpd"]\n', "no variable 'gpd'"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_any_work(text, message):
    Path("model.toml").write_text(BASE + text)
    with pytest.raises(sv.InputError, match=message):
        sv.read_model_file("model.toml")


def test_seasonal_is_a_flag(capsys):
    assert main(["fit", "y.csv", "--columns", "gdp,rate", "--order", "1,0", "--seasonal", "--json", "--quiet"]) == 0
    assert '"season Q4"' in capsys.readouterr().out
