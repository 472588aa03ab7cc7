import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VARMAX

import svarma_pm as sv
from tests.support import dated, plain_loglik, regressors

Y = dated(212)
X = regressors(Y.index)
OLD, NEW = Y.iloc[:200], Y.iloc[200:]
SHORT = {"draws": 60, "tune": 150, "chains": 2, "progress": False}


@pytest.fixture(scope="module")
def plain():
    return sv.SVARMA(OLD, (1, 1)).fit(progress=False)


@pytest.fixture(scope="module")
def gaussian():
    return sv.SVARMA(OLD, (1, 1), "gaussian", holes="allow").fit(progress=False)


def more(result):
    """Rows that go on from the shared model's."""
    index = pd.period_range(result.model.index[-1] + 1, periods=3)
    return pd.DataFrame([[0.5, -1.0], [1.5, -2.0], [0.0, -1.5]], index, ["gdp", "rate"]), regressors(index)


def test_every_result_keeps_its_parameters_shocks_responses_and_bands(result, tmp_path):
    later = result.append(*more(result))
    later.save(tmp_path / "later.nc")
    for one in (later, sv.load(tmp_path / "later.nc"), pickle.loads(pickle.dumps(later))):
        assert type(one) is type(result) and one.params.equals(result.params) and one.nobs == result.nobs + 3
        np.testing.assert_allclose(np.array(one.shocks)[..., :-3, :], result.shocks, rtol=0, atol=1e-12)
        np.testing.assert_allclose(one.bands(horizon=2)["upper"], result.bands(horizon=2)["upper"], rtol=1e-6)
        assert one.estimated_on.equals(result.model.index) and "2019Q4" in one.summary().facts["Parameters"]
        assert one.forecast(1, exog=[[1.0]], paths=20)["time"].item() == pd.Period("2020Q4")
    parts = later.rename_shocks(["a", "b"]).bands("historical_decomposition")
    assert parts["stderr"].isel(time=-1).min() > 0


@pytest.mark.parametrize(
    "options",
    [
        {"presample": "mean"},
        {"presample": "mean", "trend": "ct", "seasonal": True, "volatility": "dynamic"},
        {"volatility": sv.Regimes(["1995Q3"])},  # the new rows make the second regime the longer
    ],
    ids=str,
)
def test_earlier_shocks_and_the_size_of_a_typical_one_stay_under_every_option(options, tmp_path):
    fit = sv.SVARMA(OLD, (2, 1), **options).fit(starts=2, progress=False)
    fit.append(NEW + 1).save(tmp_path / "later.nc")
    for later in (fit.append(NEW.iloc[:5] + 1).append(NEW.iloc[5:] + 1), sv.load(tmp_path / "later.nc")):
        np.testing.assert_allclose(later.shocks.iloc[:-12], fit.shocks, rtol=0, atol=1e-12)
        np.testing.assert_allclose(later.volatility.iloc[:-12], fit.volatility)
        np.testing.assert_allclose(later.irf(2, "sigma"), fit.irf(2, "sigma"))
    surprise = NEW.iloc[0] + 1 - fit.forecast(1, paths=20)["mean"].values[0]
    np.testing.assert_allclose(later.residuals.iloc[-12], surprise)


def test_the_likelihood_and_the_shocks_are_those_of_a_loop_on_the_longer_sample(plain):
    later, params = plain.append(NEW), {name: array.values for name, array in plain.params.items()}
    assert later.loglik == pytest.approx(plain_loglik(sv.SVARMA(Y, (1, 1)), params).sum())


@pytest.mark.parametrize("ragged", [False, True])
def test_gaussian_forecasts_and_fills_equal_a_kalman_filters_at_fixed_parameters(gaussian, ragged):
    y = Y.copy()
    if ragged:
        y.iloc[204, 0] = y.iloc[210:, 1] = np.nan
    later, own = gaussian.append(y.iloc[200:205]).append(y.iloc[205:]), gaussian.params
    root = (own["B"] * own["scale"]).values
    values = np.r_[own["const"], own["ar"].values.ravel(), own["ma"].values.ravel(), root[np.tril_indices(2)]]
    with warnings.catch_warnings(action="ignore"):
        theirs = VARMAX(y, order=(1, 1)).smooth(values)
        expected = theirs.get_forecast(4)
    found = later.forecast(4, levels=0.9, paths=40_000)
    np.testing.assert_allclose(found["mean"], expected.predicted_mean, atol=1e-6)
    spread = (found["upper"] - found["lower"])[0] / (2 * stats.norm.ppf(0.95))
    np.testing.assert_allclose(spread, expected.se_mean, rtol=0.04 if ragged else 1e-6)
    assert later.loglik - gaussian.loglik == pytest.approx(np.sum(theirs.llf_obs[200:]), abs=1e-5)
    np.testing.assert_allclose(later.filled.iloc[200:], theirs.states.smoothed.iloc[200:, :2], atol=1e-6)


@pytest.mark.parametrize("volatility", [None, "dynamic"])
def test_a_ragged_value_follows_its_density_beside_an_outlier(volatility, tmp_path):
    """By quadrature of the likelihood of the data completed with each value."""
    fit = sv.SVARMA(OLD, (1, 1), holes="allow", volatility=volatility).fit(starts=2, progress=False)
    rows = NEW.iloc[:2] + np.array([[6.0, np.nan], [0.0, 0.0]])
    fit.append(rows).save(tmp_path / "later.nc")
    later, grid = sv.load(tmp_path / "later.nc"), np.linspace(-14, 10, 61)
    logs = np.array([fit.append(rows.fillna(value)).loglik for value in grid])
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean, sd = weights @ grid, np.sqrt(weights @ grid**2 - (weights @ grid) ** 2)
    assert later.filled.iloc[-2, 1] == pytest.approx(mean, abs=4 * sd / np.sqrt(512))
    assert later.filled_stderr.iloc[-2, 1] == pytest.approx(sd, rel=0.25)
    assert later.bands("filled")["stderr"][-2, 1] == pytest.approx(later.filled_stderr.iloc[-2, 1])


def test_a_later_download_fills_the_ragged_end_and_leaves_older_holes_alone(tmp_path):
    y = OLD.copy()
    y.iloc[[50, 199], 1] = np.nan
    download = Y.copy()
    download.iloc[[50, 211], 1] = np.nan
    post = sv.SVARMA(y, (1, 1), holes="allow").sample(**SHORT)
    for result in (post, post.model.fit(starts=2, progress=False).bootstrap(12, n_jobs=1, bias_correction=False)):
        result.append(download).save(tmp_path / "later.nc")
        later = sv.load(tmp_path / "later.nc")
        assert later.model.data.equals(download) and later.filled[..., -1, 1].std() > 0.1
        np.testing.assert_allclose(later.shocks[..., :198, :], result.shocks[..., :198, :], atol=1e-10)
        xr.testing.assert_allclose(later.bands(horizon=1), result.bands(horizon=1))
        xr.testing.assert_allclose(later.irf(1), result.irf(1))
        assert later.bands(horizon=1)["upper"].notnull().all() and later.forecast(1, paths=20)["mean"].notnull().all()


def test_rows_come_in_the_forms_that_users_hold(plain):
    expected = plain.append(NEW.iloc[:1]).forecast(1, paths=20)["mean"]
    first = NEW.iloc[:1]
    forms = [Y.iloc[:201], first[["rate", "gdp"]], first.to_numpy(), NEW.iloc[0], NEW.iloc[0].to_list()]
    forms += [first.to_timestamp(how="end"), first.reset_index(names="date"), NEW.iloc[0].to_dict(), Y.iloc[200::-1]]
    assert all(plain.append(rows).forecast(1, paths=20)["mean"].equals(expected) for rows in forms)
    for index in (
        pd.RangeIndex(212),
        Y.index.to_timestamp(),
        Y.index.to_timestamp() + pd.to_timedelta(Y["gdp"].abs().round() * 9, "D"),
    ):
        y = Y.set_axis(index)
        assert sv.SVARMA(y.iloc[:200], (1, 0), "gaussian").fit().append(y.iloc[190:]).model.data.equals(y)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.iloc[1:], "gap: the sample ends in 2019Q4, and rows lacks 2020Q1"),
        (NEW.drop(NEW.index[3]), "lacks 2020Q4"),
        (Y.round(3).iloc[198:], r"4 revised values: 'gdp' in 2019Q3 was .* only the rows after 2019Q4"),
        (NEW.rename(columns={"rate": "oil"}), r"lacks \['rate'\] and also has \['oil'\]"),
        (NEW.assign(rate=np.nan), "'rate' has no value at 2020Q1.*holes='allow'"),
        (NEW.assign(rate=np.inf), "infinite"),
        (OLD.iloc[-3:], "no new value"),
        (np.ones((2, 3)), "3 columns"),
        (Y.to_numpy(), "seem to repeat the sample from 1970Q1"),
        (Y.to_numpy()[199:202], "seem to repeat the sample from 2019Q4"),
        ([[1.0, 1.0], [np.nan, np.nan]], "last of the rows has no value"),
        (NEW.iloc[[0, 0]], "repeats"),
        (NEW.set_axis(pd.period_range("2020-01", periods=12, freq="M")), "frequency M"),
    ],
)
def test_rows_that_do_not_continue_the_sample_are_refused(plain, rows, message):
    with pytest.raises(sv.InputError, match=message):
        plain.append(rows)


def test_regressors_must_come_along_unrevised(plain):
    fit = sv.SVARMA(OLD, (1, 0), "gaussian", exog=X).fit()
    for rows, exog in ((Y, X), (NEW, X), (NEW, X.to_numpy()[200:]), (Y, X.to_numpy())):
        assert fit.append(rows, exog).model.exog.equals(X)
    for exog, message in ((None, "give their next 12"), (X + 1, "revised"), (X.iloc[:-1], "no finite value")):
        with pytest.raises(sv.InputError, match=message):
            fit.append(NEW, exog)
    with pytest.raises(sv.InputError, match="no regressors"):
        plain.append(NEW, X)


def test_what_needs_a_refit_is_refused_and_wald_tests_keep_their_sample(plain, post):
    later, drawn = plain.append(NEW), post.append(*more(post))
    calls = [later.bootstrap, later.diagnose, later.test_recursive, later.test_invertibility, drawn.log_evidence]
    calls += [lambda: later.restrict([(0, 1)]), lambda: later.bic, lambda: sv.compare({"a": later, "b": later})]
    calls += [lambda: later.instrument({"1980Q1": 1}), lambda: drawn.impose({"a": sv.Signs({0: "+"})})]
    for call in calls:
        with pytest.raises(sv.InputError, match="come from the data up to 2019Q4"):
            call()
    assert later.test_zeros([(0, 1)], "wald") == plain.test_zeros([(0, 1)], "wald")
    assert "log_likelihood" not in drawn.record.groups() and later.model.fit(starts=2).estimated_on[-1] == Y.index[-1]


def test_rows_in_other_units_warn(plain):
    assert plain.append(NEW).warnings == plain.warnings
    with pytest.warns(sv.DataWarning, match="2020Q1 .* sample's units"):
        assert plain.append(100 * NEW).forecast(1, paths=20).attrs["warnings"]


def test_imposed_signs_and_free_roots_go_on_too(post):
    kept = post.impose({"up": sv.Signs({"rate": "+", "gdp": "+"})})
    assert repr(kept.append(*more(post)).support) == repr(kept.support)
    fit = sv.SVARMA(OLD, (1, 1), invertible=False).fit(starts=2, progress=False)
    later = fit.append(NEW)
    np.testing.assert_allclose(later.shocks.iloc[:150], fit.shocks.iloc[:150], atol=1e-6)
    assert later.root_table.equals(fit.root_table) and later.forecast(1, paths=20)["mean"].notnull().all()


def test_dates_are_not_guessed_after_a_trimmed_end_nor_dropped_from_a_row_of_regressors():
    y = OLD.copy()
    y.iloc[-1, 0] = np.nan
    with pytest.raises(sv.InputError, match="stops at 2019Q3"):
        sv.SVARMA(y, (1, 0), "gaussian").fit().append(NEW.to_numpy())
    x = Y.iloc[::-1].set_axis(Y.index).add_prefix("x ")
    fit = sv.SVARMA(OLD, (1, 0), "gaussian", exog=x).fit()
    assert fit.append(Y.iloc[200], x.iloc[200]).model.exog.equals(x.iloc[:201])
    with pytest.raises(sv.InputError, match="2020Q1"):
        fit.append(Y.iloc[200], x.iloc[199])
