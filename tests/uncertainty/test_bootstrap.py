import joblib
import numpy as np
import pandas as pd
import pytest

import svarma_pm as sv
from svarma_pm.uncertainty.bootstrap import allow_for_skew
from svarma_pm.uncertainty.refitting import Plan
from tests.support import dated, kinds, process, real_data


@pytest.mark.slow
@pytest.mark.parametrize("method", ["iid", "block", "parametric"])
@pytest.mark.parametrize("shocks", ["laplace", "student_t"])
def test_standard_errors_are_near_the_asymptotic_ones(shocks, method):
    fit = sv.SVARMA(process(shocks).simulate(1000), (1, 1), shocks).fit()
    boot = fit.bootstrap(300, method=method, n_jobs=1)
    assert boot.failed == 0 and boot.warnings == ()
    for name in ("ar", "ma", "B", "scale"):
        np.testing.assert_allclose(boot.stderr[name], fit.stderr[name], rtol=0.3)
    np.testing.assert_allclose(boot.bands(horizon=2)["stderr"], fit.bands(horizon=2)["stderr"], rtol=0.3)


def test_replicates_and_orders_are_the_same_for_one_worker_and_two(fit, boot):
    assert fit.bootstrap(40, n_jobs=2).params.identical(boot.params)
    assert not fit.bootstrap(40, seed=1, n_jobs=1).params.equals(boot.params)
    orders = sv.select_order(dated(), (1, 1), n_jobs=1).table
    pd.testing.assert_frame_equal(sv.select_order(dated(), (1, 1), n_jobs=2).table, orders, check_exact=True)


@pytest.mark.slow
def test_replicates_and_orders_are_the_same_on_dask(fit, boot):
    distributed = pytest.importorskip("dask.distributed")
    orders = sv.select_order(dated(), (1, 1), n_jobs=1).table
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as stream:
            assert fit.bootstrap(40, client=client).params.identical(boot.params)
        assert len(stream.data) >= 2
        with joblib.parallel_config(backend="dask"):
            assert fit.bootstrap(40).params.identical(boot.params)
        pd.testing.assert_frame_equal(sv.select_order(dated(), (1, 1), client=client).table, orders, check_exact=True)


def test_replicates_are_matched_even_where_scheme_a_is_at_a_tie():
    y = sv.Process(B=[[1, -1], [1, 1]], shocks="laplace").simulate(500)
    fit = sv.SVARMA(y, (0, 0), "laplace").fit().flip_shocks(0)
    assert (abs(fit.bootstrap(60, n_jobs=1).params["B"] - fit.params["B"]) < 0.7).all()


@pytest.mark.slow
def test_allowing_for_skew_moves_percentiles_of_an_sd_towards_the_studentised_bootstrap():
    rng, tails, gaps = np.random.default_rng(0), [0.025, 0.975], []
    for shocks in rng.laplace(size=(40, 4000)):  # the expansion needs many moments and a long sample
        squares = (shocks - shocks.mean()) ** 2
        drawn = rng.choice(squares, size=(2000, 4000))
        pivots = (drawn.mean(axis=1) - squares.mean()) / drawn.std(axis=1)
        studentised = np.sqrt(np.quantile(squares.mean() - pivots * squares.std(), tails))
        plain = np.sqrt(drawn.mean(axis=1))[:, None]
        gaps.append([np.quantile(sd, tails) - studentised for sd in (plain, allow_for_skew(plain, shocks[:, None]))])
    before, after = np.abs(np.median(gaps, axis=0))
    assert (after < before / 3).all()


def test_limits_are_the_order_statistics_of_the_replicates(fit):
    boot = fit.bootstrap(39, n_jobs=1)
    band, responses = boot.bands(levels=0.9, horizon=2, size="unit").isel(level=0), boot.irf(2, "unit").values
    np.testing.assert_allclose([band["lower"], band["upper"]], np.sort(responses, axis=0)[[1, -2]], atol=1e-12)
    assert boot.summary().table["upper 95%"].iloc[0] == boot.params["const"].values[:, 0].max()


@pytest.mark.slow
def test_few_replicates_of_the_papers_model_fail():
    boot = sv.SVARMA(real_data("fred"), (2, 2), "laplace").fit().bootstrap(400, n_jobs=1)
    assert boot.failed < 0.02 * 400


def test_failures_are_counted_and_reported(fit, monkeypatch):
    refit, calls = Plan._replicate, iter(range(10))
    monkeypatch.setattr(Plan, "_replicate", lambda *arguments: None if next(calls) in (2, 5) else refit(*arguments))
    with pytest.warns(sv.BootstrapWarning, match="2 of 10"):
        boot = fit.bootstrap(10, n_jobs=1, bias_correction=False)
    assert boot.failed == 2 and sv.BootstrapWarning in kinds(boot) and "2 failed" in boot.summary()
    assert boot.params["replicate"].values.tolist() == [0, 1, 3, 4, 6, 7, 8, 9]


def test_blocks_are_runs_of_consecutive_periods(fit):
    plan = Plan(fit.record, fit.record.parameters, "block", 7, 1, 0)
    drawn = plan.resample(np.arange(199.0)[:, None] + [0, 0], np.random.default_rng(0))
    assert len(drawn) == 199 and (np.diff(drawn[:196, 0].reshape(-1, 7)) == 1).all()


@pytest.mark.parametrize("arguments", [{"replicates": 10**6}, {"method": "wild"}, {"block_length": 4}, {"client": "x"}])
def test_bad_arguments_are_refused(fit, arguments):
    with pytest.raises(sv.InputError):
        fit.bootstrap(**arguments)
