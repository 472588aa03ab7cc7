import numpy as np
import pandas as pd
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


def with_data(tmp_path, keys, **files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "model.toml").write_text(f"[data]\n{keys}\n[model]\norder = [1, 0]\n")
    return read_model_file(tmp_path / "model.toml")


@pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")
def test_dayfirst_settles_only_the_files_that_leave_the_order_open(tmp_path):
    y = dated()[:36].set_axis(pd.period_range("2001-01", periods=36, freq="M"))
    files = {
        name: y[name].to_timestamp().to_csv(date_format=form)
        for name, form in (("gdp", "%m/%d/%Y"), ("rate", "%d/%m/%Y"))
    }
    file = with_data(tmp_path, 'files = ["gdp", "rate"]\ncolumns = ["gdp", "rate"]\ndayfirst = false', **files)
    assert file.y.index.equals(y.index) and np.array_equal(file.y, y)


def test_where_is_a_key_and_so_is_a_remedy(tmp_path):
    long = dated().stack().rename_axis(["date", "item"]).rename("x").reset_index()
    with pytest.warns(sv.DataWarning, match=r'where = \{"item" = "gdp"\} under \[data\]'):
        text = pd.concat([long.assign(geo="AA"), long.assign(geo="BB", x=1)]).to_csv(index=False)
        np.testing.assert_array_equal(with_data(tmp_path, 'file = "y"\nwhere = {geo = "AA"}', y=text).y, dated())
    with pytest.raises(sv.InputError, match=r'holes = "allow" under \[data\]'):
        with_data(tmp_path, 'file = "y"', y=dated().drop(dated().index[9]).to_csv())
