"""PyTensor Ops for the stages' recursions. They stand apart so that a fit need not import PyTensor.

`scan` would be far slower, and PyTensor 2.38 gives wrong second derivatives through it for the volatility's recursion.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from svarma_pm.compat import as_floats, refuse_jax, with_gradient_hook
from svarma_pm.system import polynomials
from svarma_pm.system.stages.matrices import accumulate


@refuse_jax
@with_gradient_hook
class InverseMA(Op):
    """u = b(L)^-1 e from rest, for MA coefficients (q, n, n) and errors (T, n).

    Its adjoint is itself, on reversed time with transposed coefficients, so it has derivatives of every order.
    """

    __props__ = ("q",)

    def __init__(self, q: int) -> None:
        self.q = q

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (ma, errors)."""
        ma, errors = as_floats(*inputs)
        return Apply(self, [ma, errors], [errors.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Run the recursion."""
        output_storage[0][0] = polynomials.divide(-inputs[0], inputs[1][..., None])[..., 0]

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """Return the errors' shape; the input shapes come last in either generation's arguments."""
        return [arguments[-1][1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for ma and the errors."""
        adjoint: Any = self(inputs[0].transpose(0, 2, 1), cotangents[0][::-1])
        adjoint = adjoint[::-1]
        return [-pt.stack([adjoint[lag:].T @ outputs[0][:-lag] for lag in range(1, self.q + 1)]), adjoint]


@numba_funcify.register(InverseMA)
def _inverse_ma_in_numba(op: InverseMA, **_: Any) -> Any:
    recurse = polynomials.recurse

    @numba.njit
    def inverse_ma(ma: np.ndarray, errors: np.ndarray) -> np.ndarray:
        series = errors.copy()
        coefficients = np.ascontiguousarray(-ma)
        recurse(series.reshape((1, *series.shape, 1)), coefficients.reshape((1, *ma.shape)), np.int64(0))
        return series

    return inverse_ma


@refuse_jax
@with_gradient_hook
class Accumulate(Op):
    """x[t + 1] = drive[t + 1] + transitions[t] @ x[t], for a drive (T, n) and transitions (T - 1, n, n).

    Its adjoint is itself too.
    """

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (drive, transitions)."""
        drive, transitions = as_floats(*inputs)
        return Apply(self, [drive, transitions], [drive.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Run the recursion."""
        output_storage[0][0] = np.array(inputs[0], order="C")
        accumulate(output_storage[0][0][..., None], np.array(inputs[1], order="C"))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for the drive and the transitions."""
        adjoint: Any = self(cotangents[0][::-1], inputs[1][::-1].transpose(0, 2, 1))
        return [adjoint[::-1], adjoint[::-1][1:, :, None] * outputs[0][:-1, None, :]]


@numba_funcify.register(Accumulate)
def _accumulate_in_numba(op: Accumulate, **_: object) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    @numba.njit
    def accumulated(drive: np.ndarray, transitions: np.ndarray) -> np.ndarray:
        result = drive.copy()
        accumulate(result.reshape((*result.shape, 1)), transitions.copy())
        return result

    return accumulated


@refuse_jax
@with_gradient_hook
class Filter(Op):
    """States (T, n) that start at zero, and follow ``state[t + 1] = step(law, series[t], state[t])``.

    Parameters
    ----------
    run : kernel
        Gives the states from (law, series).
    step : callable
        Builds the next states (T, n) from (law, series, states), and their derivatives (T, n, n) in the states.
    """

    __props__ = ("run", "step")

    def __init__(self, run: Callable[[np.ndarray, np.ndarray], np.ndarray], step: Callable[..., tuple]) -> None:
        self.run, self.step = run, step

    def __str__(self) -> str:
        return type(self).__name__

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op to (law, series)."""
        law, series = as_floats(*inputs)
        return Apply(self, [law, series], [series.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Run the filter."""
        output_storage[0][0] = self.run(*(np.array(array, order="C") for array in inputs))

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Carry the cotangents back in time, and then through each step at once."""
        law, series = (tensor.copy() for tensor in inputs)  # so that the states count as given
        following, slopes = self.step(law, series, outputs[0])
        adjoint: Any = Accumulate()(cotangents[0][::-1], slopes[-2::-1].transpose(0, 2, 1))
        gradients: Any = pt.grad(None, [law, series], known_grads={following[:-1]: adjoint[-2::-1]})
        return gradients


@numba_funcify.register(Filter)
def _filter_in_numba(op: Filter, **_: object) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    run = op.run
    return numba.njit(lambda law, series: run(law.copy(), series.copy()))
