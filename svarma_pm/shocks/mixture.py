"""Shocks from a centred mixture of two normals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.jit import Pointer
from svarma_pm.shocks.family import KNEE, Family, Shape
from svarma_pm.shocks.gaussian import LOG_ROOT_TWO_PI
from svarma_pm.shocks.student_t import StudentT


def _kernel(z: Pointer, size: int, shapes: Pointer, smooth: float, dz: Pointer, dshapes: Pointer) -> float:
    weight, ratio, shift = shapes[0], shapes[1], shapes[2]
    log_wide, log_narrow = math.log(weight), math.log((1.0 - weight) / ratio)
    total, wide_count, wide_pull, narrow_pull, narrow_spread = 0.0, 0.0, 0.0, 0.0, 0.0
    product, sharpness = 1.0, 1.0 / ratio
    for t in range(size):
        a = z[t] - (1.0 - weight) * shift
        b = (z[t] + weight * shift) * sharpness
        wide, narrow = log_wide - 0.5 * a * a, log_narrow - 0.5 * b * b
        lesser = math.exp(-abs(wide - narrow))
        total += wide if wide > narrow else narrow
        product *= 1.0 + lesser
        if product > 1e300:
            total += math.log(product)
            product = 1.0
        share = (1.0 if wide > narrow else lesser) / (1.0 + lesser)
        wide_count += share
        wide_pull += share * a
        narrow_pull += (1.0 - share) * b * sharpness
        narrow_spread += (1.0 - share) * (b * b - 1.0)
        dz[t] = -share * a - (1.0 - share) * b * sharpness
    dshapes[0] = wide_count / weight - (size - wide_count) / (1.0 - weight) - shift * (wide_pull + narrow_pull)
    dshapes[1] = narrow_spread / ratio
    dshapes[2] = (1.0 - weight) * wide_pull - weight * narrow_pull
    return total + math.log(product) - size * LOG_ROOT_TWO_PI


_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(8)


def _reaction(shapes: Pointer, out: Pointer) -> None:
    """Centre g by Gauss-Hermite quadrature over each normal."""
    weight, ratio, shift = shapes[0], shapes[1], shapes[2]
    knee, mean = KNEE * (weight + (1.0 - weight) * (ratio**2 + weight * shift**2)), 0.0
    for k in range(len(_NODES)):
        wide, narrow = (_NODES[k] + (1.0 - weight) * shift) ** 2, (ratio * _NODES[k] - weight * shift) ** 2
        mean = mean + _WEIGHTS[k] * (weight * wide / (knee + wide) + (1.0 - weight) * narrow / (knee + narrow))
    out[0], out[1] = math.sqrt(2 * math.pi) / mean, knee


@dataclass(frozen=True)
class Mixture(Family):
    """A wide and a narrow normal, mixed to mean zero.

    The wide one has probability ``weight`` in [0.01, 0.99] and standard deviation ``scale``. The narrow one
    has standard deviation ``ratio * scale``, with ``ratio <= 1``, which orders the two. The wide mean lies
    ``shift * scale`` above the narrow mean, with ``shift`` in [-10, 10].

    Parameters
    ----------
    min_ratio : float
        The lower bound on ``ratio``. It keeps the likelihood bounded: the narrow normal cannot collapse
        onto a few observations.
    """

    min_ratio: float = 0.05

    name = "mixture"
    kernel = staticmethod(_kernel)
    reaction_kernel = staticmethod(_reaction)

    def __post_init__(self) -> None:
        checks.number("min_ratio", self.min_ratio, 0, 1)

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        """The weight, the ratio of standard deviations and the shift of the means."""
        return (
            Shape("weight", 0.01, 0.99, 0.3),
            Shape("ratio", self.min_ratio, 1.0, self.min_ratio**0.35, log=True),
            Shape("shift", -10.0, 10.0, 0.0, odd=True),
        )

    @property
    def pilot(self) -> Family:
        """The t, whose likelihood has fewer local maxima."""
        return StudentT()

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        weight, ratio, shift = shapes
        wide = math.log(weight) - 0.5 * (z - (1 - weight) * shift) ** 2
        narrow = math.log((1 - weight) / ratio) - 0.5 * ((z + weight * shift) / ratio) ** 2
        return math.logaddexp(wide, narrow) - LOG_ROOT_TWO_PI

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        weight, ratio, shift = shapes
        noise = rng.standard_normal(size)
        return np.where(rng.random(size) < weight, noise + shift, ratio * noise) - weight * shift

    def variance(self, math: Any, *shapes: Any) -> Any:
        weight, ratio, shift = shapes
        return weight + (1 - weight) * (ratio**2 + weight * shift**2)
