"""Choosing data on the command line, and remedies as flags."""

import shlex

import numpy as np
import pandas as pd
import pytest

from svarma_pm.cli.arguments import parser
from svarma_pm.cli.data import read_data
from svarma_pm.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::svarma_pm.errors.DataWarning")

NAMES = ["Rate, per cent (XY.AA)", "Rate, per cent (XY.BB)", "M,X1,CC", "Rate"]
TABLE = pd.DataFrame(np.arange(32.0).reshape(8, 4) ** 0.5, pd.period_range("2001", periods=8, freq="Q"), NAMES)
LONG = TABLE.set_axis(list("ABCD"), axis=1).stack().rename_axis(["date", "geo"]).rename("x").to_csv()


@pytest.fixture
def data(tmp_path):
    def data(text, words=""):
        (tmp_path / "y.csv").write_text(text)
        return read_data(parser().parse_args(["fit", str(tmp_path / "y.csv"), *shlex.split(words)]))

    return data


@pytest.mark.parametrize(
    ("words", "series", "regressors"),
    [
        ("--columns 'Rate, per cent (XY.BB),M,X1,CC, Rate'", [1, 2, 3], None),
        ("""--columns '"M,X1,CC", "Rate, per cent (XY.AA)"'""", [2, 0], None),
        ("--columns XY.BB,rate --exog M,X1,CC", [1, 3], [2]),
        ("--exog XY.AA", [1, 2, 3], [0]),
    ],
)
def test_names_with_commas(data, words, series, regressors):
    y, exog = data(TABLE.to_csv(), words)
    np.testing.assert_array_equal(y, TABLE.iloc[:, series])
    assert exog is None if regressors is None else np.array_equal(exog, TABLE.iloc[:, regressors])


def test_where_frequency_and_holes(data):
    y, _ = data(LONG, "--where geo=B --where geo=D --frequency Y")
    np.testing.assert_allclose(y, TABLE.iloc[:, [1, 3]].groupby(TABLE.index.year).mean())
    assert data(TABLE.drop(TABLE.index[3]).to_csv(), "--holes allow")[0].iloc[3].isna().all()
    with pytest.warns(DataWarning, match="give --where geo=A or"):
        data(LONG)


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (TABLE.drop(TABLE.index[3]).to_csv(), "", r"give --holes allow\..*give --irregular\."),
        ("date,a\n01/01/2000,1\n01/02/2000,5\n01/03/2000,2\n", "", "Give --dayfirst or --no-dayfirst"),
        ("a;b\n1.234;2.345\n3.456;4.567\n", "", r"Give --decimal \. or --decimal ,"),
        ("date,sep=1\n2000,1\n2001,header=2\n2002,3\n", "", "'sep=1', line 3, 'header=2' is not.* as --missing"),
        (LONG, "--sheet 1", "--sheet does not apply"),
        (LONG, "--holes yes", "--holes cannot be 'yes'"),
        (LONG, "--where geo", "such as geo=DE"),
    ],
    ids=range(7),
)
def test_a_remedy_is_a_flag(data, text, words, message):
    with pytest.raises(InputError, match=message):
        data(text, words)
