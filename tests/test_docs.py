import re
import shlex

import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.report.modelfile import read_model_file
from tests.support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def shortened(monkeypatch):
    """Chains and bootstraps are cut short, whatever length is asked for."""
    sample, bootstrap = sv.SVARMA.sample, sv.Fit.bootstrap

    def short_sample(model, *arguments, **options):
        return sample(model, *arguments, **options | {"draws": 100, "tune": 150, "chains": 2})

    def short_bootstrap(fit, replicates=None, *arguments, **options):
        return bootstrap(fit, 20, *arguments, **options)

    monkeypatch.setattr(sv.SVARMA, "sample", short_sample)
    monkeypatch.setattr(sv.Fit, "bootstrap", short_bootstrap)


def runs():
    """Each page as it is written. One that takes long is also run shortened, unless PyMC has to compile a graph."""
    for page in filter(examples, PAGES):
        code = "".join(text for _, text in examples(page))
        long = re.search(r"\.sample\(|\.bootstrap\(|svarma-pm (sample|run)", code)
        yield pytest.param(page, [], id=page.name, marks=pytest.mark.slow if long else ())
        if long and "pm.sample(" not in code:
            yield pytest.param(page, ["shortened", "sketched"], id=f"{page.name}, shortened")


@pytest.mark.parametrize(("page", "shortcuts"), list(runs()))
def test_examples_run(page, shortcuts, tmp_path, monkeypatch, request):
    """Lines with make and pip are left to CI, which runs them in new environments."""
    for fixture in shortcuts:
        request.getfixturevalue(fixture)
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


def test_the_ten_series_model_file_is_valid():
    file = read_model_file(ROOT / "models/credit.toml", shared("data"))
    assert file.prior == "auto" and file.model().spec.parameter_count == 1170
