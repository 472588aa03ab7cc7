"""Normal shocks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from svarma_pm import simd
from svarma_pm.jit import Pointer
from svarma_pm.shocks.family import Family

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _kernel(z: Pointer, size: int, shapes: Pointer, smooth: float, dz: Pointer, dshapes: Pointer) -> float:
    for t in range(size):
        dz[t] = -z[t]
    return -0.5 * simd.dot(z, 0, z, 0, size) - size * LOG_ROOT_TWO_PI


@dataclass(frozen=True)
class Gaussian(Family):
    """Normal shocks, with ``sigma = scale``. B is identified only if at most one shock is Gaussian."""

    name = "gaussian"
    kernel = staticmethod(_kernel)

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        return -0.5 * z**2 - LOG_ROOT_TWO_PI

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        return rng.standard_normal(size)

    def variance(self, math: Any, *shapes: Any) -> Any:
        return 1.0
