"""One or many parameter sets, in the data's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from svarma_pm.system.densities import Densities

_CHUNK_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Parameters(Densities):
    """The shocks' `Densities` and the coefficients: read-only arrays that share their leading dimensions (...)."""

    deterministic: np.ndarray  # (..., n, d), of the constant, the trend and the regressors, where the model has them
    ar: np.ndarray  # (..., p, n, n)
    ma: np.ndarray  # (..., q, n, n)
    B: np.ndarray  # (..., n, n)
    volatility: np.ndarray  # (..., n, k), each shock's parameters
    volatility_names: tuple[str, ...]  # the array of ``params`` that each of those k belongs to
    fills: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (..., holes), row by row

    def __post_init__(self) -> None:
        object.__setattr__(self, "fills", np.broadcast_to(self.fills, self.leading + self.fills.shape[-1:]))
        # One memory layout, so that equal parameters give results that are equal to the last bit.
        for name, array in self.arrays.items():
            frozen = np.array(array, order="C")
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Every array, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.type is np.ndarray}

    @property
    def leading(self) -> tuple[int, ...]:
        """The leading dimensions."""
        return self.scale.shape[:-1]

    @property
    def n(self) -> int:
        """The number of series."""
        return self.scale.shape[-1]

    def __getitem__(self, index: Any) -> "Parameters":
        return self._map(lambda array: array[index])

    def _map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Parameters":
        return self._with({name: function(array) for name, array in self.arrays.items()})

    def _with(self, arrays: dict[str, np.ndarray]) -> "Parameters":
        return Parameters(**arrays, families=self.families, volatility_names=self.volatility_names)

    def flat(self) -> "Parameters":
        """Merge the leading dimensions into one."""
        count = self.scale.size // self.n
        return self._map(lambda array: array.reshape(count, *array.shape[len(self.leading) :]))

    def some(self, most: int) -> "Parameters":
        """Return at `most` so many of the sets, evenly spread, in one dimension."""
        flat = self.flat()
        return flat[:: -(-flat.leading[0] // most)]

    def chunked(self, function: Callable[["Parameters"], np.ndarray], cells: int) -> np.ndarray:
        """Apply `function` to a few sets at a time, given the working `cells` that one set needs."""
        flat = self.flat()
        count, step = flat.leading[0], max(1, _CHUNK_CELLS // cells)
        result = None
        for first in range(0, count, step):
            part = function(flat[first : first + step])
            if result is None:
                result = np.empty((count, *part.shape[1:]), dtype=part.dtype)
            result[first : first + step] = part
        assert result is not None
        return result.reshape(self.leading + result.shape[1:])

    @staticmethod
    def stack(sets: Sequence["Parameters"]) -> "Parameters":
        """Stack parameter sets along a new first dimension."""
        arrays = {name: np.stack([getattr(one, name) for one in sets]) for name in sets[0].arrays}
        return sets[0]._with(arrays)

    def with_each(self, fills: np.ndarray) -> "Parameters":
        """Repeat one set for each row of `fills` (count, holes)."""
        return replace(self[None][np.zeros(len(fills), dtype=int)], fills=fills)

    def with_zeros(self, zeros: np.ndarray) -> "Parameters":
        """Clear the rounding error from entries of B that are zero by construction."""
        return replace(self, B=np.where(zeros, 0.0, self.B))

    def reorder(self, order: np.ndarray) -> "Parameters":
        """Put shock ``order[..., k]`` in place k, with all that belongs to it."""
        order = np.broadcast_to(order, self.scale.shape)
        B = np.take_along_axis(self.B, order[..., None, :], -1)
        volatility = np.take_along_axis(self.volatility, order[..., None], -2)
        return replace(self, B=B, volatility=volatility, **vars(self.take(order)))

    def rescale(self, factor: np.ndarray) -> "Parameters":
        """Multiply the shocks by `factor` (..., n) and divide B's columns by it. A negative one mirrors the density."""
        factor = np.broadcast_to(factor, self.scale.shape)
        shape, sign = self.shape.copy(), self.sign.copy()
        for family, mask, _ in self.by_family():
            flipped = mask & (factor < 0)
            if not family.closed_under_mirroring:
                sign[flipped] *= -1
                continue
            for s, parameter in enumerate(family.shapes):
                if parameter.odd:
                    shape[..., s][flipped] *= -1
        B = self.B / factor[..., None, :] + 0.0  # adding zero turns -0.0 into 0.0
        return replace(self, B=B, scale=self.scale * np.abs(factor), shape=shape, sign=sign)
