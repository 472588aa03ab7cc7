"""Two-piece Student-t shocks, centred at their mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import simd
from svarma_pm.jit import Pointer
from svarma_pm.shocks.family import NUMPY, Family, Shape
from svarma_pm.shocks.student_t import StudentT, df_shape, digamma_gap, log_peak, summed_t, t_formula


def _kernel(z: Pointer, size: int, shapes: Pointer, smooth: float, dz: Pointer, dshapes: Pointer) -> float:
    df, skew = shapes[0], shapes[1]
    mean_abs = 2.0 * df / (df - 1.0) * math.exp(log_peak(df))
    offset = 2.0 * skew * mean_abs
    left, right = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew)
    folded = np.empty(size)
    for t in range(size):
        x = z[t] + offset
        folded[t] = x * (right if x > 0 else left)
    total = summed_t(folded, size, df, dz, dshapes)
    for t in range(size):
        dz[t] *= right if folded[t] > 0 else left
        folded[t] = abs(folded[t])
    by_offset, by_width = simd.total(dz, 0, size), -simd.dot(dz, 0, folded, 0, size)
    dshapes[0] += by_offset * offset * (0.5 / df - 1.0 / (df - 1.0) + 0.5 * digamma_gap(0.5 * df))
    dshapes[1] = by_offset * 2.0 * mean_abs + by_width
    return total


def _reaction(shapes: Pointer, out: Pointer) -> None:
    """Widen the t's knee. The coefficients, fitted by quadrature, keep the mean of g within 0.05 of zero."""
    df, skew = shapes[0], shapes[1]
    out[0], out[1] = df + 1.0, df * (1.0 + skew**2 * (0.44 + (0.53 + 1.31 / (df - 1.0)) / (df - 1.0)))


def _offset(math: Any, df: Any, skew: Any) -> Any:
    """Return the distance from the mode to the mean."""
    return 4 * skew * df / (df - 1) * math.exp(t_formula(math, 0.0, df))


@dataclass(frozen=True)
class SkewT(Family):
    """A t whose right half is stretched by ``1 + skew`` and left half by ``1 - skew``, moved to mean zero.

    ``skew`` lies in [-0.95, 0.95]; zero gives `StudentT`.

    Parameters
    ----------
    min_df, max_df : float
        Bounds on df; equal ones fix it. The mean exists only for df above 1.
    """

    min_df: float = 1.05
    max_df: float = 200.0

    name = "skew_t"
    kernel = staticmethod(_kernel)
    reaction_kernel = staticmethod(_reaction)

    def __post_init__(self) -> None:
        df_shape(self.min_df, self.max_df, 1.0)

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        return df_shape(self.min_df, self.max_df, 1.0), Shape("skew", -0.95, 0.95, 0.0, odd=True)

    @property
    def pilot(self) -> Family:
        """The symmetric t that this family nests."""
        return StudentT(self.min_df, self.max_df)

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        df, skew = shapes
        x = z + _offset(math, df, skew)
        return t_formula(math, x / math.where(x > 0, 1 + skew, 1 - skew), df)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        df, skew = shapes
        side = np.where(rng.random(size) < (1 + skew) / 2, 1 + skew, skew - 1)
        return side * np.abs(rng.standard_t(df, size)) - _offset(NUMPY, df, skew)

    def variance(self, math: Any, *shapes: Any) -> Any:
        df, skew = shapes
        return math.where(df > 2, (1 + 3 * skew**2) * df / (df - 2) - _offset(math, df, skew) ** 2, np.inf)
