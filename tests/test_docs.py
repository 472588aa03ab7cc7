import re
import shlex

import pytest

from svarma_pm.cli import main
from svarma_pm.report.modelfile import read_model_file
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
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


def test_the_demo_model_file_is_valid():
    assert read_model_file(ROOT / "models/us_macro.toml").model().order == (1, 1)
