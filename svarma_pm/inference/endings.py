"""Where forecasts start: the end of the sample, with the doubt that holes or free MA roots leave about it."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from svarma_pm.errors import SamplingWarning
from svarma_pm.inference.record import Estimate, Record
from svarma_pm.system import dynamics, openings, weights
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_RUNS, _FEWEST_RUNS = 4_000, 16  # of shocks that give the data: over all parameter sets, and for each
_CELLS = 2_000_000  # of those that are held at once
_TOLERATED = 0.02  # the share of parameter sets whose weights may collapse


class Endings(NamedTuple):
    """For each parameter set (draws,), what follows the sample if there are no further shocks.

    Attributes
    ----------
    mean : ndarray (draws, steps, n)
    paths : ndarray (draws, count, steps, n)
        Draws around the mean; a single one where nothing is in doubt.
    shocks : ndarray (draws, count, periods, n)
        The sample's last shocks that lead to each.
    log_v : ndarray (draws, count, periods + 1, n)
        Their volatility, and that in the first step.
    doubts : tuple of SamplingWarning
    """

    mean: np.ndarray
    paths: np.ndarray
    shocks: np.ndarray
    log_v: np.ndarray
    doubts: tuple[SamplingWarning, ...] = ()


def _last(series: np.ndarray, count: int) -> np.ndarray:
    return series[..., series.shape[-2] - count :, :]


def _continued(spec: Specification, parameters: Parameters, shocks: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the path (..., steps, n) that follows the sample's last `shocks` (..., q or more, n)."""
    past_y, past_u = spec.padded_rows(parameters, spec.nobs, spec.p), _last(shocks, spec.q) @ parameters.B.mT
    return dynamics.path(parameters, past_y, terms, np.zeros((*shocks.shape[:-2], len(terms), spec.n)), past_u)


def _known(spec: Specification, parameters: Parameters, terms: np.ndarray, periods: int) -> list[np.ndarray]:
    """Return the path, the last shocks and their log v, for parameter sets that have their own fills."""
    shocks = parameters.chunked(lambda part: _last(spec.shocks(part), max(periods, spec.q)), spec.y.size)
    log_v = np.zeros((len(shocks), periods + 1, spec.n))
    if spec.volatility:
        log_v = parameters.chunked(lambda part: _last(spec.log_volatility(part), periods + 1), spec.y.size)
    return [_continued(spec, parameters, shocks, terms), _last(shocks, periods), log_v]


def endings(
    record: Record, parameters: Parameters, terms: np.ndarray, count: int, rng: np.random.Generator, periods: int = 0
) -> Endings:
    """Continue the data under some of a record's `parameters` (draws,), over future deterministic `terms`."""
    spec = record.spec
    if spec.lead:
        return _opened(spec, parameters, terms, count, rng, periods)
    if isinstance(record, Estimate) and len(spec.holes):  # draws have their own fills
        paths, shocks, log_v = _known(spec, record.filled_in, terms, periods)
        chosen = weights.resampled(np.full((parameters.leading[0], len(paths)), 1 / len(paths)), count, rng)
        return Endings(paths.mean(axis=0, keepdims=True), paths[chosen], shocks[chosen], log_v[chosen])
    mean, shocks, log_v = _known(spec, parameters, terms, periods)
    return Endings(mean, mean[:, None], shocks[:, None], log_v[:, None])


def _opened(
    spec: Specification, parameters: Parameters, terms: np.ndarray, count: int, rng: np.random.Generator, periods: int
) -> Endings:
    def summary(part: Parameters, found: openings.Opened) -> list[np.ndarray]:
        shares, paths = softmax(found.log_weights, axis=1), _continued(spec, part[:, None], found.shocks, terms)
        chosen = np.arange(len(shares))[:, None], weights.resampled(shares, count, rng)
        last = _last(found.shocks, periods)[chosen], _last(found.log_v, periods + 1)[chosen]
        return [(shares[..., None, None] * paths).sum(axis=1), paths[chosen], *last]

    runs = max(_FEWEST_RUNS, min(_RUNS // parameters.leading[0], _CELLS // spec.y.size) // 2 * 2)
    (mean, paths, shocks, log_v), collapsed = openings.summarised(spec, parameters, rng, runs, summary)
    doubt = SamplingWarning(
        "With free MA roots the last shocks must be simulated, and a few simulations carry nearly all the weight, as "
        "happens when the sample ends on several very large values. The first steps may be far off. Compare seeds, "
        "or end the sample earlier."
    )
    return Endings(mean, paths, shocks, log_v, (doubt,) if collapsed.mean() > _TOLERATED else ())
