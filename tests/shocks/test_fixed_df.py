"""Equal bounds fix the degrees of freedom."""

import numpy as np
import pytest
from scipy import stats

import svarma_pm as sv
from tests.support import dated, kinds


def test_the_fit_is_scipys_and_df_is_no_parameter():
    y = stats.t.rvs(4, 1, 2, size=300, random_state=0)
    fit = sv.SVARMA(y, (0, 0), sv.StudentT(5.7, 5.7)).fit(progress=False)
    _, location, scale = stats.t.fit(y, fdf=5.7)
    assert np.allclose([fit.params["const"], fit.params["scale"]], [[location], [scale]], atol=1e-3)
    assert fit.params["df"] == 5.7 and fit.stderr["df"] == 0 and fit.nparams == len(fit.cov()) == 2
    assert fit.converged and not fit.warnings and "(fixed)" in str(fit.summary())
    assert np.isfinite(fit.summary().table.to_numpy(float)).all()


@pytest.mark.parametrize("options", [{}, {"volatility": "dynamic"}, {"shocks": [sv.SkewT(4, 4), sv.SkewT(4, 4)]}])
def test_every_result_keeps_it(options, tmp_path):
    model = sv.SVARMA(dated(), (1, 0), **{"shocks": sv.StudentT(4, 4)} | options)
    fit, post = model.fit(prior=sv.Prior(), starts=4), model.sample(draws=100, tune=100, chains=2)
    assert fit.converged and sv.StandardErrorWarning not in kinds(fit) and np.isfinite(post.run.max_rhat)
    for result in (fit, post, fit.bootstrap(4, bias_correction=False)):
        result.save(tmp_path / "result.nc")
        assert (sv.load(tmp_path / "result.nc").params["df"] == 4).all()


def test_its_draws_have_no_spread_from_rounding():
    post = sv.SVARMA(dated(), (0, 0), sv.StudentT(5.7, 5.7)).sample(draws=100, tune=50, chains=1)
    assert (post.stderr["df"] == 0).all() and "5.7000 (fixed)" in str(post.summary())
