"""Where forecasts start: the end of the sample, with the doubt that holes or free MA roots leave about it."""

from typing import NamedTuple

import numpy as np

from svarma_pm.inference.record import Estimate, Record
from svarma_pm.system import dynamics, openings
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_RUNS, _FEWEST_RUNS = 4_000, 16  # of shocks that give the data: over all parameter sets, and for each
_CELLS = 2_000_000  # of those that are held at once


class Endings(NamedTuple):
    """For each parameter set (draws,), what follows the sample if there are no further shocks.

    Attributes
    ----------
    mean : ndarray (draws, steps, n)
    paths : ndarray (draws, count, steps, n)
        Draws around the mean; a single one where nothing is in doubt.
    log_v : ndarray (draws, count, n)
        The volatility of each in its first step.
    """

    mean: np.ndarray
    paths: np.ndarray
    log_v: np.ndarray


def _known(spec: Specification, parameters: Parameters, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return dynamics.mean_forecast(spec, parameters, terms), np.log(spec.volatility_at(parameters, spec.nobs))


def endings(record: Record, parameters: Parameters, terms: np.ndarray, count: int, rng: np.random.Generator) -> Endings:
    """Continue the data under some of a record's `parameters` (draws,), over future deterministic `terms`."""
    spec, draws = record.spec, parameters.leading[0]
    if spec.lead:
        runs = max(_FEWEST_RUNS, min(_RUNS // draws, _CELLS // spec.y.size) // 2 * 2)
        step = max(1, _CELLS // (runs * spec.y.size))
        parts = [_opened(spec, parameters[at : at + step], terms, runs, count, rng) for at in range(0, draws, step)]
        return Endings(*map(np.concatenate, zip(*parts, strict=True)))
    if isinstance(record, Estimate) and len(spec.holes):  # draws have their own fills
        paths, log_v = _known(spec, record.parameters.with_each(record.integral.fills), terms)
        chosen = rng.integers(len(paths), size=(draws, count))
        return Endings(dynamics.mean_forecast(spec, parameters, terms), paths[chosen], log_v[chosen])
    mean, log_v = _known(spec, parameters, terms)
    return Endings(mean, mean[:, None], log_v[:, None])


def _opened(
    spec: Specification, parameters: Parameters, terms: np.ndarray, runs: int, count: int, rng: np.random.Generator
) -> Endings:
    shocks, log_weights = openings.opened(spec, parameters, rng, runs)
    weights, each = np.exp(log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True)), parameters[:, None]
    past_u = shocks[:, :, -spec.q :] @ each.B.mT
    paths = dynamics.path(each, spec.padded[spec.nobs :], terms, np.zeros((*weights.shape, len(terms), spec.n)), past_u)
    log_v = np.broadcast_to(spec.stages.volatility.of_shocks(each, shocks)[..., -1, :], (*weights.shape, spec.n))
    chosen = np.arange(len(weights))[:, None], np.array([rng.choice(runs, count, p=own) for own in weights])
    return Endings((weights[..., None, None] * paths).sum(axis=1), paths[chosen], log_v[chosen])
