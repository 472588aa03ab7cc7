import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import svarma_pm as sv
from tests.support import shared

STORED = {
    "single": lambda y: y.astype("float32").astype(float),
    "single, then scaled": lambda y: y.astype("float32").astype(float) * np.pi,
    "two decimals": lambda y: y.round(2),
    "four digits": lambda y: y.map(lambda value: float(f"{value:.4g}")),
}


def rates():
    shocks = np.random.default_rng(0).laplace(scale=0.4, size=(200, 2))
    return pd.DataFrame(5 + lfilter([1], [1, -0.9], shocks, axis=0), columns=["long", "short"])


@pytest.mark.parametrize("order", [(0, 0), (4, 1)])
@pytest.mark.parametrize("stored", STORED)
def test_a_sum_up_to_rounding_is_refused_and_named(stored, order):
    y = STORED[stored](rates().eval("spread = long - short"))
    with pytest.raises(sv.InputError, match="'spread' = 'long' - 'short' up to rounding"):
        sv.SVARMA(y, order)
    with pytest.raises(sv.InputError, match="'spread' = 'long' - 'short' up to rounding"):
        sv.SVARMA(y[["long", "spread"]], order, exog=y[["short"]])


@pytest.mark.parametrize("presample", ["condition", "mean"])
def test_a_rounded_difference_of_another_series_is_refused(presample):
    y = rates().assign(change=lambda y: y["long"].diff()).dropna().round(2)
    with pytest.raises(sv.InputError, match="'change' = 'long' - lag 1 of 'long' up to"):
        sv.SVARMA(y, (1, 0), presample=presample)


@pytest.mark.parametrize(("noise", "decimals"), [(0.03, 2), (1e-4, 14)])
def test_a_small_shock_of_its_own_is_not_taken_for_rounding(noise, decimals):
    y = rates().eval("spread = long - short")
    y["spread"] += np.random.default_rng(1).normal(scale=noise, size=len(y))
    assert sv.SVARMA(y.round(decimals), (2, 0)).order == (2, 0)


@pytest.mark.parametrize("name", ["spread_float.dta", "spread_rounded.csv"])
def test_files_with_a_spread_are_refused(name):
    with pytest.raises(sv.InputError, match=r"'spread' = '_?long' - '_?short'"):
        sv.SVARMA(sv.read_table(shared(f"data/layouts/{name}")))
