import threading
import time

import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import svarma_pm as sv
from svarma_pm import parallel
from svarma_pm.estimation.search import Effort, search
from svarma_pm.system import dynamics, polynomials
from svarma_pm.uncertainty.refitting import Plan
from tests.support import B, dated, kinds, shared, slow


def explosive(nobs=150, root=1.02):
    return sv.Process([[[root, 0], [0.1, 0.5]]], B=B, const=[0.1, 0], stable=False).simulate(nobs)


def monthly(name):
    return sv.read_table(shared(f"data/{name}.csv"), ["gs1", "cpi", "ip", "ebp"] if name == "gk2015" else None)


@pytest.mark.parametrize(("data", "p"), [(explosive, 1), (explosive, 8), (lambda: monthly("gk2015"), 12)])
def test_gaussian_shocks_with_free_roots_are_least_squares(data, p):
    y = data()
    fit, ols = sv.SVARMA(y, (p, 0), "gaussian", stable=False).fit(), VAR(y.to_numpy()).fit(p)
    assert fit.converged and fit.loglik == pytest.approx(ols.llf, abs=1e-6)
    np.testing.assert_allclose(fit.params["ar"], ols.coefs, atol=1e-5)
    np.testing.assert_allclose(fit.forecast(3)["mean"], ols.forecast(y.to_numpy(), 3), rtol=1e-6, atol=1e-4)


def test_errors_of_a_crowded_gaussian_model_are_those_of_least_squares():
    y = dated(100)
    fit, ols = sv.SVARMA(y, (6, 0), "gaussian").fit(), VAR(y.to_numpy()).fit(6)
    assert "prior" in str(next(one for one in fit.warnings if isinstance(one, sv.OverfitWarning)))
    np.testing.assert_allclose(fit.stderr["const"], ols.stderr[0], rtol=1e-4)
    assert sv.OverfitWarning not in kinds(fit.model.fit(prior=sv.Prior())) | kinds(sv.SVARMA(y, (2, 0)).fit())


@pytest.mark.parametrize("p", [1, 8], ids=["cheap wall", "costly wall"])
def test_the_stable_model_stops_at_the_circle_and_names_the_option(p):
    fit = sv.SVARMA(explosive(), (p, 0)).fit()
    assert fit.search.on_boundary and 0.998 < abs(fit.roots["ar"]).max() < 1
    assert "stable=False" in str(next(one for one in fit.warnings if isinstance(one, sv.BoundaryWarning)))
    with pytest.raises(sv.SamplingError, match="stable=False"):
        fit.model.sample(draws=30, tune=100, chains=1)


def test_free_roots_work_in_every_method(tmp_path):
    model = sv.SVARMA(explosive(), (1, 1), stable=False)
    fit = model.fit()
    assert fit.converged and abs(fit.roots["ar"]).max() == pytest.approx(1.02, abs=0.01)
    assert "posterior stay valid" in str(next(one for one in fit.warnings if isinstance(one, sv.UnitRootWarning)))
    for result in (fit, fit.bootstrap(30, n_jobs=1), model.sample(draws=200, tune=300, chains=2)):
        assert np.median(polynomials.radius(result.params["ar"].values)) > 1
        parts = result.historical_decomposition()
        assert np.allclose(parts["baseline"] + parts["contribution"].sum("shock"), model.data[1:].to_numpy())
        result.save(tmp_path / "saved.nc")
        assert sv.load(tmp_path / "saved.nc").model.description == model.description
    assert fit.test_recursive().restricted.converged
    assert sv.select_order(model.data, (2, 0), stable=False, n_jobs=1).best() == (1, 0)
    with pytest.raises(sv.InputError, match="no long-run effect"):
        fit.test_long_run([(0, 1)])


def test_a_process_with_a_unit_root_is_a_random_walk_with_drift():
    with pytest.raises(sv.InputError, match="stable=False"):
        sv.Process([[[1.0]]])
    y, shocks = sv.Process([[[1.0]]], const=0.3, stable=False).simulate(50, return_shocks=True)
    np.testing.assert_allclose(y, (shocks + 0.3).cumsum())


@pytest.mark.slow
def test_the_map_of_a_large_monthly_model_does_not_depend_on_the_seed():
    model = sv.SVARMA(monthly("uhlig2005"), (12, 0), stable=False)
    assert np.ptp([model.fit(seed, prior=sv.Prior()).loglik for seed in range(5)]) < 1e-3


@pytest.mark.parametrize(
    ("data", "order"),
    [(lambda: monthly("gk2015"), (12, 0)), slow(lambda: sv.Process([[[0.995]]]).simulate(120), (1, 0))],
)
def test_the_bootstrap_counts_the_replicates_that_fresh_fits_put_on_the_boundary(data, order):
    fit = sv.SVARMA(data(), order).fit()
    plan, count = Plan(fit.record, fit.record.parameters, "iid", 1, 1, 0), 12 if order[0] > 1 else 80
    fresh = []
    for number in range(count):
        shocks = plan.resample(fit.shocks.to_numpy(), np.random.default_rng([0, number]))
        y = np.vstack([fit.model.data[: order[0]], dynamics.sample_path(fit.model.spec, plan.process, shocks)])
        fresh.append(sv.SVARMA(y, order).fit(starts=2).search.on_boundary)
    assert [one.on_boundary for one in plan.run(range(count))] == fresh


def test_squaring_tells_stable_polynomials_as_eigenvalues_do():
    lags = np.random.default_rng(0).normal(size=(400, 5, 3, 3))
    targets = np.resize([0.5, 0.999, 0.999999, 1.000001, 1.001, 3], 400)
    lags *= (targets / polynomials.radius(lags))[:, None, None, None] ** np.arange(1, 6)[:, None, None]
    np.testing.assert_array_equal(polynomials.decays(lags), targets < 1)


def test_a_search_reports_its_progress_towards_a_total():
    seen = []
    problem = sv.Prior().problem(sv.SVARMA(dated()).spec)
    search(problem, np.random.default_rng(0), Effort(report=lambda done, total: seen.append(done / total)))
    assert seen == sorted(seen) and seen[0] < 0.05 and 0.5 < seen[-1] < 1


def test_an_interrupt_ends_the_work_of_threads():
    began = threading.Event()

    def endless(_):
        began.set()
        while True:
            parallel.checkpoint()
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), parallel.threaded(2) as mapper:
        mapper(endless, range(4))
        began.wait()
        raise KeyboardInterrupt
