"""The shocks given the data when the MA roots are free, by importance sampling over the directions left free.

The proposal is a mixture, with a part at each of the `modes`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from svarma_pm.recovery import directions, modes
from svarma_pm.recovery.directions import Condensed
from svarma_pm.statistics import weights
from svarma_pm.system import banded
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification
from svarma_pm.system.stages.free_roots import impacts_of

_CELLS, _MOST_CELLS = 2_000_000, 12_000_000  # of the runs that are held at once, and for one parameter set
_ENOUGH = 100  # effective runs for one parameter set


class Runs(NamedTuple):
    """Runs of `shocks` (draws, count, q + T, n) that all give the data, their `log_v` and their `log_weights`.

    The weights (draws, count) average to the exact likelihood over that of `Specification.loglik_terms`.
    """

    shocks: np.ndarray
    log_v: np.ndarray
    log_weights: np.ndarray


def free_directions(spec: Specification, parameters: Parameters, sd: np.ndarray) -> np.ndarray:
    """Return orthonormal directions (draws, n q, q + T, n) for the shocks over `sd` (draws, q + T, n)."""
    impacts, sd = impacts_of(parameters), sd / parameters.scale[:, None]
    trial = np.random.default_rng(0).normal(size=(spec.n * spec.q, spec.q + spec.nobs, spec.n))  # any would do
    left = trial - banded.shortest(impacts, banded.applied(impacts, trial * sd[:, None]), sd)[0]
    return np.linalg.qr(left.reshape(len(left), len(trial), -1).mT)[0].mT.reshape(left.shape)


def runs_of(spec: Specification, parameters: Parameters, rng: np.random.Generator, count: int) -> Runs:
    """Draw an even `count` of runs for each parameter set (draws,). Gaussian ones are exact, and so is their mean."""
    stages, unit = spec.stages, parameters.rescale(1 / (usual := directions.usual_size(spec, parameters)))
    sd, shortest = usual[:, None] * np.exp(spec.all_log_volatility(parameters)[:, :-1]), spec.all_shocks(parameters)
    basis = free_directions(spec, parameters, sd)
    draws, k = basis.shape[:2]
    if spec.is_normal:
        half = rng.normal(size=(draws, count // 2, k))
        x = np.concatenate([half, -half], axis=1)
        log_proposal = -0.5 * (x**2 + np.log(2 * np.pi)).sum(axis=-1)
    else:
        x, log_proposal = modes.proposed(Condensed.of(unit, shortest / sd, basis), rng, count)
    moves = (basis * sd[:, None]).reshape(draws, k, -1)
    shocks = shortest[:, None] + (x @ moves).reshape(draws, count, -1, spec.n)
    log_v = np.broadcast_to(
        stages.volatility.of_shocks(parameters[:, None], shocks), (draws, count, shocks.shape[2] + 1, spec.n)
    )
    steady = (shocks * np.exp(-log_v[:, :, :-1]) if spec.volatility else shocks).reshape(draws, -1, spec.n)
    tried = parameters.log_density(steady).reshape(draws, count, -1).sum(axis=-1) - log_v[:, :, :-1].sum(axis=(2, 3))
    first = stages.mixing, spec.through(stages.mixing, parameters)[0]
    own = spec.through(stages.density, parameters, first)[1].sum(axis=-1)
    # The mixing stage's Jacobian is that of directions that are orthonormal in units of the scale.
    unscaled = moves / np.tile(parameters.scale, spec.q + spec.nobs)[:, None]
    shift = spec.q * np.log(parameters.scale).sum(axis=-1) + 0.5 * np.linalg.slogdet(unscaled @ unscaled.mT)[1] - own
    return Runs(shocks, log_v, np.nan_to_num(tried + shift[:, None] - log_proposal, nan=-1e300))


def summarised(
    spec: Specification, parameters: Parameters, rng: np.random.Generator, count: int,
    summary: Callable[[Parameters, Runs], Sequence[np.ndarray]],
) -> tuple[list[np.ndarray], np.ndarray]:  # fmt: skip
    """Return the arrays (draws, ...) of a `summary` of runs that are worth a quarter of `count` for each parameter set.

    Where the weights are uneven it draws more. The second result marks the sets (draws,) whose weights still collapse.
    """
    results: list[np.ndarray] = []
    worth, todo, runs = np.zeros(parameters.leading), np.arange(parameters.leading[0]), count
    for _ in range(3):
        step = max(1, _CELLS // (runs * spec.y.size))
        for rows in np.split(todo, range(step, len(todo), step)):
            found = runs_of(spec, parameters[rows], rng, runs)
            worth[rows], parts = weights.effective_size(found.log_weights), summary(parameters[rows], found)
            results = results or [np.empty((len(worth), *part.shape[1:])) for part in parts]
            for result, part in zip(results, parts, strict=True):
                result[rows] = part
        todo, runs, before = np.flatnonzero(worth < count / 4), min(6 * runs, _MOST_CELLS // spec.y.size // 2 * 2), runs
        if not len(todo) or runs <= before:
            break
    return results, worth < min(count / 4, _ENOUGH)


def exact_gain(spec: Specification, parameters: Parameters, rng: np.random.Generator, count: int) -> np.ndarray:
    """Estimate the log (...) of the exact likelihood over that of `Specification.loglik_terms`."""

    def gain(part: Parameters, found: Runs) -> list[np.ndarray]:
        return [logsumexp(found.log_weights, axis=1) - np.log(found.log_weights.shape[1])]

    return summarised(spec, parameters.flat(), rng, count, gain)[0][0].reshape(parameters.leading)
