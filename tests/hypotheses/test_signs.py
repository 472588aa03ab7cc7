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


def test_a_pattern_may_hold_dates_as_imposed_ones_do(post):
    signs = [sv.Signs({"gdp": "+", "rate": "+"}), sv.Signs(dates={"1980Q1": "-"})]
    B, shock = post.params["B"].values, post.shocks.sel(time="1980Q1").values
    each = [((side * B > 0).all(axis=-2) & (side * shock < 0)).sum(axis=-1) for side in (1, -1)]
    assert post.sign_probability(signs).probability == pytest.approx((sum(each) == 1).mean())
    with pytest.raises(sv.InputError, match="inside sv"):
        post.sign_probability(signs, range(3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "must map series"),
        ({"responses": {"gdp": 0}}, "must be '\\+' or '-'"),
        ({"responses": {"gdp": "+"}, "horizons": []}, "at least one horizon"),
        ({"responses": {"gdp": "+"}, "horizons": [-1]}, "at least 0"),
        ({"dates": {"1980Q1": "+"}, "horizons": range(3)}, "there are none here"),
        ({"dates": ["1980Q1"]}, "dates must map"),
        ({"dominates": "rate"}, "dominates must map"),
    ],
)
def test_signs_that_say_nothing_clear_are_refused(options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Signs(**options)
