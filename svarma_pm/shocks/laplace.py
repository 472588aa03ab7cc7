"""Laplace shocks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcx

from svarma_pm import simd
from svarma_pm.jit import Pointer
from svarma_pm.shocks.family import Family

_LOG_TWO = math.log(2)


def _kernel(z: Pointer, size: int, shapes: Pointer, smooth: float, dz: Pointer, dshapes: Pointer) -> float:
    floor = smooth * smooth + 1e-300
    for t in range(size):
        dz[t] = math.sqrt(z[t] * z[t] + floor)
    total = simd.total(dz, 0, size)
    for t in range(size):
        dz[t] = -z[t] / dz[t]
    return -total - size * _LOG_TWO


@dataclass(frozen=True)
class Laplace(Family):
    """Shocks from ``scipy.stats.laplace(scale=scale)``, with ``sigma = sqrt(2) * scale``."""

    name = "laplace"
    kernel = staticmethod(_kernel)
    kinked = True

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        return -math.abs(z) - _LOG_TWO

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        return rng.laplace(size=size)

    def variance(self, math: Any, *shapes: Any) -> Any:
        return 2.0

    def information(self, scores: np.ndarray) -> np.ndarray:
        """Return the exact information about (location, log scale)."""
        return np.eye(2)

    def blurred_curvature(self, error: float) -> float:
        """Return the mean of exp(-|error|): all curvature is at the kink, in proportion to the density there."""
        return float(erfcx(error / math.sqrt(2)))
