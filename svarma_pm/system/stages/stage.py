"""What every stage of the likelihood provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numba import float64, int64, types

from svarma_pm.compat import Tensor
from svarma_pm.jit import call_at, helper
from svarma_pm.shocks import Shape
from svarma_pm.system.parameters import Parameters

_Array = TypeVar("_Array")
ArrayT = TypeVar("ArrayT", np.ndarray, Tensor)
Values = Mapping[str, _Array]
"""Each block of theta by name, with bounded parameters as their values."""
Places = Mapping[str, slice]
"""Where each block is in theta."""

ADDRESS, DATA, OWN = range(3)  # the columns of `Call.table`


class Call(NamedTuple):
    """What the stages' kernels share in one evaluation."""

    values: np.ndarray  # theta, with bounded parameters as their values
    gradient: np.ndarray  # the derivatives in those, which start at zero
    data: np.ndarray  # the `numbers` of all stages, end to end
    table: np.ndarray  # a row a stage: its kernel's `ADDRESS`, where its `DATA` start, and from `OWN` on its integers
    smooth: float  # the width over which a kink is rounded
    trough: float  # how far below its mean a wall holds a log volatility; inf for the exact likelihood


_CALL = types.NamedTuple([float64[::1], float64[::1], float64[::1], int64[:, ::1], float64, float64], Call)
SIGNATURE = float64(_CALL, int64, float64[:, ::1], float64[:, ::1], float64)
_call_stage = call_at(SIGNATURE)


@helper
def later_stages(call: Call, depth: int, series: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    """Add to `total` the log-likelihood of `series` (n, T) under the stages after `depth`, and write its derivative."""
    return _call_stage(call.table[depth + 1, ADDRESS], (call, depth + 1, series, adjoint, total))


class Tangent(NamedTuple):
    """The derivatives of a stage's series in some `rows`."""

    rows: slice
    shift: np.ndarray  # (rows, n, columns), in the first entries of theta, with the volatility held still
    stretch: np.ndarray | None = None  # (rows, n, size), those of the log volatility, in all of theta


class Stage(ABC):
    """One step from the observations to their densities.

    It turns a series into the next and adds a log-Jacobian to each observation's log-likelihood. It says so in
    NumPy, in PyTensor and in a kernel, and tests hold the three equal.
    """

    class Kernel(NamedTuple):
        """A stage's compiled form.

        Its function takes ``(call, depth, series, adjoint, total)``, for a series (n, T) and a zero `adjoint` of its
        shape. It makes the next series, passes it to `later_stages`, and carries the derivative back, into
        ``call.gradient`` and `adjoint`. It returns `total` plus the log-likelihood. Later stages may change the errors
        in place.
        """

        function: Callable[[Call, int, np.ndarray, np.ndarray, float], float]
        integers: Sequence[int]  # what it finds in ``call.table``
        numbers: np.ndarray = np.zeros(0)  # and in ``call.data``

    @property
    @abstractmethod
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each of its blocks of theta."""

    @property
    def bounded(self) -> list[tuple[int, Shape]]:
        """If its parameters have bounds: the shock and the definition of each."""
        return []

    @property
    def fixed(self) -> dict[str, np.ndarray]:
        """Mark the entries of its blocks that stay at zero."""
        return {}

    @abstractmethod
    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return the next series (..., T, n) and the log-Jacobian (..., T), in NumPy."""

    @abstractmethod
    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor | float]:
        """Build the next series (T, n) and the log-Jacobian (T,), in PyTensor."""

    @abstractmethod
    def kernels(self, places: Places) -> list[Kernel]:
        """Return the compiled form: as a rule one kernel, and none if the stage leaves its series as it is."""

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        """Return the next series (T, n), and its derivatives a few rows at a time, given those of `series`."""
        return series, tangents
