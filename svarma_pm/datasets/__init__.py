"""Example data."""

import pandas as pd


def us_macro() -> pd.DataFrame:
    """Return US unemployment, CPI inflation and the three-month Treasury bill rate, in per cent.

    The data are statsmodels' public-domain ``macrodata``, compiled from FRED and the Bureau of Labor Statistics.

    Returns
    -------
    DataFrame (202, 3)
        Columns ``unemp``, ``infl`` and ``tbilrate``, quarterly from 1959Q2 to 2009Q3.
    """
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q", name="date")
    return data[["unemp", "infl", "tbilrate"]].iloc[1:].copy()  # the first quarter has no inflation rate
