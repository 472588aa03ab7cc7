"""Where forecasts start: the end of the sample, with the doubt that holes or free MA roots leave about it."""

from typing import NamedTuple

import numpy as np

from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


class Endings(NamedTuple):
    """For each parameter set (draws,), what follows the sample if there are no further shocks."""

    mean: np.ndarray  # (draws, steps, n)
    paths: np.ndarray  # (draws, count, steps, n) around the mean; a single one where nothing is in doubt
    shocks: np.ndarray  # (draws, count, periods, n), the sample's last, which lead to each
    log_v: np.ndarray  # (draws, count, periods + 1, n), their volatility and that in the first step
    collapsed: bool = False  # a few simulations carry nearly all the weight


def last(series: np.ndarray, count: int) -> np.ndarray:
    """Return the last `count` periods of a series (..., T, n), which may be none."""
    return series[..., series.shape[-2] - count :, :]


def continued(spec: Specification, parameters: Parameters, shocks: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the path (..., steps, n) that follows the sample's last `shocks` (..., q or more, n)."""
    past_y, past_u = spec.padded_rows(parameters, spec.nobs, spec.p), last(shocks, spec.q) @ parameters.B.mT
    return dynamics.path(parameters, past_y, terms, np.zeros((*shocks.shape[:-2], len(terms), spec.n)), past_u)


def known_endings(spec: Specification, parameters: Parameters, terms: np.ndarray, periods: int) -> Endings:
    """Return the one ending of each parameter set, given its own fills."""
    shocks = parameters.chunked(lambda part: last(spec.shocks(part), max(periods, spec.q)), spec.y.size)
    log_v = np.zeros((len(shocks), periods + 1, spec.n))
    if spec.volatility:
        log_v = parameters.chunked(lambda part: last(spec.log_volatility(part), periods + 1), spec.y.size)
    mean = continued(spec, parameters, shocks, terms)
    return Endings(mean, mean[:, None], last(shocks, periods)[:, None], log_v[:, None])


class Revisable(NamedTuple):
    """How many of the last `periods` a scenario can revise, in how many `directions`, and any `limit` in words."""

    periods: int = 0
    directions: int = 0
    limit: str = ""
