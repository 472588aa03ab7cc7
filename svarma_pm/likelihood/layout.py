"""Where everything is in theta."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from svarma_pm.shocks import Shape
from svarma_pm.system.stages import Row


class Bounded(NamedTuple):
    """A bounded parameter: its position in theta, its shock, its definition, and how many of that name come before."""

    at: int
    shock: int
    shape: Shape
    row: int


@dataclass(frozen=True, eq=False)
class Layout:
    """The stages' blocks, end to end: ``coefficients``, ``ma``, ``mixing``, ``volatility``, ``shapes``, ``holes``."""

    stages: Row

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each block."""
        shapes = {name: shape for stage in self.stages for name, shape in stage.blocks.items()}
        shapes["holes"] = shapes.pop("holes")  # last, so that what comes before is the theta of complete data
        return shapes

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each block is."""
        places, at = {}, 0
        for name, shape in self.shapes.items():
            places[name] = slice(at, at + math.prod(shape))
            at = places[name].stop
        return places

    @cached_property
    def size(self) -> int:
        """The length of theta."""
        return sum(map(math.prod, self.shapes.values()))

    @property
    def complete(self) -> slice:
        """The part of theta that complete data have too: all but the holes."""
        return slice(self.places["holes"].start)

    @cached_property
    def positions(self) -> dict[str, np.ndarray]:
        """The position of each entry of each block."""
        return self.split(np.arange(self.size))

    @cached_property
    def bounded(self) -> list[Bounded]:
        """The parameters for which theta holds a coordinate in place of the value."""
        return [
            Bounded(
                self.places[next(iter(stage.blocks))].start + offset,
                shock,
                shape,
                sum((i, one.name) == (shock, shape.name) for i, one in own[:offset]),
            )
            for stage, own in ((stage, stage.bounded) for stage in self.stages)
            for offset, (shock, shape) in enumerate(own)
        ]

    @cached_property
    def linked(self) -> np.ndarray:
        """The positions of `bounded`."""
        return np.array([one.at for one in self.bounded], dtype=int)

    @cached_property
    def fixed(self) -> np.ndarray:
        """Mark (size,) what is kept at zero: a stage's own, and the coordinates of parameters with equal bounds."""
        marks = np.isin(np.arange(self.size), [one.at for one in self.bounded if one.shape.fixed])
        return self.join(marks, **{name: own for stage in self.stages for name, own in stage.fixed.items()})

    @cached_property
    def typical(self) -> np.ndarray:
        """The theta that is zero, but for the typical values of the bounded parameters."""
        theta = np.zeros(self.size)
        theta[self.linked] = [one.shape.typical for one in self.bounded]
        return theta

    def split(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Return the blocks of theta (..., size), by name."""
        return {name: theta[..., at].reshape(theta.shape[:-1] + self.shapes[name]) for name, at in self.places.items()}

    def join(self, base: np.ndarray | None = None, **blocks: np.ndarray | float) -> np.ndarray:
        """Return a copy of `base`, by default `typical`, with some blocks replaced."""
        theta = (self.typical if base is None else base).copy()
        for name, block in blocks.items():
            theta[..., self.places[name]] = np.reshape(block, (*theta.shape[:-1], -1)) if np.size(block) else 0.0
        return theta

    def values(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Return the blocks of theta (..., size), with the bounded parameters as their values."""
        values = theta.copy()
        for at, _, shape, _ in self.bounded:
            values[..., at] = shape.value(theta[..., at])
        return self.split(values)

    def theta(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Undo `values`."""
        theta = self.join(np.broadcast_to(self.typical, (*values["mixing"].shape[:-2], self.size)), **values)
        for at, _, shape, _ in self.bounded:
            theta[..., at] = shape.coordinate(theta[..., at])
        return theta

    def clipped(self, theta: np.ndarray, limit: float) -> np.ndarray:
        """Return theta with the bounded parameters moved off the plateaus by their bounds."""
        theta = theta.copy()
        theta[self.linked] = theta[self.linked].clip(-limit, limit)
        return theta

    def inherited(self, other: "Layout", theta: np.ndarray, base: np.ndarray) -> np.ndarray:
        """Return a copy of `base` that holds all that it has in common with a `theta` of an `other` layout."""
        result, own = base.copy(), self._keys
        for key, at in other._keys.items():
            if key in own:
                result[own[key]] = theta[at]
        return result

    @cached_property
    def _keys(self) -> dict[tuple[object, ...], int]:
        """Name each position in a way that other layouts share."""
        keys: list[tuple[object, ...]] = [(name, i) for name, at in self.positions.items() for i in range(at.size)]
        for one in self.bounded:
            keys[one.at] = one[1:]
        return {key: at for at, key in enumerate(keys)}
