import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.report.modelfile import read_model_file
from tests.support import ROOT, dated, real_data, shared

BASE = '[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n'


def read(tmp_path, text, encoding="utf-8"):
    dated().to_csv(tmp_path / "y.csv")
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    return read_model_file(tmp_path / "model.toml")


def test_the_papers_file_builds_the_papers_data():
    file = read_model_file(ROOT / "models/funovits2019.toml", shared("data/fred"))
    np.testing.assert_allclose(file.y, real_data("fred"), rtol=1e-10)
    assert file.y.index.equals(real_data("fred").index) and file.model().order == (2, 2)


def test_without_the_fred_files_it_says_what_it_needs(tmp_path):
    with pytest.raises(sv.InputError, match=r"UNRATE\.csv, NROU\.csv, GDPDEF\.csv, FEDFUNDS\.csv.*--data-dir"):
        read_model_file(ROOT / "models/funovits2019.toml", tmp_path)


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")])
def test_files_saved_on_other_systems(tmp_path, encoding, line_end):
    assert read(tmp_path, ('title = "Спрос"\n' + BASE).replace("\n", line_end), encoding).title == "Спрос"


def test_regressors_and_recipes(tmp_path):
    file = read(
        tmp_path, BASE.replace("[model]", 'exog = ["rate"]\n[[series]]\nname = "g"\ncolumn = "gdp"\ndiff = 1\n[model]')
    )
    np.testing.assert_allclose(file.y["g"], dated()["gdp"].diff()[1:])
    np.testing.assert_allclose(file.exog["rate"], dated()["rate"][1:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "shock = 'laplace'", r"Unknown key model\.shock\. Did you mean 'shocks'"),
        (BASE + "[bootstap]", "Unknown key bootstap. Did you mean 'bootstrap'"),
        (BASE + "[sample]\ndraws = '100'", r"sample\.draws must be a whole number"),
        (BASE + "[report]\nlevels = [90]", r"report\.levels\[0\]"),
        (BASE + "shocks = 'laplas'", "Did you mean 'laplace'"),
        (BASE.replace("[model]", "columns = ['gpd']\n[model]"), "gpd.*Did you mean 'gdp'"),
        (BASE.replace("order = [1, 0]", ""), r"model\.order is missing"),
        (BASE.replace("[1, 0]", "'automatic'"), r"model\.order"),
        (BASE.replace("y.csv", "z.csv"), r"z\.csv: no such file"),
        (BASE + "[prior]\ntightness = 0.1", "used only by"),
        (BASE + "[select]\ncriterion = 'aic'", "only with order"),
        (BASE + "[bootstrap]\nblock_length = 4", "block"),
        (BASE + "[shocks]\nnames = ['a']", r"shocks\.names must be 2"),
        (BASE + "[[test]]\ntype = 'zeros'\nzeros = [['gdp', 'policy']]", "no shock 'policy'"),
        (BASE + "[[test]]\ntype = 'long_run'\nzeros = [[0, 1]]\nkind = 'lr'", "takes no kind"),
        (BASE + "[[test]]\ntype = 'zeros'\nzeros = [['gdp', 0]]", "normalises to 1"),
        (BASE + "[forecast]\nconditions = {rat = [1]}", "Did you mean 'rate'"),
        (BASE + "[forecast]\nexog = {oil = [1]}", r"forecast\.exog"),
        (BASE + "trend = \u201cc\u201d", "line 5.*straight quotes"),
    ],
)
def test_a_bad_file_is_refused_with_the_key(tmp_path, text, message):
    with pytest.raises(sv.InputError, match=message):
        read(tmp_path, text)
