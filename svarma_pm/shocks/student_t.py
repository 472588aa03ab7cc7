"""Student-t shocks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks, simd
from svarma_pm.errors import InputError
from svarma_pm.jit import Pointer, helper
from svarma_pm.shocks.family import Family, Shape


@helper
def digamma_gap(a: float) -> float:
    """Return digamma(a + 1/2) - digamma(a), by recurrence and an asymptotic series."""
    gap = 0.0
    while a < 20.0:
        gap += 1.0 / a - 1.0 / (a + 0.5)
        a += 1.0
    r = 1.0 / (a * a)
    return gap + 0.5 / a + r * (1 / 8 - r * (1 / 64 - r * (1 / 128 - r * 17 / 2048)))


@helper
def log_peak(df: float) -> float:
    """Return the log-density of a t at zero."""
    return math.lgamma(0.5 * (df + 1.0)) - math.lgamma(0.5 * df) - 0.5 * math.log(df * math.pi)


@helper
def summed_t(z: Pointer, size: int, df: float, dz: Pointer, dshapes: Pointer) -> float:
    """Sum the t log-density; write its slopes into `dz` and its derivative in df into ``dshapes[0]``."""
    logs, inverse = 0.0, 1.0 / df
    for t in range(size):
        dz[t] = 1.0 + z[t] * z[t] * inverse
    for first in range(0, size, 128):
        last = first + 128 if first + 128 < size else size
        # One logarithm of a product replaces a logarithm for each term.
        product = simd.product(dz, first, last - first)
        if product < 1e300:
            logs += math.log(product)
        else:
            for t in range(first, last):
                logs += math.log(dz[t])
    for t in range(size):
        dz[t] = -(1.0 + inverse) * z[t] / dz[t]
    dshapes[0] = 0.5 * (size * (digamma_gap(0.5 * df) - inverse) - logs - inverse * simd.dot(z, 0, dz, 0, size))
    return size * log_peak(df) - 0.5 * (df + 1.0) * logs


def _kernel(z: Pointer, size: int, shapes: Pointer, smooth: float, dz: Pointer, dshapes: Pointer) -> float:
    return summed_t(z, size, shapes[0], dz, dshapes)


def _reaction(shapes: Pointer, out: Pointer) -> None:
    """Make g the score of the log scale."""
    out[0], out[1] = shapes[0] + 1.0, shapes[0]


def t_formula(math: Any, z: Any, df: Any) -> Any:
    """Write the t log-density."""
    peak = math.gammaln((df + 1) / 2) - math.gammaln(df / 2) - 0.5 * math.log(df * np.pi)
    return peak - (df + 1) / 2 * math.log1p(z**2 / df)


def df_shape(min_df: float, max_df: float, floor: float) -> Shape:
    """Check the bounds on the degrees of freedom and return the parameter."""
    low, high = checks.number("min_df", min_df, floor), checks.number("max_df", max_df, floor, 1e6)
    if low > high:
        raise InputError(f"min_df ({low:g}) must not be above max_df ({high:g}).")
    start = 5.0 if 1.2 * low < 5.0 < high / 1.2 else low * (high / low) ** 0.3
    return Shape("df", low, high, start, log=True)


@dataclass(frozen=True)
class StudentT(Family):
    """Shocks from ``scipy.stats.t(df, scale=scale)``, with df estimated for each shock.

    Parameters
    ----------
    min_df, max_df : float
        Bounds on df. ``min_df=2.1`` keeps the variance finite, and equal bounds fix df.
    """

    min_df: float = 1.0
    max_df: float = 200.0

    name = "student_t"
    kernel = staticmethod(_kernel)
    reaction_kernel = staticmethod(_reaction)

    def __post_init__(self) -> None:
        df_shape(self.min_df, self.max_df, 0.0)

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        return (df_shape(self.min_df, self.max_df, 0.0),)

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        return t_formula(math, z, *shapes)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        return rng.standard_t(shapes[0], size)

    def variance(self, math: Any, *shapes: Any) -> Any:
        (df,) = shapes
        return math.where(df > 2, df / (df - 2), np.inf)
