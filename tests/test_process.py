import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma2ma

import svarma_pm as sv
from tests.support import AR, MA, B, process


def test_simulation_obeys_the_equation():
    y, shocks = (frame.to_numpy() for frame in process(const=[1, 2]).simulate(50, 4, return_shocks=True))
    u = shocks @ np.transpose(B)
    np.testing.assert_allclose(y[1:], [1, 2] + y[:-1] @ np.transpose(AR) + u[1:] + u[:-1] @ np.transpose(MA))
    assert process().simulate(9, 1).equals(process().simulate(9, 1))
    assert not process().simulate(9, 1).equals(process().simulate(9, 2))


@pytest.mark.parametrize(
    ("shocks", "shapes"),
    [("laplace", {}), ("student_t", {"df": 9}), ("skew_t", {"df": 9, "skew": 0.5}), ("mixture", {"shift": 2})],
)
def test_sigma_is_the_shocks_standard_deviation(shocks, shapes):
    drawn = process(shocks, **shapes).simulate(200_000, return_shocks=True)[1]
    np.testing.assert_allclose(drawn.std(), [1, 0.5], rtol=0.01)


def test_responses_of_one_series_match_statsmodels():
    found = sv.Process(ar=[[[0.6]], [[-0.2]]], ma=[[[0.4]], [[0.1]], [[0.2]]], sigma=[2]).irf(10)
    np.testing.assert_allclose(found.values.ravel(), 2 * arma2ma([1, -0.6, 0.2], [1, 0.4, 0.1, 0.2], 11))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ar": [np.eye(2)]}, "not stable"),
        ({"ma": [-1.1 * np.eye(2)]}, "not invertible"),
        ({"ar": AR}, "list of 2 x 2 matrices"),
        ({"B": np.ones((2, 2))}, "singular"),
        ({"sigma": [1, 0]}, "positive"),
        ({"df": 1.5}, "no sigma"),
        ({"scale": [1, 1]}, "not both"),
        ({"skew": 0.2}, "no parameter 'skew'"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(sv.InputError, match=message):
        process(**changes)
