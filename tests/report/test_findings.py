"""The top of the report and the end of a run, held against the results' own arrays."""

import html
import re
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import svarma_pm as sv
from svarma_pm import errors
from svarma_pm.cli import main
from svarma_pm.report import effects
from svarma_pm.report.opening import Opening
from svarma_pm.report.page import Page
from svarma_pm.report.stages import Results
from svarma_pm.report.study import ModelFile
from tests.support import AWKWARD, dated

MOVE = re.compile(r"(raises|lowers) (?:cumulated )?(\w+) by (\S+) (?:on impact|after (\d+) \w+) \((.+?)\)")
pytestmark = pytest.mark.usefixtures("undrawn")


def top(fit, posterior=None, bootstrap=None, **report):
    """Return the page's findings by their first word and their subject, and the page."""
    page = Page("", "")
    with errors.unissued():
        file = ModelFile({"report": {"horizon": 6} | report}, "", fit.model.data, None)
        Opening(page, file, Results(fit, None, posterior, bootstrap)).add()
    return {heading.split()[0]: dict(group.items) for heading, group in page.findings.items()}, page


def assert_printed(text, value):
    assert abs(float(text) - value) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])


def assert_true_of(bands, text, summed=()):
    """Every figure is that of the bands (horizon, variable), and every series is accounted for."""
    stated = {series: rest for _, series, *rest in MOVE.findall(text)}
    for verb, series, size, horizon, band in MOVE.findall(text):
        if series != "it":
            point = bands.sel(variable=series, horizon=int(horizon or 0)) * (1 if verb == "raises" else -1)
            limits = sorted([float(point["lower"]), float(point["upper"])])
            assert limits[0] > 0
            assert_printed(size, float(point["estimate"]))
            for printed, limit in zip(
                [size] * 2 if "construction" in band else band.split(" to "), limits, strict=True
            ):
                assert_printed(printed, limit)
    for series in bands["variable"].values:
        path = bands.sel(variable=series)
        assert (series in stated) == bool((path["lower"] * path["upper"] > 0).any())
        assert series in stated or re.search(f"effect on [^.]*{series}[^.]* cannot be told from zero", text)
        assert (f"cumulated {series}" in text) == (series in summed)


@pytest.fixture(scope="module")
def fit():
    return sv.SVARMA(dated(300), (1, 1)).fit()


def test_the_demo_finds_demand_and_supply_in_45_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["init"]) == 0
    with open("log", "w", encoding="utf-8") as log, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log)
        patch.setattr(sys, "stderr", log)
        assert main(["run", "model.toml", "--jobs", "1"]) == 0
    lines, posterior = (tmp_path / "log").read_text().splitlines(), sv.load("out/model/posterior.nc")
    assert len(lines) <= 45 and max(map(len, lines)) <= 80 and lines[-2].endswith("report.html")
    text, page = " ".join(" ".join(lines).split()), html.unescape((tmp_path / "out/model/report.html").read_text())
    demand, supply = re.search(r"demand: (.*?) supply: (.*?) Which shock", text).groups()
    assert [move[0] for move in MOVE.findall(demand + supply)] == ["raises", "raises", "lowers", "raises"]
    bands = posterior.bands("irf", 0.9, horizon=12, cumulative=True).squeeze("level")
    for shock, said in (("demand", demand), ("supply", supply)):
        assert_true_of(bands.sel(shock=shock), said, ["gdp", "prices"])
        assert said in page[: page.index("<nav>")]
    assert "supply: 1974Q3 (+" in text
    fit = sv.load("out/model/fit.nc")
    with pytest.warns(sv.PersistenceWarning) as unshown:
        fit.bands(horizon=12)
    assert str(unshown[0].message) not in text + page and (tmp_path / "out/model/tables/irf.csv").exists()
    for doubt in fit.diagnose().warnings:
        assert text.count(str(doubt)) == page.count(str(doubt)) == page[: page.index("<nav>")].count(str(doubt)) == 1


@pytest.mark.parametrize(
    "options", [{}, {"cumulative": ["rate"]}, {"size": "unit"}, {"impact": {"shock_1": ["rate", -25.0]}}]
)
def test_the_findings_of_a_fit_are_those_of_its_arrays(fit, options):
    found, _ = top(fit, levels=[0.95, 0.5], **options)
    bands = fit.bands("irf", 0.95, horizon=6, **options).squeeze("level")
    shares = fit.fevd(6).sel(horizon=6)  # however the responses are scaled
    for place, said in enumerate(found["What"].values()):
        assert_true_of(bands.isel(shock=place), said, options.get("cumulative", ()))
    for series, row in shares.to_pandas().iterrows():
        assert found["Which"][series].startswith(f"{row.idxmax()} explains {row.max():.0%} (")
    for shock, values in fit.shocks.items():
        largest = values.abs().nlargest(3).index
        sign = ["+" if values[period] > 0 else "-" for period in largest]
        assert re.findall(r"(\w+) \((.)", found["When"][shock]) == list(zip(map(str, largest), sign, strict=True))


def bands_of(estimate, width, dims=("horizon", "variable")):
    estimate = np.array(estimate, dtype=float)
    parts = {"estimate": estimate, "lower": estimate - width, "upper": estimate + width}
    names = {dims[-1]: list("abcdefghij"[: estimate.shape[-1]])}
    return xr.Dataset({name: (dims, values) for name, values in parts.items()}, names)


@pytest.mark.parametrize(
    ("path", "width", "summed", "said"),
    [
        ([2, 3, 2.5], 1, [], "It raises a by 3.00 after 1 month (2.00 to 4.00)."),
        ([2, 3, 2.5], 1, ["a"], "It raises cumulated a by 2.50 after 2 months (1.50 to 3.50)."),
        ([-2, -0.5], 1, ["a"], "by 2.00 on impact (1.00 to 3.00), though not clearly after 1 month."),
        ([-2, 0, 3], 1, [], "lowers a by 2.00 on impact (1.00 to 3.00), but also raises it by 3.00 after 2 months"),
        ([2, 9], [[1], [10]], [], "It raises a by 2.00 on impact"),
        ([2], 1.999, [], "(0.001 to 4.00)"),
        ([2e-9], 1e-9, [], "by 2e-09 on impact (1e-09 to 3e-09)"),
        ([0, 0.5], [[0], [1]], [], "Its effect on a cannot be told from zero at any horizon."),
        ([0, 5], [[0], [np.nan]], [], "Its effect on a has no band to judge it by."),
    ],
)
def test_each_shape_of_a_response_has_its_words(path, width, summed, said):
    assert said in effects.responses(bands_of(np.c_[path], np.array(width)), summed, "months")


def test_many_series_get_directions_only():
    paths = [[2, 2, -2, 0, 2, -2, 0, 0, 0, 0], [2, 0, -2, 0, -2, 2, 0, 0, 0, 2]]
    assert effects.responses(bands_of(paths, 1), [], "years") == (
        "It raises a, b and j. It lowers c. It first raises and later lowers e. It first lowers and later raises f. "
        "Its effect on d, g, h and i cannot be told from zero at any horizon."
    )


@pytest.mark.parametrize(
    ("width", "unidentified", "said"),
    [
        (0.01, [], "b explains 45% (44% to 46%)."),
        (0.06, [], "b explains 45% (39% to 51%), but within the bands a could explain as much."),
        (0.01, [0, 2], "The shocks that are not identified together explain more than any other."),
    ],
)
def test_a_largest_share_is_stated_with_its_rivals(width, unidentified, said):
    shares = bands_of([0.35, 0.45, 0.2], width, ("shock",))
    assert effects.explanation(shares, np.isin(range(3), unidentified)) == said


@pytest.mark.parametrize("family", ["gaussian", "student_t"])
def test_unidentified_shocks_are_not_interpreted(family):
    with errors.unissued():
        fit = sv.SVARMA(np.random.default_rng(0).normal(size=(200, 2)), (1, 0), family).fit()
    found, page = top(fit)
    assert list(found) == ["Shocks"] and "not to be interpreted" in found["Shocks"][""]
    assert any(isinstance(doubt, sv.GaussianShocksWarning) for doubt in page.sections[0].warnings)


def test_an_identified_shock_is_described_beside_those_that_are_not():
    rng = np.random.default_rng(0)
    y = pd.DataFrame(np.c_[rng.normal(size=(400, 2)), rng.standard_t(3, 400)], columns=AWKWARD[:3])
    with errors.unissued():
        found, _ = top(sv.SVARMA(y, (0, 0)).fit())
    assert list(found["What"]) == list(found["When"]) == ["shock_2"] and "shock_0 and shock_1" in found["Shocks"][""]
    assert [text.startswith("shock_2") for text in found["Which"].values()] == [False, False, True]
    assert found["When"]["shock_2"].startswith(f"period {y.iloc[:, 2].abs().idxmax()} (")


def test_one_gaussian_series_needs_no_identification():
    found, _ = top(sv.SVARMA(dated()[["gdp"]], (1, 0), "gaussian").fit())
    assert list(found) == ["What", "When"]


def test_only_the_chosen_shocks_and_series_are_described(fit):
    found, _ = top(fit, shocks=[1], variables=["rate"])
    assert list(found["What"]) == list(found["When"]) == ["shock_1"] and list(found["Which"]) == ["rate"]
    assert "gdp" not in found["What"]["shock_1"]


def test_a_posterior_gives_way_to_a_bootstrap_only_for_a_fault_of_its_bands(fit):
    with errors.unissued():
        short = fit.model.sample(draws=30, tune=60, chains=2, reference=fit, relabel="nearest")
        bootstrap = fit.bootstrap(20, n_jobs=1)
    _, page = top(fit, short)
    assert page.lead_figure == "figures/irf_posterior.png" and set(short.warnings) <= set(page.sections[0].warnings)
    _, page = top(fit, short, bootstrap)
    assert page.lead_figure == "figures/irf_bootstrap.png" and not set(short.warnings) & set(page.sections[0].warnings)
    sound = replace(short, record=replace(short.record, doubts=()))
    assert top(fit, sound, bootstrap)[1].lead_figure == "figures/irf_posterior.png"


def test_an_interrupted_run_still_gives_its_warnings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Page, "write", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
    dated().to_csv("y.csv")
    (tmp_path / "m.toml").write_text('[data]\nfile = "y.csv"\n[model]\norder = [0, 0]\nshocks = "gaussian"')
    with open("log", "w", encoding="utf-8") as log, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log)
        patch.setattr(sys, "stderr", log)
        assert main(["run", "m.toml"]) == 130
    assert "GaussianShocksWarning" in (tmp_path / "log").read_text()
