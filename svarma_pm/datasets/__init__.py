"""Example data."""

from importlib import resources

import numpy as np
import pandas as pd


def us_output_prices() -> pd.DataFrame:
    """Return the quarterly growth of US real GDP and of its price index, as 100 times the change in the log.

    The series are GDPC1 and GDPCTPI of the U.S. Bureau of Economic Analysis, which are in the public domain. They are
    taken from FRED-QD (McCracken and Ng), in the vintage of early 2025 that ends in 2024Q4.

    Returns
    -------
    DataFrame (263, 2)
        Columns ``gdp`` and ``prices``, quarterly from 1959Q2 to 2024Q4.
    """
    with (resources.files(__name__) / "us_output_prices.csv").open("rb") as file:
        levels = pd.read_csv(file, comment="#", index_col="date").set_axis(["gdp", "prices"], axis=1)
    levels.index = pd.PeriodIndex(levels.index, freq="Q")
    return 100 * np.log(levels).diff().iloc[1:]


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
