import re
import shlex

import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.report.modelfile import read_model_file
from tests.support import ROOT, shared, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def as_case(page):
    """PyMC's own `sample` compiles the model's graph."""
    return slow(page) if any("pm.sample(" in text for _, text in examples(page)) else page


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """Lines with make and pip are left to CI, which runs them in new environments."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            (tmp_path / "model.toml").write_text(text)
            assert not read_model_file("model.toml").y.empty
        else:
            commands = [shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("svarma-pm")]
            assert all(main(words[1:]) == 0 for words in commands)
    assert "sv" in names


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_demo_is_a_model_that_its_own_report_supports():
    file = read_model_file(ROOT / "models/us_macro.toml")
    model, options = file.model(), file.model_options
    assert sv.select_order(file.y, **file.table("select"), **options, n_jobs=1).best("aic") == model.order
    families = [options.pop("shocks"), *file.table("report")["families"]]
    assert sv.compare_families(file.y, model.order, families, **options)["aic"].idxmin() == families[0]
    assert not model.fit().diagnose().warnings


def test_the_monthly_model_file_is_valid():
    model = read_model_file(ROOT / "models/gertler_karadi2015.toml", shared("data")).model()
    assert model.order == (12, 0) and not model.spec.region.stable


def test_the_citation_file_names_this_version():
    assert f"version: {sv.__version__}" in (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
