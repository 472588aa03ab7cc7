import json
import re
import subprocess
import sys

import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from tests.support import dated, process, regressors


@pytest.fixture
def csv(tmp_path):
    y = dated()
    y.join(regressors(y.index)).to_csv(tmp_path / "y.csv")
    return str(tmp_path / "y.csv")


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_fit_prints_what_the_library_gives(csv, fit, tmp_path, capsys):
    words = [
        "fit",
        csv,
        "--exog",
        "oil",
        "--trend",
        "ct",
        "--save",
        str(tmp_path / "f.nc"),
        "--plot",
        str(tmp_path / "f.pdf"),
    ]
    assert main([*words, "--json"]) == 0
    found = strict(capsys.readouterr().out)
    assert (found["loglik"], found["nobs"], found["converged"]) == (pytest.approx(fit.loglik), 199, True)
    np.testing.assert_allclose(found["params"]["ar"], fit.params["ar"], atol=1e-6)
    np.testing.assert_allclose(found["stderr"]["B"], fit.stderr["B"], atol=1e-6)
    assert main(words) == 0 and capsys.readouterr().out == sv.load(tmp_path / "f.nc").summary() + "\n"
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_an_infinite_sigma_is_null_and_its_warning_goes_to_stderr(tmp_path, capsys):
    process(sigma=None, scale=[1, 1], df=1.2).simulate(300).to_csv(tmp_path / "y.csv", index=False)
    assert main(["fit", str(tmp_path / "y.csv"), "--json"]) == 0
    printed = capsys.readouterr()
    found = strict(printed.out)
    assert found["params"]["sigma"] == [None, None] and all(line in printed.err for line in found["warnings"])
    assert "HeavyTailWarning" in printed.err


def test_automatic_order_and_map(csv, capsys):
    assert (
        main(
            [
                "fit",
                csv,
                "--columns",
                "gdp,rate",
                "--order",
                "auto",
                "--max-order",
                "1,1",
                "--map",
                "--jobs",
                "1",
                "--json",
            ]
        )
        == 0
    )
    found = strict(capsys.readouterr().out)
    assert found["order"] == [1, 1] and found["loglik"] == pytest.approx(
        sv.SVARMA(dated()).fit(prior=sv.Prior()).loglik
    )


def test_sample(csv, capsys):
    assert main(["sample", csv, "--exog", "oil", "--trend", "ct", "--draws", "30", "--tune", "100", "--json"]) == 0
    found = strict(capsys.readouterr().out)
    assert not found["converged"] and found["run"]["min_ess"] < 400 and np.shape(found["params"]["ma"]) == (1, 2, 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--columns gdp,rat", "Did you mean 'rate'"),
        ("--order 2", "pair p,q"),
        ("--order 99,0", "limit"),
        ("--shocks cauchy", "cauchy"),
        ("--tightness 0.1", "only with --map"),
        ("--criterion aic", "only with --order auto"),
        ("--sheet 2", "sheet"),
        ("--save absent/fit.nc", "folder does not exist"),
        ("--save {}", "data file"),
        ("--plot irf.doc", "ending"),
        ("--unknown", "unrecognized"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(csv, capsys, words, message):
    assert main(["fit", csv, *(word.format(csv) for word in words.split())]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err


@pytest.mark.parametrize(
    ("words", "absent"), [(["--help"], {"pymc", "numpy"}), (["fit", "{}"], {"pymc", "pytensor", "arviz", "matplotlib"})]
)
def test_commands_import_no_more_than_they_need(csv, words, absent):
    command = [sys.executable, "-X", "importtime", "-m", "svarma_pm", *(word.format(csv) for word in words)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "svarma_pm" in imported and not imported & absent


def test_free_roots_and_their_test_are_printed(tmp_path, capsys):
    y = process(ma=[[[0.4, -0.2], [0.1, 2.0]]], df=3, invertible=False).simulate(250)
    y.to_csv(tmp_path / "y.csv", index=False)
    words = ["fit", str(tmp_path / "y.csv"), "--json", "--jobs", "1"]
    assert main([*words, "--no-invertible", "--noninvertible", "1", "--test-invertibility", "19"]) == 0
    found, fit = strict(capsys.readouterr().out), sv.SVARMA(y, invertible=False).fit()
    np.testing.assert_allclose(found["root_table"]["loglik"], fit.root_table["loglik"], atol=1e-4)
    assert found["invertibility"]["pvalue"] == 0.05
    assert main([*words, "--noninvertible", "1"]) == 2 and "only with --no-invertible" in capsys.readouterr().err


def test_holes_reach_the_model(tmp_path, capsys):
    y = dated(100).drop(dated(100).index[50])
    y.to_csv(tmp_path / "y.csv")
    assert main(["fit", str(tmp_path / "y.csv"), "--holes", "allow", "--shocks", "gaussian", "--json"]) == 0
    found = strict(capsys.readouterr().out)
    expected = sv.SVARMA(y, shocks="gaussian", holes="allow").fit().loglik
    assert found["nobs"] == 98 and found["loglik"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("together", [True, False])
def test_no_warning_is_printed_twice_in_one_place(tmp_path, monkeypatch, together):
    y = dated(100).assign(z=lambda y: y["gdp"].diff())
    y.iloc[60, 1] += 40
    y[::-1].to_csv(tmp_path / "y.csv")
    paths = [tmp_path / "out", tmp_path / ("out" if together else "err")]
    with paths[0].open("a") as out, paths[1].open("a") as err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert (
            main(
                [
                    "fit",
                    str(tmp_path / "y.csv"),
                    *["--instrument", "z", "--order", "auto", "--max-order", "1,0", "--jobs", "1"],
                ]
            )
            == 0
        )
    for text in (path.read_text() for path in paths):
        starts = re.findall(r"\w+Warning: .{40}", text)
        assert text.count("newest to oldest") == 1 and len(set(starts)) == len(starts) > 2
