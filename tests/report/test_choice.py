"""Settings whose fate an automatic order decides, and dates as TOML writes them."""

import json

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.report.stages import Ledger, run_stages

AUTO = '[data]\nfile = "y.csv"\n[select]\nmax_order = [1, 1]\n[model]\norder = "auto"\nshocks = "laplace"\n'
FREE = AUTO + "invertible = false\n"
VAR = AUTO.replace("[1, 1]", "[1, 0]")


@pytest.fixture(autouse=True)
def an_autoregression(tmp_path, monkeypatch):
    """BIC prefers its true order, (1, 0)."""
    monkeypatch.chdir(tmp_path)
    y = sv.Process([[[0.8]]], shocks="laplace", names=["x"]).simulate(200)
    y.set_axis(pd.period_range("1970Q1", periods=200, freq="Q")).to_csv("y.csv")


def read(tmp_path, text):
    (tmp_path / "m.toml").write_text(text)
    return sv.read_model_file("m.toml")


def stages(tmp_path, text):
    return run_stages(read(tmp_path, text), Ledger(tmp_path), 1, False, lambda message: None)


def test_a_prior_on_an_ma_part_gives_way_to_an_order_without_one(tmp_path):
    text = (
        FREE
        + '[prior]\nimpact_sd = 2\ntightness = 0.1\n[fit]\nmethod = "map"\n[sample]\ndraws = 20\ntune = 30\nchains = 1'
    )
    with pytest.warns(sv.SVARMAWarning, match=r"\(1, 0\) has no MA part, so prior.impact_sd is not used"):
        results = stages(tmp_path, text)
    assert results.fit.prior == results.posterior.prior == sv.Prior(tightness=0.1)
    assert "impact_sd" in str(results.orders.warnings[-1])


@pytest.mark.parametrize(
    ("text", "order", "cause"),
    [
        (FREE + "[fit]\nnoninvertible = 1", (1, 1), r"fit\.noninvertible"),
        (FREE + "[sample]\nnoninvertible = 1", (1, 1), r"sample\.noninvertible"),
        (VAR + '[bootstrap]\nmethod = "block"\nblock_length = 100', (0, 0), "block_length"),
        (VAR + '[instrument]\nshock = "s"\ndates = { 1970Q1 = "+", 1980Q1 = "-" }', (0, 0), "1970Q1"),
    ],
)
def test_the_best_order_that_the_settings_allow_is_used_with_a_warning(tmp_path, text, order, cause):
    file = read(tmp_path, text)
    with pytest.warns(sv.SVARMAWarning, match=rf"BIC prefers the order \(1, 0\).*{cause}"):
        assert file.choose(file.select_order(n_jobs=1, progress=False))[0] == order


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AUTO + "[prior]\nimpact_sd = 2\n[sample]", "impact_sd"),
        (VAR + "invertible = false\n[prior]\nimpact_sd = 2\n[sample]", "impact_sd"),
        (FREE + "[fit]\nnoninvertible = 2", "noninvertible"),
        (AUTO.replace("[1, 1]", "[12, 0]") + 'volatility = ["1973Q1"]', "regime 'start' has 0"),
    ],
)
def test_what_no_order_allows_is_refused_before_any_work(tmp_path, text, message):
    with pytest.raises(sv.InputError, match=message):
        read(tmp_path, text)


def test_a_part_of_the_report_that_the_order_rules_out_is_named(tmp_path, capsys):
    read(tmp_path, AUTO + '[[test]]\ntype = "invertibility"\n[report]\nlags = 1\nlargest = 200\nhorizon = 2')
    assert main(["run", "m.toml", "--jobs", "1", "--quiet"]) == 0
    assert capsys.readouterr().err.count("Left out of the report") == 3


@pytest.mark.parametrize("words", ["sample --draws 5", "fit --starts 0", "fit --no-invertible --noninvertible 3"])
def test_a_bad_flag_is_refused_before_the_selection(words, capsys):
    assert main([*words.split(), "y.csv", "--order", "auto"]) == 2
    assert capsys.readouterr().err.startswith(f"svarma-pm: error: {words.split()[-2]} ")


def test_the_flags_go_the_same_way(capsys):
    words = [
        "fit",
        "y.csv",
        "--order",
        "auto",
        "--max-order",
        "1,1",
        "--shocks",
        "laplace",
        "--jobs",
        "1",
        "--json",
        "--quiet",
    ]
    assert main([*words, "--test-invertibility"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["order"] == [1, 0] and "invertibility is not tested" in printed.err
    assert main([*words, "--no-invertible", "--noninvertible", "1"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["order"] == [1, 1] and "BIC prefers the order (1, 0)" in printed.err


@pytest.mark.parametrize("volatility", ["[1984-01-01]", "{ dates = [1984-02-15T00:00:00] }"])
def test_dates_need_no_quotation_marks(tmp_path, volatility):
    text = """[data]\nfile = "y.csv"\nstart = 1971-01-01\nend = 2010-12-31\n[report]\nat = 1990-01-01
[instrument]\ndates = { 1979-10-06 = "+" }\n[model]\norder = [1, 0]\nshocks = "gaussian"\nvolatility = """
    fit, y = stages(tmp_path, text + volatility).fit, sv.read_table("y.csv").loc["1971Q1":"2010Q4"]
    expected = sv.SVARMA(y, (1, 0), "gaussian", volatility=["1984Q1"]).fit()
    assert fit.model.data.equals(y) and fit.loglik == expected.loglik
    at = read(tmp_path, text + volatility).table("report")["at"]
    np.testing.assert_array_equal(fit.irf(1, at=at), expected.irf(1, at="1990Q1"))
