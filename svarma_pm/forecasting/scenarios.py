"""Conditional forecasts: the shocks and paths that meet given future values."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.forecasting import conditioning
from svarma_pm.forecasting.revisions import Past
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters

_IMPOSSIBLE = (
    "The scenario is impossible: the shocks that may move cannot deliver all of its conditions{}. "
    "Let more shocks move, or fix fewer values."
)


class ScenarioRequest(NamedTuple):
    """The `conditions` (steps, n), the shocks that may move, and the other arguments of `conditional_forecast`."""

    conditions: np.ndarray
    movers: list[int]
    others_random: bool
    paths: int
    sweeps: int


@dataclass(frozen=True, eq=False)
class Scenario:
    """Draws that meet the conditions."""

    paths: np.ndarray  # (draws, paths, steps, n)
    shocks: np.ndarray  # likewise, in sample standard deviations of their period
    distance: float  # the length of the shortest moving shocks that meet the conditions; the median over draws
    probability: float  # that unconditional shocks push the conditioned values at least that far, in any direction
    exact: bool  # no Markov chain was needed
    drift: float  # the z-score of `conditioning.metropolis`; zero if exact


def simulate(
    parameters: Parameters, sd: np.ndarray, v: np.ndarray, mean: np.ndarray, baseline: np.ndarray, past: Past,
    asked: ScenarioRequest, paths: int, rng: np.random.Generator,
) -> Scenario:  # fmt: skip
    """Draw `paths` for each parameter set (draws,), whose `past` leads to a `baseline` (draws, steps, n) near `mean`.

    `sd` (draws, n) is the shocks' standard deviation at a volatility of 1, and `v` (draws, steps, n) the volatility.
    """
    (draws, steps, n), conditions = baseline.shape, asked.conditions
    unit = parameters.rescale(1 / sd)  # its shocks are in standard deviations
    times, series = np.nonzero(~np.isnan(conditions))
    checks.array_size("The scenario", (draws, max(paths, len(times)), steps, n), "Use fewer paths or steps.")
    lag = times[:, None] - np.arange(steps)
    effects = dynamics.responses(unit, np.ones(n), steps - 1)[:, np.maximum(lag, 0), series[:, None], :]
    effects = (effects * (lag >= 0)[..., None] * v[:, None]).reshape(draws, len(times), steps * n)
    spread = np.linalg.norm(effects, axis=-1)
    effects, by_past = effects / spread[..., None], past.effects[..., times, series].mT / spread[..., None]
    gap, usual_gap = (
        (conditions[times, series] - one[:, None, times, series]) / spread[:, None] for one in (baseline, mean)
    )

    may_move = np.isin(np.arange(steps * n) % n, asked.movers)
    moving = np.flatnonzero(may_move & effects.any(axis=(0, 1)))
    matrix = effects[..., moving]
    if len(moving) < len(times) or (np.linalg.matrix_rank(matrix, tol=1e-9) < len(times)).any():
        raise InputError(_IMPOSSIBLE.format(""))
    shocks = unit.sample(rng, paths * steps).reshape(draws, paths, steps * n)
    if not asked.others_random:
        shocks[..., ~may_move] = 0.0
    unconditional, shocks[..., moving] = shocks[..., moving], 0.0
    drawn = past.shocks[:, None]
    earlier = np.broadcast_to(drawn, (draws, paths, drawn.shape[2]))
    if past.normal:  # each path can have a draw of its own
        earlier = drawn + (rng.normal(size=earlier.shape) - drawn) @ past.projector
    target = gap - shocks @ effects.mT + drawn @ by_past.mT

    # The end of the sample counts towards the distance where it may be revised.
    both, push = np.concatenate([matrix, by_past], axis=-1), unconditional @ matrix.mT
    push = push + bool(drawn.size) * (usual_gap - gap + (earlier - drawn) @ by_past.mT)
    distance, reach = (
        np.linalg.norm(conditioning.project(np.zeros((draws, 1, both.shape[2])), both, one), axis=-1)
        for one in (usual_gap, push)
    )

    # In units of each shock's scale, the shortest way to the conditions is the exact draw for Gaussian shocks.
    future = unit.take(moving % n)
    scale = future.scale[:, None, :]
    densities = replace(future, scale=np.ones_like(future.scale)).joined(past.densities)
    both, drift = np.concatenate([matrix * scale, by_past], axis=-1), 0.0
    exact = bool(densities.gaussian.all()) or both.shape[2] == len(times)
    z = conditioning.project(np.concatenate([unconditional / scale, earlier], axis=-1), both, target)
    if not exact:
        z, drift = conditioning.metropolis(z, both, densities, past.projector, rng, asked.sweeps)
        z = conditioning.project(z, both, target)
    if not np.isfinite(densities.log_density(z)).all():
        raise InputError(_IMPOSSIBLE.format(" with values that their densities allow"))
    shocks[..., moving] = z[..., : len(moving)] * scale

    by_step = shocks.reshape(draws, paths, steps, n)
    revised = np.einsum("dpr,drtn->dptn", z[..., len(moving) :] - drawn, past.effects)
    result = baseline[:, None] + revised + dynamics.added_by(unit, by_step * v[:, None])
    miss = np.abs(result[..., times, series] - conditions[times, series])
    if (miss > 1e-9 * (spread[:, None, :] + np.abs(conditions[times, series]))).any():
        raise InputError(_IMPOSSIBLE.format(" without growing beyond all bounds"))
    return Scenario(result, by_step, float(np.median(distance)), float((reach >= distance).mean()), exact, drift)
