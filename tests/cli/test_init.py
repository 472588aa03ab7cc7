import os
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.report.modelfile import read_model_file
from tests.support import ROOT, dated, regressors

NAMES = ['a "b" \\ {c}', "Инфляция # 1"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_demo_needs_no_files_and_is_the_demos_model(tmp_path, capsys):
    assert main(["init"]) == 0 and "svarma-pm run model.toml" in capsys.readouterr().out
    ours, demo = read_model_file("model.toml"), read_model_file(ROOT / "models/us_output_prices.toml")
    assert ours.y.equals(sv.datasets.us_output_prices()) and ours.settings == demo.settings
    assert read_model_file(ROOT / "models/us_macro.toml").y.equals(sv.datasets.us_macro())


def test_names_paths_and_reading_options_come_back_as_they_were(tmp_path):
    y = dated().set_axis(NAMES, axis=1)
    for folder in ("мои данные", "study"):
        (tmp_path / folder).mkdir()
    table = y.join(regressors(y.index)).assign(z=y.iloc[50:, 0] ** 2)
    table.to_csv("мои данные/y.csv", sep=";", decimal=",", encoding="cp1251")
    words = ["--encoding", "cp1251", "--exog", "oil", "--instrument", "z", "--out", "study/m.toml"]
    assert main(["init", os.path.join("мои данные", "y.csv"), *words]) == 0
    file = read_model_file("study/m.toml")
    assert file.table("data")["file"] == "../мои данные/y.csv" and list(file.y) == NAMES and list(file.exog) == ["oil"]
    np.testing.assert_allclose(file.y, y)
    np.testing.assert_allclose(file.z, table["z"].dropna())


def test_every_commented_line_can_be_switched_on(tmp_path):
    dated().assign(z=np.arange(200) % 7).to_csv("y.csv")
    assert main(["init", "y.csv", "--columns", "gdp,rate"]) == 0
    text = re.sub(r"^# (\[\w+\]$|\w+ = )", r"\1", (tmp_path / "model.toml").read_text(), flags=re.MULTILINE)
    (tmp_path / "model.toml").write_text(text)
    file = read_model_file("model.toml")
    assert {"sample", "instrument"} <= set(file.settings) and {"impact", "joint"} <= set(file.table("report"))


def test_monthly_levels_get_twelve_lags_and_free_roots(tmp_path):
    walk = np.random.default_rng(0).normal(0.3, 1, (300, 2)).cumsum(axis=0)
    pd.DataFrame(walk, pd.period_range("1990-01", periods=300, freq="M"), ["a", "b"]).to_csv("y.csv")
    assert main(["init", "y.csv"]) == 0
    settings = tomllib.loads((tmp_path / "model.toml").read_text())
    assert settings["select"]["max_order"] == [12, 0] and settings["model"]["stable"] is False


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("y.csv --out y.csv", "exists, and is left as it is"),
        ("y.csv --out absent/m.toml", "folder does not exist"),
        ("y.csv --columns gpd", "Did you mean 'gdp'"),
        ("--columns gdp", "only to a data file"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, capsys, words, message):
    dated().to_csv("y.csv")
    before = (tmp_path / "y.csv").read_bytes()
    assert main(["init", *words.split()]) == 2 and message in capsys.readouterr().err
    assert os.listdir() == ["y.csv"] and (tmp_path / "y.csv").read_bytes() == before


def test_holes_that_are_allowed_reach_the_model(tmp_path):
    y = dated().cumsum() + np.arange(200)[:, None]
    y.iloc[[30, 31], 0] = np.nan
    y.assign(z=np.arange(200) % 7).to_csv("y.csv")
    assert main(["init", "y.csv", "--holes", "allow", "--instrument", "z"]) == 0
    model = read_model_file("model.toml").model((1, 0))
    np.testing.assert_allclose(model.data, y)
    assert "2 holes" in model.description and not model.spec.region.stable
