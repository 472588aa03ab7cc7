import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import svarma_pm as sv
from svarma_pm.cli import main
from svarma_pm.doubts.outliers import about_outliers, outliers
from tests.support import B, real_data

QUICK = {"n_jobs": 1, "progress": False}
SHORT_RUN = {"draws": 150, "tune": 150, "chains": 1, **QUICK}


def named(doubts):
    return [str(doubt) for doubt in doubts if " dominate" in str(doubt)]


@pytest.fixture(scope="module")
def episode():
    """Six months of 9 to 16 standard deviations, in a shock whose impact is otherwise 1."""
    shocks = np.random.default_rng(0).standard_t(5, (420, 2)) * np.sqrt(3 / 5)
    shocks[300:306, 0] = [12, -16, 9, 14, -10, 11]
    y = lfilter([1], [1, -0.5], shocks @ np.transpose(B), axis=0)
    return pd.DataFrame(y, pd.period_range("1990-01", periods=420, freq="M"), ["a", "b"])


def test_every_result_names_a_run_of_outliers_and_passes_the_doubt_on(episode, tmp_path):
    model = sv.SVARMA(episode, (1, 0))
    with pytest.warns(sv.DataWarning, match="2015-01 to 2015-06 dominate 'shock_0'.*sv.Regimes"):
        fit = model.fit(starts=4, **QUICK)
    assert fit.irf(0).values[0, 0, 0] > 1.7
    model.sample(**SHORT_RUN).save(tmp_path / "post.nc")
    for result in (fit, fit.bootstrap(5, bias_correction=False, **QUICK), sv.load(tmp_path / "post.nc")):
        (doubt,) = named(result.warnings)
        assert "2015-01 to 2015-06" in doubt
        scenario = result.conditional_forecast({"a": [0]}, paths=20)
        for output in (result.irf(2), result.irf(2, "unit"), result.forecast(2, paths=20), scenario):
            assert doubt in output.attrs["warnings"]


def test_least_squares_does_not_hide_a_run_by_bending_the_lags_to_it(episode):
    model = sv.SVARMA(episode, (1, 0), "gaussian")
    for result in (model.fit(), model.sample(draws=50, tune=100, chains=2)):
        assert any(str(doubt).startswith("Outliers at") for doubt in result.warnings)
    calm = sv.SVARMA(episode.iloc[:100], (10, 0), "gaussian").fit()
    assert not any("dominate" in str(doubt) for doubt in calm.warnings)


@pytest.mark.usefixtures("undrawn")
def test_the_report_names_the_periods_and_the_remedy(episode, tmp_path):
    episode.to_csv(tmp_path / "y.csv", index_label="date")
    (tmp_path / "model.toml").write_text('[data]\nfile = "y.csv"\n[model]\norder = [1, 0]\n[report]\nhorizon = 2\n')
    assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Outliers at 2015-01 to 2015-06 dominate" in page and "sv.Regimes" in page


def test_the_remedy_restores_the_impact_and_ends_the_doubt(episode):
    regimes = sv.Regimes(["2015-01", "2015-07"], names=["calm", "crisis", "calm"])
    fit = sv.SVARMA(episode, (1, 0), volatility=regimes).fit(starts=4, **QUICK)
    assert fit.irf(0).values[0, 0, 0] == pytest.approx(1, abs=0.1) and not named(fit.warnings)


def test_volatility_does_not_hide_the_pandemic():
    y, prior = real_data("covid4").loc[:"2020-06"], sv.Prior(centre=1)
    post = sv.SVARMA(y, (12, 0), stable=False, volatility="dynamic").sample(prior=prior, **SHORT_RUN)
    # Gaussian shocks bend the law until it foresees April, whose standardised shock is then small.
    fit = sv.SVARMA(y, (12, 0), "gaussian", stable=False, volatility="dynamic").fit(prior=prior, starts=2, **QUICK)
    for result in (post, fit):
        (doubt,) = named(result.forecast(12, paths=200).attrs["warnings"])
        assert "2020-04" in doubt


def test_output_and_prices_with_dynamic_volatility_raise_no_doubt():
    model = sv.SVARMA(real_data("output_prices"), (1, 1), volatility="dynamic")
    assert model.fit(**QUICK).warnings == ()
    assert {type(doubt) for doubt in model.sample(**SHORT_RUN).warnings} <= {sv.SamplingWarning}


@pytest.mark.parametrize(("df", "most"), [(3, 0.08), (5, 0.01), (8, 0.0)])
def test_heavy_tails_alone_seldom_count_as_outliers(df, most):
    samples = np.random.default_rng(0).standard_t(df, (400, 420, 2))
    assert np.mean([outliers(shocks, False).any() for shocks in samples]) <= most


def test_a_run_counts_sooner_than_scattered_values_and_a_gross_one_in_any_sample():
    run, scattered, long = (np.random.default_rng(0).normal(size=(length, 1)) for length in (420, 420, 20_000))
    run[100:104], scattered[::105], long[-1] = 10, 10, 60
    assert np.flatnonzero(outliers(run, False)).tolist() == [100, 101, 102, 103]
    assert not outliers(scattered, False).any() and not outliers(run, True).any()
    assert np.flatnonzero(outliers(long, True)).tolist() == [19_999]


def test_a_long_list_of_periods_keeps_the_largest():
    shocks = np.random.default_rng(0).normal(size=(200, 1))
    shocks[10:90:10, 0] = np.arange(20, 28)
    (doubt,) = about_outliers(shocks, ["s"], pd.RangeIndex(200), False)
    assert "at 30, 40, 50, 60, 70, 80 and 2 more dominate 's'" in str(doubt)
