"""Conditional forecasts: the shocks and paths that meet given future values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.inference import conditioning
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.shocks import Gaussian
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.rows import rows_of

_IMPOSSIBLE = (
    "The scenario is impossible: the shocks that may move cannot deliver all of its conditions{}. "
    "Let more shocks move, or fix fewer values."
)


def read_conditions(conditions: Any, variables: Sequence[str], dates: Any) -> np.ndarray:
    """Return the conditions as (steps, n) with NaN for free values; ``dates(steps)`` gives the forecast's index."""
    if isinstance(conditions, pd.Series) and conditions.name is not None:
        conditions = conditions.to_frame()
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise InputError(f"conditions must map series to future values, such as {{{variables[-1]!r}: [1.0, 1.5]}}.")
    columns = checks.positions("variable", list(conditions.keys()), variables)
    paths = [_path(str(name), values, dates) for name, values in conditions.items()]
    table = np.full((max(map(len, paths), default=0), len(variables)), np.nan)
    for column, path in zip(columns, paths, strict=True):
        table[: len(path), column] = path
    if np.isnan(table).all():
        raise InputError("conditions fixes no value.")
    return table


def _path(name: str, values: Any, dates: Any) -> np.ndarray:
    """Read one series' conditions: a sequence from the first step on, or values keyed by date."""
    positional = isinstance(values, pd.Series) and values.index.equals(pd.RangeIndex(len(values)))
    if positional or not isinstance(values, Mapping | pd.Series):
        path = np.atleast_1d(checks.floats(f"The path of {name!r}", values, allow_nan=True))
        if path.ndim != 1:
            raise InputError(f"The path of {name!r} must be one sequence of values.")
        return path
    future = dates(min(MAX_HORIZON, 200 + len(values)))
    known = {}
    for key, value in values.items():
        step = rows_of(key, future)
        if len(step) != 1:
            raise InputError(
                f"{key!r}, given for {name!r}, is not a date of the forecast, which starts at {future[0]}."
            )
        known[int(step[0])] = value
    return checks.floats(
        f"The path of {name!r}", [known.get(step) for step in range(max(known, default=-1) + 1)], allow_nan=True
    )


@dataclass(frozen=True, eq=False)
class Scenario:
    """Draws that meet the conditions.

    Attributes
    ----------
    paths, shocks : ndarray (draws, paths, steps, n)
        The series, and the shocks in sample standard deviations of their period.
    distance : float
        The length of the shortest sequence of moving shocks that meets the conditions, the median over draws.
    probability : float
        How often unconditional shocks push the conditioned values at least that far, in any direction.
    exact : bool
        Whether no Markov chain was needed.
    drift : float
        The z-score of `conditioning.metropolis`; zero if `exact`.
    """

    paths: np.ndarray
    shocks: np.ndarray
    distance: float
    probability: float
    exact: bool
    drift: float


def simulate(
    parameters: Parameters, sd: np.ndarray, v: np.ndarray, baseline: np.ndarray, conditions: np.ndarray,
    movers: list[int], others_random: bool, paths: int, sweeps: int, rng: np.random.Generator,
) -> Scenario:  # fmt: skip
    """Draw `paths` for each parameter set (draws,), around its mean forecast `baseline` (draws, steps, n).

    `sd` (draws, n) is the shocks' standard deviation at a volatility of 1, and `v` (draws, steps, n) the volatility.
    """
    draws, steps, n = baseline.shape
    gaussian = all(
        isinstance(parameters.families[member], Gaussian) for member in np.unique(parameters.member[:, movers])
    )
    unit = parameters.rescale(1 / sd)  # its shocks are in standard deviations
    times, series = np.nonzero(~np.isnan(conditions))
    checks.array_size("The scenario", (draws, max(paths, len(times)), steps, n), "Use fewer paths or steps.")
    lag = times[:, None] - np.arange(steps)
    effects = dynamics.responses(unit, np.ones(n), steps - 1)[:, np.maximum(lag, 0), series[:, None], :]
    effects = (effects * (lag >= 0)[..., None] * v[:, None]).reshape(draws, len(times), steps * n)
    spread = np.linalg.norm(effects, axis=-1)
    effects, gap = (effects / spread[..., None], (conditions[times, series] - baseline[:, times, series]) / spread)

    may_move = np.isin(np.arange(steps * n) % n, movers)
    moving = np.flatnonzero(may_move & effects.any(axis=(0, 1)))
    matrix = effects[..., moving]
    if len(moving) < len(times) or (np.linalg.matrix_rank(matrix, tol=1e-9) < len(times)).any():
        raise InputError(_IMPOSSIBLE.format(""))
    shocks = unit.sample(rng, paths * steps).reshape(draws, paths, steps * n)
    if not others_random:
        shocks[..., ~may_move] = 0.0
    unconditional, shocks[..., moving] = shocks[..., moving], 0.0
    target = gap[:, None, :] - shocks @ np.swapaxes(effects, -1, -2)

    distance = np.linalg.norm(conditioning.project(0 * unconditional[:, :1], matrix, gap[:, None, :]), axis=-1)
    reach = np.linalg.norm(unconditional - conditioning.project(unconditional, matrix, 0 * target), axis=-1)

    # In units of each shock's scale, the shortest way to the conditions is the exact draw for Gaussian shocks.
    densities = unit.take(moving % n)
    scale, exact, drift = densities.scale[:, None, :], gaussian or len(moving) == len(times), 0.0
    z = conditioning.project(unconditional / scale, matrix * scale, target)
    densities = replace(densities, scale=np.ones_like(densities.scale))
    if not exact:
        z, drift = conditioning.metropolis(z, matrix * scale, densities, rng, sweeps)
        z = conditioning.project(z, matrix * scale, target)
    if not np.isfinite(densities.log_density(z)).all():
        raise InputError(_IMPOSSIBLE.format(" with values that their densities allow"))
    shocks[..., moving] = z * scale

    by_step = shocks.reshape(draws, paths, steps, n)
    result = baseline[:, None] + dynamics.added_by(unit, by_step * v[:, None])
    miss = np.abs(result[..., times, series] - conditions[times, series])
    if (miss > 1e-9 * (spread[:, None, :] + np.abs(conditions[times, series]))).any():
        raise InputError(_IMPOSSIBLE.format(" without growing beyond all bounds"))
    return Scenario(result, by_step, float(np.median(distance)), float((reach >= distance).mean()), exact, drift)
