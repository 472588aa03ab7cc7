import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from tests.support import shared


def test_output_and_prices_are_the_log_changes_of_the_published_levels():
    levels = pd.read_csv(shared("data/files/fred_qd.csv"))[["GDPC1", "GDPCTPI"]].iloc[2:].to_numpy()
    np.testing.assert_allclose(sv.datasets.us_output_prices(), 100 * np.log(levels[1:] / levels[:-1]), atol=1e-10)


@pytest.mark.slow
def test_output_and_prices_show_a_demand_and_a_supply_shock_without_a_warning():
    y = sv.datasets.us_output_prices()
    assert list(y) == ["gdp", "prices"] and y.index.equals(pd.period_range("1959Q2", "2024Q4", freq="Q"))
    model = sv.SVARMA(y, (1, 1), volatility="dynamic")
    fit, post = model.fit(), model.sample()
    assert not fit.warnings and not post.warnings
    responses = post.bands(horizon=12, cumulative=True)["estimate"][12]
    np.testing.assert_allclose(responses.T, [[1.03, 0.63], [-0.48, 1.14]], atol=0.06)
    assert str(post.largest_shocks(1)["period"].iloc[1]) == "1974Q3"
