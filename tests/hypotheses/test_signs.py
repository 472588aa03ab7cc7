import numpy as np
import pytest

import svarma_pm as sv
from tests.support import kinds


def test_the_probability_is_that_of_a_loop_over_draws(post):
    counts = []
    for irf in post.irf(3).values.reshape(-1, 4, 2, 2):
        each = [side * irf[:, :, shock] for shock in range(2) for side in (1, -1)]
        counts.append(sum((one[:, 0] > 0).all() and (one[:, 1] > 0).all() for one in each))
    found = post.sign_probability({"gdp": "+", "rate": "+"}, range(4))
    assert (found.none, found.probability, found.several) == pytest.approx(
        np.bincount(counts, minlength=3) / len(counts)
    )
    assert found.by_shock.to_numpy().sum() == pytest.approx(found.probability)


def test_the_shock_with_the_pattern_is_named_and_turned_to_show_it(post):
    named = post.name_shock("supply", {"gdp": "-", "rate": "+"})
    assert named.shock_names == ("supply", "shock_1") and kinds(named) == kinds(post)
    np.testing.assert_allclose(named.irf(2).sel(shock="supply"), -post.irf(2).sel(shock="shock_0"))


def test_a_pattern_that_every_shock_has_names_none(post):
    assert post.sign_probability({"gdp": "+"}).several == 1
    with pytest.raises(sv.InputError, match="name none"):
        post.name_shock("any", {"gdp": "+"})
    with pytest.raises(sv.InputError, match="must be '\\+' or '-'"):
        post.sign_probability({"gdp": "up"})


def test_a_fit_says_that_naming_by_signs_needs_a_posterior():
    fit = sv.SVARMA(sv.datasets.us_output_prices(), (1, 1), volatility="dynamic").fit()
    with pytest.raises(sv.InputError, match="needs a posterior"):
        fit.name_shock("demand", {"gdp": "+", "prices": "+"})
