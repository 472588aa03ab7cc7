import json
import re

import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from tests.support import AWKWARD, dated, process, regressors

FULL = f"""
title = "<b>Title</b>"
[data]
file = "y.csv"
exog = ["a/b"]
[model]
order = "auto"
shocks = "skew_t"
[select]
max_order = [1, 1]
[shocks]
names = {json.dumps([AWKWARD[2], AWKWARD[4]])}
flip = [0]
[sample]
draws = 50
tune = 150
chains = 2
[bootstrap]
replicates = 10
[[test]]
type = "recursive"
[[test]]
type = "long_run"
zeros = [[0, 1]]
[forecast]
steps = 2
exog = {{"a/b" = [1, 2]}}
conditions = {{"=SUM(A1)" = [0.5]}}
[report]
horizon = 6
counterfactual = [0]
families = ["mixture"]
[published]
source = "a <i>paper</i>"
B = [[1, 0], [0, 1]]
sigma = [1, 2]
"""


def run(folder, capsys, text=None):
    if text is not None:
        (folder / "model.toml").write_text(text, encoding="utf-8")
    assert main(["run", str(folder / "model.toml"), "--out", str(folder / "out"), "--jobs", "1"]) == 0
    return capsys.readouterr()


@pytest.mark.usefixtures("sketched")
def test_a_full_run_writes_one_safe_self_contained_report(tmp_path, capsys):
    y = dated(300).set_axis(AWKWARD[:2], axis=1)
    y.assign(**{"a/b": regressors(y.index)["oil"]}).to_csv(tmp_path / "y.csv")
    printed = run(tmp_path, capsys, FULL)
    html, fit = (tmp_path / "out/report.html").read_text(encoding="utf-8"), sv.load(tmp_path / "out/fit.nc")
    assert "SamplingWarning" in printed.out and "stderr" not in printed.out and fit.model.order == (1, 1)
    assert not re.search("<script|<b>Title|<i>paper|Left out", html) and "&lt;script&gt;" in html and "Инфляция" in html
    assert (
        html.index("<img") < html.index("What each shock moves") < html.index("<table")
        and "SamplingWarning" in printed.err
    )
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="([^"]*)', html))
    figures = {path.stem for path in (tmp_path / "out/figures").glob("*.png")}
    # The posterior is too short to have converged, so the bootstrap's responses stand for all three.
    assert len(figures) == 14 and figures - set(re.findall(r"figures/(\w+)", html)) == {"irf", "irf_posterior"}
    for path in (tmp_path / "out/tables").iterdir():
        assert not re.search(r'(^|,)"?=', path.read_text(encoding="utf-8-sig"), re.MULTILINE)
    table = pd.read_csv(tmp_path / "out/tables/irf.csv")
    np.testing.assert_allclose(table["estimate"], fit.irf(6).values.ravel())
    assert set(table["variable"]) == {AWKWARD[0], "'=SUM(A1)"}
    posterior = sv.load(tmp_path / "out/posterior.nc")
    assert posterior.shock_names == fit.shock_names and (posterior.params["B"][..., 0, 0] == -1).all()
    assert "From the posterior. Bands" not in html and "standard deviations, from the bootstrap" in html
    again = run(tmp_path, capsys)
    assert again.err.count("resumed") == 4 and (tmp_path / "out/report.html").read_text(encoding="utf-8") == html


@pytest.mark.usefixtures("undrawn")
def test_a_page_that_opens_with_the_posterior_keeps_to_it(tmp_path, capsys):
    y = dated(200)
    y.assign(z=y["gdp"].diff()).to_csv(tmp_path / "y.csv")
    run(
        tmp_path, capsys,
        '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n[sample]\ndraws = 40\ntune = 60\nchains = 2\n'
        '[instrument]\ncolumn = "z"\n[report]\nhorizon = 4\nsize = "unit"\n',
    )  # fmt: skip
    html, tables = (tmp_path / "out/report.html").read_text(encoding="utf-8"), tmp_path / "out/tables"
    assert "figures/history_posterior.png" in html and "figures/history.png" not in html
    assert (
        html.index(">Instrument</h2>") < html.index("From the posterior:") < html.index("Instrument, in the fit</h2>")
    )
    parts = pd.read_csv(tables / "history_posterior.csv").groupby(["time", "variable"])
    total = (parts["contribution"].sum() + parts["baseline"].first()).unstack()
    np.testing.assert_allclose(total[y.columns], y[1:], atol=1e-9)
    # Shocks of one unit scale the responses, and leave the variance shares as they are.
    shares = sv.load(tmp_path / "out/fit.nc").fevd(4)
    np.testing.assert_allclose(pd.read_csv(tables / "fevd.csv")["estimate"], shares.values.ravel())


@pytest.mark.usefixtures("undrawn")
def test_a_run_resumes_only_what_has_the_same_inputs(tmp_path, capsys, monkeypatch):
    text = '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n[bootstrap]\nreplicates = 5\n'
    process().simulate(100).to_csv(tmp_path / "y.csv", index=False)
    (tmp_path / "model.toml").write_text(text)
    with monkeypatch.context() as patch:
        patch.setattr(sv.Fit, "bootstrap", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt))
        assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]) == 130

    def resumed(text=None):
        return re.findall(r"resumed from (\w+)", run(tmp_path, capsys, text).err)

    assert resumed() == ["fit"]
    assert resumed(text.replace("5", "6")) == ["fit"]
    (tmp_path / "out/fit.nc").write_bytes(b"broken")
    assert resumed() == ["bootstrap"]
    process().simulate(100, seed=1).to_csv(tmp_path / "y.csv", index=False)
    assert resumed() == []
    (tmp_path / "out/tables/mine.csv").write_text("kept")
    assert resumed(text.split("[bootstrap]")[0]) == ["fit"]
    assert (tmp_path / "out/tables/mine.csv").exists() and not (tmp_path / "out/tables/bootstrap.csv").exists()


@pytest.mark.parametrize("order", ["[0, 0]", "[0, 1]"])
@pytest.mark.usefixtures("undrawn")
def test_an_analysis_that_is_not_possible_becomes_a_warning(tmp_path, capsys, order):
    dated()[["gdp"]].to_csv(tmp_path / "y.csv")
    printed = run(tmp_path, capsys, f'[data]\nfile = "y.csv"\n[model]\norder = {order}\n[[test]]\ntype = "recursive"')
    assert "With one series" in printed.err and "With one series" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("option", "section", "table"),
    [("invertible = false", "Where the MA roots lie", "roots"), ('holes = "allow"', "Missing values", "filled")],
)
@pytest.mark.usefixtures("sketched")
def test_free_roots_and_holes_have_their_sections(option, section, table, tmp_path):
    y = dated(120)
    y.assign(z=y["gdp"].diff() + regressors(y.index)["oil"]).drop(y.index[60:61] if table == "filled" else []).to_csv(
        tmp_path / "y.csv"
    )
    (tmp_path / "m.toml").write_text(
        f'[data]\nfile = "y.csv"\n[model]\norder = [1, 1]\n{option}\n[sample]\ndraws = 30\ntune = 60\nchains = 2\n'
        '[instrument]\ncolumn = "z"\n[report]\nhorizon = 4\njoint = true\n'
    )
    assert main(["run", str(tmp_path / "m.toml"), "--out", str(tmp_path), "--quiet", "--jobs", "1"]) == 0
    page, found = (tmp_path / "report.html").read_text(encoding="utf-8"), pd.read_csv(tmp_path / f"tables/{table}.csv")
    assert f"{section}</h2>" in page and "InputError" not in page and "exogeneity" in page
    if table == "roots":
        assert found["probability"].sum() == pytest.approx(1) and found["behind"].min() == 0
    else:
        assert (found["stderr"] > 1e-9).sum() == 2
