"""Bands around an analysis: pointwise, or joint over a whole path."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

Levels = float | Iterable[float]
LEVELS = (0.68, 0.9)


class Uncertainty(NamedTuple):
    """An `estimate` (...), its `stderr` (...), and the lower and upper `limits` (2, levels, ...) of its bands."""

    estimate: np.ndarray
    stderr: np.ndarray
    limits: np.ndarray

    def labelled(self, coords: Mapping[str, ArrayLike], levels: Sequence[float], method: str) -> xr.Dataset:
        """Return them as ``bands`` does."""
        dims = tuple(coords)
        arrays = {"estimate": (dims, self.estimate), "stderr": (dims, self.stderr)}
        arrays |= {"lower": (("level", *dims), self.limits[0]), "upper": (("level", *dims), self.limits[1])}
        return xr.Dataset(arrays, {**coords, "level": list(levels)}, {"method": method})


def tail_probabilities(levels: Sequence[float]) -> np.ndarray:
    """Return the lower and upper probabilities (2, levels) of equal-tailed bands."""
    return 0.5 + np.outer([-0.5, 0.5], levels)
