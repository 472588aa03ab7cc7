"""The directions in which the shocks can move and still give the data.

Free MA roots leave n q of them: a root inside the circle leaves the first shocks in doubt, and one outside the last.
Each hole leaves one. Functions take parameter sets (draws,).
"""

from typing import NamedTuple

import numpy as np

from svarma_pm.shocks import Gaussian
from svarma_pm.system.densities import Densities
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_STEP = 1e-4


def usual_size(spec: Specification, parameters: Parameters) -> np.ndarray:
    """Return the size (..., n) of the steady shocks: a Gaussian's scale, else a spread that outliers do not move."""
    usual = np.maximum(1.7 * np.median(np.abs(spec.steady_shocks(parameters)), axis=-2), 0.1 * parameters.scale)
    return np.where(parameters.gaussian, parameters.scale, usual)


def stiffness(densities: Densities, shocks: np.ndarray) -> np.ndarray:
    """Return the precision of a centred normal that pulls on `shocks` (..., T, n), of size 1, as their density does."""
    away = np.copysign(np.hypot(shocks, 0.5), shocks)  # off any kink or mode
    with np.errstate(all="ignore"):
        fall = densities.log_density(away * (1 - _STEP)) - densities.log_density(away * (1 + _STEP))
        return np.clip(np.nan_to_num(fall / (2 * _STEP * away**2), nan=1.0), 1e-8, 4.0)


class Condensed(NamedTuple):
    """The few shocks that some directions move most, then standard normal ones that stand for all the others."""

    shocks: np.ndarray  # (draws, rows), like the densities
    directions: np.ndarray  # (draws, k, rows)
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
