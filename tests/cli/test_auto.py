"""The prior that tunes itself, on the command line and in model files."""

import json

import numpy as np
import pytest

import svarma_pm as sv
from svarma_pm.cli import main
from tests.support import dated


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated().to_csv("data.csv")
    return sv.read_table("data.csv")


def test_the_flag_and_the_key_choose_what_python_chooses(data, capsys, tmp_path):
    chosen = sv.SVARMA(data, (2, 0)).fit(prior="auto").prior
    assert main(["fit", "data.csv", "--order", "2,0", "--map", "--prior", "auto", "--json"]) == 0
    assert sv.Prior(**json.loads(capsys.readouterr().out)["prior"]) == chosen
    model = '[data]\nfile = "data.csv"\n[model]\norder = [2, 0]\n[fit]\nmethod = "map"\n'
    for text, prior in ((f'prior = "auto"\n{model}', chosen), (f'{model}[prior]\nform = "changes"\npull = 1', None)):
        (tmp_path / "model.toml").write_text(text)
        assert sv.read_model_file("model.toml").fit().prior == (prior or sv.Prior(form="changes", pull=1))


@pytest.mark.parametrize(("flags", "message"), [([], "only with --map"), (["--map", "--centre", "1"], "takes no")])
def test_the_flag_is_refused_where_it_would_not_be_used(data, capsys, flags, message):
    assert main(["fit", "data.csv", "--order", "2,0", "--prior", "auto", *flags]) == 2
    assert message in capsys.readouterr().err


def test_init_writes_it_for_a_model_with_many_coefficients_only(data):
    monthly = sv.Process([0.99 * np.eye(4)]).simulate(300, 0)
    monthly.set_axis(data.index.asfreq("M")[0] + np.arange(300)).to_csv("monthly.csv")
    assert main(["init", "monthly.csv", "--out", "large.toml"]) == main(["init", "data.csv"]) == 0
    large, small = sv.read_model_file("large.toml"), sv.read_model_file("model.toml")
    assert large.prior == "auto" and large.model().order == (12, 0) and "sample" in large.settings
    assert "prior" not in small.settings and small.automatic
