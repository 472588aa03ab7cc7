"""PyTensor Ops for `system.banded`. They stand apart so that a fit need not import PyTensor."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_grad
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor import TensorVariable

from svarma_pm.compat import as_floats, refuse_jax, with_gradient_hook
from svarma_pm.system import banded

_STEP = 1e-6


def _transposed(stacked: TensorVariable, series: TensorVariable, q: int) -> TensorVariable:
    """Build M' times a `series` (T, n)."""
    impacts, edge = stacked.reshape((q + 1, stacked.shape[1], -1)), pt.zeros((q, series.shape[1]), dtype="float64")
    moved = (pt.concatenate([edge[lag:], series, edge[:lag]]) for lag in range(q + 1))
    return pt.add(*((part[:, :, None] * impacts[lag]).sum(axis=1) for lag, part in enumerate(moved)))


def _outer(series: TensorVariable, shocks: TensorVariable, q: int) -> TensorVariable:
    """Build the derivative of series' M shocks in the stacked M."""
    lagged = (shocks[q - lag : q - lag + series.shape[0]] for lag in range(q + 1))
    return pt.concatenate([(series[:, :, None] * part[:, None]).sum(axis=0) for part in lagged])


@refuse_jax
@with_gradient_hook
class BandSolve(Op):
    """(M M')^-1 e, for the stacked M of `q` lags and errors (T, n). It is its own adjoint."""

    __props__ = ("q",)

    def __init__(self, q: int) -> None:
        self.q = q

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (stacked, errors)."""
        stacked, errors = as_floats(*inputs)
        return Apply(self, [stacked, errors], [errors.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Solve."""
        output_storage[0][0] = banded.solved(*(np.array(array, order="C") for array in inputs))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for M and the errors."""
        adjoint: Any = self(inputs[0], cotangents[0])
        pairs = (adjoint, outputs[0]), (outputs[0], adjoint)
        return [-pt.add(*(_outer(a, _transposed(inputs[0], b, self.q), self.q) for a, b in pairs)), adjoint]


@numba_funcify.register(BandSolve)
def _solve_in_numba(op: BandSolve, **_: object) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    solved = banded.solved
    return numba.njit(lambda stacked, errors: solved(stacked.copy(), errors.copy()))


@refuse_jax
@with_gradient_hook
class BandLogDet(Op):
    """log det(M M') and its gradient, for the stacked M and a number of periods."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (stacked, length)."""
        stacked, length = as_floats(*inputs)
        return Apply(self, [stacked, length], [pt.dscalar(), stacked.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Factorise."""
        value, slope = banded.log_determinant_and_slope(np.array(inputs[0], order="C"), int(inputs[1]))
        output_storage[0][0], output_storage[1][0] = np.array(value), slope

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradient for M. Second derivatives are central differences of the exact first ones."""
        (stacked, length), (by_value, by_slope) = inputs, cotangents
        gradient = stacked.zeros_like() if isinstance(by_value.type, DisconnectedType) else by_value * outputs[1]
        if not isinstance(by_slope.type, DisconnectedType):
            rows = pt.sqrt((stacked**2).sum(axis=1).reshape((-1, stacked.shape[1])).sum(axis=0))  # each series' units
            relative = pt.abs(by_slope).reshape((-1, *[stacked.shape[1]] * 2)) / rows[:, None]
            step = disconnected_grad(_STEP / (relative.max() + 1e-100))
            moved: Any = [self.make_node(stacked + side * step * by_slope, length).outputs[1] for side in (1, -1)]
            gradient = gradient + (moved[0] - moved[1]) / (2 * step)
        return [gradient, length.zeros_like()]


@numba_funcify.register(BandLogDet)
def _log_det_in_numba(op: BandLogDet, **_: object) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    entry = banded.log_determinant_and_slope

    @numba.njit
    def log_det(stacked: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = entry(stacked.copy(), int(length.item()))
        return np.array(value), slope

    return log_det


def shortest(stacked: TensorVariable, errors: TensorVariable, q: int) -> tuple[TensorVariable, TensorVariable]:
    """Build `banded.shortest` for one parameter set."""
    weights: Any = BandSolve(q)(stacked, errors)
    log_det: Any = BandLogDet().make_node(stacked, errors.shape[0]).outputs[0]
    return _transposed(stacked, weights, q), log_det
