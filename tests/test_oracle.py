"""Every option with every method, on tiny Gaussian models, against one dense normal density."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

import svarma_pm as sv
from tests.oracle import Oracle
from tests.support import process, random_params

ROWS, BREAK, STEPS = 70, 40, 3
VOLATILITIES = {"constant": None, "regimes": sv.Regimes([BREAK]), "dynamic": "dynamic"}
MEANS = [{"trend": "c"}, {"trend": "ct", "presample": "mean", "exog": np.cos(np.arange(ROWS))[:, None]}]
# Stability and the form of the mean take turns, so that each meets every other option.
CELLS = [
    (volatility, unknowns, bool(turn), (turn + number) % 2)
    for number, (volatility, unknowns) in enumerate(product(VOLATILITIES, ["none", "roots", "holes"]))
    for turn in range(2)
]


def tiny(volatility, unknowns, stable, mean):
    y = process("gaussian", ma=[[[0.6, -0.2], [0.1, 0.7]]], const=[1, -1]).simulate(ROWS, 0)
    y.iloc[BREAK:] *= [1.0, 0.4]
    if "holes" in unknowns:
        y.iloc[[20, -2, -1], 0] = y.iloc[35] = np.nan
    options = {"volatility": VOLATILITIES[volatility], "stable": stable, "invertible": "roots" not in unknowns}
    return sv.SVARMA(y, (1, 1), "gaussian", holes="allow", **options, **MEANS[mean])


def steadied(result):
    """The result with its dynamic volatility switched off: Gaussian, but on the way of any other law."""
    if not result.model.spec.volatility.random:
        return result
    parameters = result.record.parameters
    record = replace(result.record, parameters=replace(parameters, volatility=parameters.volatility * [1, 0, 0]))
    return replace(result, record=record if record.leading else record.with_mean_fills())


def oracles(result, params):
    model = result.model
    future = {"future_exog": np.ones((STEPS, 1)), "breaks": BREAK if model.spec.volatility.regimes else None}
    leading = params["scale"].dims[:-1]
    sets = [params.isel(dict(zip(leading, at, strict=True))) for at in np.ndindex(params["scale"].shape[:-1])]
    return [Oracle(model, one, STEPS, **future) for one in sets]


def pooled(moments):
    mean, variance = np.array(moments)[:, :, -STEPS:].swapaxes(0, 1)
    return mean.mean(axis=0), np.sqrt(variance.mean(axis=0) + mean.var(axis=0))


def assert_paths(found, mean, sd, error):
    paths, free = found["paths"].values, sd > 1e-5
    np.testing.assert_allclose(paths.mean(axis=0)[~free], mean[~free], atol=1e-7)
    assert np.abs((paths.mean(axis=0) - mean)[free] / sd[free]).max() < error
    np.testing.assert_allclose(paths.std(axis=0)[free], sd[free], rtol=error)


def check(result):
    model, dense = result.model, oracles(result, result.params)
    holes, drawn = model.data.isna().to_numpy(), bool(result.record.leading)
    simulated = model.spec.volatility.random and model.source.recovery.unknowns  # by particles, as if not Gaussian
    exog = {} if model.exog is None else {"exog": np.ones((STEPS, 1))}

    some = result.params.isel({name: slice(2) for name in result.record.leading})
    expected = [one.loglik() for one in oracles(result, some)]
    np.testing.assert_allclose(np.ravel(model.loglik(some)), expected, atol=1e-6)

    filled = np.asarray(result.filled).reshape(-1, *holes.shape)
    given = [one.given(y if drawn else None) for one, y in zip(dense, filled, strict=True)]
    if holes.any() and not drawn:
        mean, variance = (part[:-STEPS][holes[dense[0].first :]] for part in given[0])
        assert np.abs((filled[0][holes] - mean) / np.sqrt(variance)).max() < (0.15 if simulated else 1e-7)
        np.testing.assert_allclose(result.filled_stderr.to_numpy()[holes] ** 2, variance, 0.25 if simulated else 1e-7)

    forecast = result.forecast(STEPS, paths=20_000, **exog)
    means, sd = np.array(given)[:, 0, -STEPS:], pooled(given)[1]
    misses = np.abs(forecast["mean"].values.reshape(means.shape) - means) / sd
    assert misses.mean() < 0.1 if simulated else misses.max() < 1e-7
    assert_paths(forecast, *pooled(given), 0.1 if simulated else 0.05)

    future = np.full((STEPS, 2), np.nan)
    future[[0, 1], [1, 0]] = (pooled(given)[0] + 3 * sd * [-1, 1])[[0, 1], [1, 0]]
    scenario = result.conditional_forecast(dict(zip(model.data, future.T, strict=True)), paths=20_000, **exog)
    error = 4 / np.sqrt(len(dense)) if drawn and holes.any() else 0.15 if simulated else 0.05  # few draws of the holes
    assert_paths(scenario, *pooled([one.given(future=future) for one in dense]), error)


def check_draws_of_holes(result):
    holes, z = result.model.data.isna().to_numpy(), []
    for one, y in zip(oracles(result, result.params), np.asarray(result.filled).reshape(-1, *holes.shape), strict=True):
        mean, variance = (part[:-STEPS][holes[one.first :]] for part in one.given())
        z.append((y[holes] - mean) / np.sqrt(variance))
    assert np.abs(np.mean(z, axis=0)).max() < 5 / np.sqrt(len(z))
    assert np.std(z) == pytest.approx(1, abs=1.5 / np.sqrt(len(z)))


@pytest.mark.parametrize("cell", CELLS, ids=str)
def test_each_method_gives_the_dense_likelihood_fills_forecasts_and_scenarios(cell):
    model = tiny(*cell)
    # The prior keeps such short chains, on so few data, away from the unit circle.
    options = {"prior": sv.Prior(0.2), "noninvertible": 1 if cell[1] == "roots" else None}
    fit = model.fit(starts=4, n_jobs=1, **options)
    post = model.sample(draws=30, tune=80, chains=2, target_accept=0.7, **options)
    boot = fit.bootstrap(16 if cell[1] == "holes" else 4, n_jobs=1, bias_correction=False)
    for result in (fit, boot, post):
        check(steadied(result))
        if cell[1] == "holes" and cell[0] != "dynamic" and result is not fit:
            check_draws_of_holes(result)


@pytest.mark.parametrize("volatility", VOLATILITIES)
def test_free_roots_with_holes_are_refused_by_name(volatility):
    with pytest.raises(sv.InputError, match="invertible=False does not work together with holes='allow'"):
        tiny(volatility, "roots and holes", True, 0)


def test_a_hole_in_the_first_row_is_normal_about_the_mean_of_its_series():
    y = tiny("constant", "none", True, 0).data
    y.iloc[0, 1] = np.nan
    model = sv.SVARMA(y, (1, 1), "gaussian", holes="allow")
    params, own = random_params(model), stats.norm(y.iloc[:, 1].mean(), y.iloc[:, 1].std(ddof=0))
    grid = own.mean() + own.std() * np.linspace(-6, 6, 49)
    each = [Oracle(sv.SVARMA(y.fillna(value), (1, 1), "gaussian"), params, 0).loglik() for value in grid]
    assert model.loglik(params) == pytest.approx(np.logaddexp.reduce(each + own.logpdf(grid)) + np.log(own.std() / 4))
