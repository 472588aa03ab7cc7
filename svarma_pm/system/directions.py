"""The directions in which the shocks can move and still give the data.

Free MA roots leave n q of them: a root inside the circle leaves the first shocks in doubt, and one outside the last.
Each hole leaves one. Functions take parameter sets (draws,).
"""

from typing import NamedTuple

import numpy as np

from svarma_pm.shocks import Gaussian
from svarma_pm.system import banded, polynomials
from svarma_pm.system.densities import Densities
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification
from svarma_pm.system.stages.any_roots import impacts_of

_STEP = 1e-4


def usual_size(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return the size (..., n) of the steady shocks: a Gaussian's scale, else a spread that outliers do not move."""
    usual = np.maximum(1.7 * np.median(np.abs(spec.steady_shocks(parameters)), axis=-2), 0.1 * parameters.scale)
    return np.where(parameters.gaussian, parameters.scale, usual)


def of_roots(spec: Specification, parameters: Parameters, sd: np.ndarray) -> np.ndarray:
    """Return orthonormal directions (draws, n q, q + T, n) for the shocks over `sd` (draws, q + T, n)."""
    impacts, sd = impacts_of(parameters), sd / parameters.scale[:, None]
    trial = np.random.default_rng(0).normal(size=(spec.n * spec.q, spec.q + spec.nobs, spec.n))  # any would do
    left = trial - banded.shortest(impacts, banded.applied(impacts, trial * sd[:, None]), sd)[0]
    return np.linalg.qr(left.reshape(len(left), len(trial), -1).mT)[0].mT.reshape(left.shape)


def of_holes(spec: Specification, parameters: Parameters, first: int = 0) -> np.ndarray:
    """Return the derivatives (..., T, n, holes) of the shocks in the holes from the `first` on."""
    errors = spec.stages.holes.effects(parameters.ar, spec.nobs, first)
    return np.linalg.inv(parameters.B)[..., None, :, :] @ polynomials.divide(-parameters.ma, errors)


def unseen(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return how many of each period's shocks (nobs,) the data leave open, for one parameter set.

    It sums the shares of their variance that remain given the data. They are those of Gaussian shocks of the
    `usual_size`, so no period is singled out for the size of its shocks.
    """
    if not spec.is_open:
        return np.zeros(spec.nobs)
    sd = np.broadcast_to(usual_size(spec, parameters), (spec.lead + spec.nobs, spec.n))
    if spec.lead:
        return (of_roots(spec, parameters[None], sd[None])[0] ** 2).sum(axis=(0, 2))[spec.lead :]
    effects = (of_holes(spec, parameters) / sd[..., None]).reshape(sd.size, -1)
    basis = np.linalg.qr(np.vstack([effects, spec.stages.holes.own_rows]))[0]
    return (basis[: sd.size] ** 2).reshape(spec.nobs, -1).sum(axis=1)


def seen_periods(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Mark the periods (nobs,) whose shocks are evidence of their density, and at least the best quarter.

    Elsewhere they are mostly drawn from the fitted density, which they would then seem to confirm.
    """
    left = unseen(spec, parameters)
    return left <= max(0.5, float(np.quantile(left, 0.25)))


def seen_shocks(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return the steady shocks (periods, n) of the `seen_periods`."""
    return spec.steady_shocks(parameters)[seen_periods(spec, parameters)]


def stiffness(densities: Densities, shocks: np.ndarray) -> np.ndarray:
    """Return the precision of a centred normal that pulls on `shocks` (..., T, n), of size 1, as their density does."""
    away = np.copysign(np.hypot(shocks, 0.5), shocks)  # off any kink or mode
    with np.errstate(all="ignore"):
        fall = densities.log_density(away * (1 - _STEP)) - densities.log_density(away * (1 + _STEP))
        return np.clip(np.nan_to_num(fall / (2 * _STEP * away**2), nan=1.0), 1e-8, 4.0)


class Condensed(NamedTuple):
    """The few shocks that some directions move most, then standard normal ones that stand for all the others.

    Attributes
    ----------
    shocks : ndarray (draws, rows)
    directions : ndarray (draws, k, rows)
    densities : Densities (draws, rows)
    """

    shocks: np.ndarray
    directions: np.ndarray
    densities: Densities

    @classmethod
    def of(cls, densities: Densities, shocks: np.ndarray, directions: np.ndarray) -> "Condensed":
        """Condense `shocks` (draws, T, n), of size 1, and orthonormal `directions` (draws, k, T, n)."""
        (draws, k), n = directions.shape[:2], shocks.shape[-1]
        both = np.concatenate([directions, shocks[:, None]], axis=1).reshape(draws, k + 1, -1)
        top = np.argsort(-(both[:, :k] ** 2).sum(axis=1), axis=1)[:, : 16 + 2 * k]
        weights = stiffness(densities, shocks).reshape(draws, -1)
        np.put_along_axis(weights, top, 0.0, axis=1)
        others = np.asarray(np.linalg.qr((both * np.sqrt(weights)[:, None]).mT, mode="r"))[:, :k].mT
        kept, ones = np.concatenate([np.take_along_axis(both, top[:, None], 2), others], axis=2), np.ones((draws, k))
        shape = np.zeros((draws, k, densities.shape.shape[-1]))
        normal = Densities(ones, shape, np.zeros(ones.shape, dtype=int), ones, (Gaussian(),))
        return cls(kept[:, k], kept[:, :k], densities.take(top % n).joined(normal))
