"""Calibration of the test that compares forecasts. The experiment takes its settings and a seed."""

import numpy as np

import svarma_pm as sv
from svarma_pm.statistics.forecast_scores import crps_of_normal, diebold_mariano

LAGS, FIRST, STEPS = 4, 120, 8
# Two persistent indicators drive a persistent target alike, so a VAR with either is as good as one with the other.
AR = np.array([[0.8, 0.15, 0.15], [0, 0.9, 0], [0, 0, 0.9]])


def least_squares(y, origins):
    """The means and standard deviations (origins, steps) of a Gaussian VAR's forecasts of the first series.

    They are those of `sv.backtest`, but all origins are solved at once, so that thousands of samples are affordable.
    """
    n = y.shape[1]
    x = np.column_stack([*(y[LAGS - lag : len(y) + 1 - lag] for lag in range(1, LAGS + 1)), np.ones(len(y) + 1 - LAGS)])
    both, used = np.column_stack([x[:-1], y[LAGS:]]), origins + 1 - LAGS
    sums = np.cumsum(both[:, :, None] * both[:, None], axis=0)[used - 1]
    weights = np.linalg.solve(sums[:, :-n, :-n], sums[:, :-n, -n:])
    covariance = (sums[:, -n:, -n:] - sums[:, -n:, :-n] @ weights) / used[:, None, None]
    step = np.tile(np.eye(x.shape[1], k=-n), (len(origins), 1, 1))
    step[:, :n], step[:, -1] = weights.mT, np.eye(x.shape[1])[-1]
    firsts = np.stack([np.linalg.matrix_power(step, h)[:, 0] for h in range(STEPS + 1)], axis=1)
    responses = firsts[:, :-1, :n]
    return (firsts[:, 1:] * x[used, None]).sum(axis=2), np.sqrt((responses @ covariance * responses).sum(2).cumsum(1))


def twins(shocks, count, seed):
    volatile = {"df": 5, "volatility": "dynamic", "persistence": 0.85, "own": 0.1, "common": 0.02}
    process = sv.Process([AR], B=np.eye(3), **{"shocks": "gaussian"} if shocks == "gaussian" else volatile)
    y, origins = process.simulate(FIRST + count + STEPS, seed).to_numpy(), FIRST + np.arange(count)
    actual = y[origins[:, None] + np.arange(1, STEPS + 1), 0]
    each = [least_squares(y[:, [0, other]], origins) for other in (1, 2)]
    one, other = (np.array([(mean - actual) ** 2, crps_of_normal(mean, sd, actual)]) for mean, sd in each)
    return {"rejects": [diebold_mariano(gaps[:, h - 1], h)[1] < 0.05 for gaps in one - other for h in (1, STEPS)]}
