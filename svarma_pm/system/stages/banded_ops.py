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
from svarma_pm.system.stages.recursions import KernelOp

_STEP = 1e-6


def _transposed(stacked: TensorVariable, series: TensorVariable, q: int) -> TensorVariable:
    """Build M' times a `series` (T, n)."""
    impacts, edge = stacked.reshape((q + 1, stacked.shape[1], -1)), pt.zeros((q, series.shape[1]), dtype="float64")
    moved = (pt.concatenate([edge[lag:], series, edge[:lag]]) for lag in range(q + 1))
    return pt.add(*((part[:, :, None] * impacts[lag]).sum(axis=1) for lag, part in enumerate(moved)))


def applied(stacked: TensorVariable, shocks: TensorVariable, q: int) -> TensorVariable:
    """Build M times `shocks` (T + q, n)."""
    impacts, end = stacked.reshape((q + 1, stacked.shape[1], -1)), shocks.shape[0]
    return pt.add(*((shocks[q - lag : end - lag, None] * impacts[lag]).sum(axis=2) for lag in range(q + 1)))


def _outer(series: TensorVariable, shocks: TensorVariable, q: int) -> TensorVariable:
    """Build the derivative of series' M shocks in the stacked M."""
    lagged = (shocks[q - lag : q - lag + series.shape[0]] for lag in range(q + 1))
    return pt.concatenate([(series[:, :, None] * part[:, None]).sum(axis=0) for part in lagged])


class BandSolve(KernelOp):
    """S^-1 e, for the stacked M of `q` lags, a variance (T + q, n) and errors (T, n). It is its own adjoint."""

    __props__ = ("q",)
    run = staticmethod(banded.solved)

    def __init__(self, q: int) -> None:
        self.q = q

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for M, the variance and the errors."""
        stacked, variance, _ = inputs
        adjoint: Any = self(stacked, variance, cotangents[0])
        back, forth = (_transposed(stacked, one, self.q) for one in (adjoint, outputs[0]))
        by_stacked = _outer(adjoint, variance * forth, self.q) + _outer(outputs[0], variance * back, self.q)
        return [-by_stacked, -back * forth, adjoint]


@refuse_jax
@with_gradient_hook
class BandLogDet(Op):
    """log det S and its two gradients, for the stacked M and the log of a variance (T + q, n)."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (stacked, log variance)."""
        stacked, log_variance = as_floats(*inputs)
        return Apply(self, [stacked, log_variance], [pt.dscalar(), stacked.type(), log_variance.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Factorise."""
        found = banded.log_determinant_and_slopes(np.array(inputs[0], order="C"), np.exp(inputs[1], order="C"))
        for cell, value in zip(output_storage, found, strict=True):
            cell[0] = np.asarray(value)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients. Second derivatives are central differences of the exact first ones."""
        used = [not isinstance(one.type, DisconnectedType) for one in cotangents]
        by_value, *moves = (
            one if use else out.zeros_like() for one, use, out in zip(cotangents, used, outputs, strict=True)
        )
        gradients, stacked = [by_value * slope for slope in outputs[1:]], inputs[0]
        if not any(used[1:]):
            return gradients
        rows = pt.sqrt((stacked**2).sum(axis=1).reshape((-1, stacked.shape[1])).sum(axis=0))  # each series' units
        relative = pt.abs(moves[0]).reshape((-1, *[stacked.shape[1]] * 2)) / rows[:, None]
        step = disconnected_grad(_STEP / (relative.max() + pt.abs(moves[1]).max() + 1e-100))
        sides: Any = [
            self.make_node(*(a + side * step * b for a, b in zip(inputs, moves, strict=True))) for side in (1, -1)
        ]
        up, down = (node.outputs[1:] for node in sides)
        return [one + (a - b) / (2 * step) for one, a, b in zip(gradients, up, down, strict=True)]


@numba_funcify.register(BandLogDet)
def _log_det_in_numba(op: BandLogDet, **_: object) -> Callable[..., tuple[np.ndarray, np.ndarray, np.ndarray]]:
    entry = banded.log_determinant_and_slopes

    @numba.njit
    def log_det(stacked: np.ndarray, log_variance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, by_stacked, by_variance = entry(stacked.copy(), np.exp(log_variance).copy())
        return np.array(value), by_stacked, by_variance

    return log_det


def log_determinant(stacked: TensorVariable, log_sd: TensorVariable) -> Any:
    """Build log det S for shocks whose standard deviations have the logs (T + q, n)."""
    return BandLogDet().make_node(stacked, 2 * log_sd).outputs[0]


def shortest(stacked: TensorVariable, errors: TensorVariable, log_sd: TensorVariable, q: int) -> TensorVariable:
    """Build the shocks of `banded.shortest` for one parameter set."""
    weights: Any = BandSolve(q)(stacked, pt.exp(2 * log_sd), errors)
    return _transposed(stacked, weights, q) * pt.exp(log_sd)
