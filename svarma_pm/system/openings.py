"""The n q directions of the shocks that the data leave open when the MA roots are free, by importance sampling.

A root inside the circle leaves the first shocks in doubt, and one outside the last.
"""

from typing import NamedTuple

import numpy as np

from svarma_pm.system import banded
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification
from svarma_pm.system.stages.any_roots import impacts_of

_DF = 5.0  # of the proposal


class Opened(NamedTuple):
    """Runs of `shocks` (draws, count, q + T, n) that all give the data, and their `log_weights` (draws, count).

    The weights average to the exact likelihood over that of the shortest run.
    """

    shocks: np.ndarray
    log_weights: np.ndarray


def _basis(spec: Specification, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Return orthonormal directions (draws, n q, (q + T) n) that M sends to zero."""
    impacts, q = impacts_of(parameters), spec.q
    trial = rng.normal(size=(spec.n * q, q + spec.nobs, spec.n))
    errors = sum(trial[:, q - lag : q - lag + spec.nobs] @ impacts[:, None, lag].mT for lag in range(q + 1))
    left = (trial - banded.shortest(impacts, np.asarray(errors))[0]).reshape(len(impacts), len(trial), -1)
    return np.linalg.qr(left.mT)[0].mT


def opened(spec: Specification, parameters: Parameters, rng: np.random.Generator, count: int) -> Opened:
    """Draw an even `count` of runs for each parameter set (draws,), in pairs on either side of a Gaussian's mean."""
    from scipy.stats import multivariate_t

    basis, shortest, stages = _basis(spec, parameters, rng), spec.all_shocks(parameters), spec.stages
    draws, width = basis.shape[:2]
    steady, v = spec.steady_shocks(parameters), np.exp(stages.volatility.of_shocks(parameters, shortest)[:, :-1])
    sd = (1.7 * np.median(np.abs(steady), axis=1, keepdims=True) / parameters.scale[:, None] * v).reshape(draws, 1, -1)
    z = (shortest / parameters.scale[:, None]).reshape(draws, 1, -1)
    root = np.linalg.inv(np.linalg.cholesky((basis / sd**2) @ basis.mT))
    proposal = multivariate_t(np.zeros(width), df=_DF)
    half = proposal.rvs(draws * count // 2, random_state=rng).reshape(draws, -1, width)
    x = np.concatenate([half, -half], axis=1)
    runs = z + (x - z / sd**2 @ basis.mT @ root.mT) @ root @ basis
    shocks = runs.reshape(draws, count, -1, spec.n) * parameters.scale[:, None, None]
    each = parameters[np.repeat(np.arange(draws), count)]
    tried = spec.through(stages.density, each, (stages.mixing, shocks.reshape(-1, *shortest.shape[1:])))[1].sum(axis=-1)
    # The stages give back the density at zero for the open directions, where an integral has no need to.
    at_zero = spec.q * (parameters.log_density(np.zeros((1, spec.n)))[:, 0] + np.log(parameters.scale)).sum(axis=-1)
    own = spec.through(stages.density, parameters, (stages.mixing, shortest))[1].sum(axis=-1)
    shift = at_zero - own + np.linalg.slogdet(root)[1]
    return Opened(shocks, tried.reshape(draws, count) + shift[:, None] - proposal.logpdf(x).reshape(draws, count))


def exact_gain(spec: Specification, parameters: Parameters, rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the log (...) of an unbiased estimate of the exact likelihood over `Specification.loglik_terms`'s."""

    def gain(part: Parameters) -> np.ndarray:
        return np.logaddexp.reduce(opened(spec, part, rng, count).log_weights, axis=1) - np.log(count)

    return parameters.chunked(gain, 4 * count * spec.y.size)
