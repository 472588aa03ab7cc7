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
from svarma_pm.jit import kernel
from svarma_pm.system.polynomials import recurse
from svarma_pm.system.stages.matrices import accumulate


@refuse_jax
@with_gradient_hook
class KernelOp(Op):
    """Calls a kernel, `run`, on contiguous arrays. Its one output has the type of input number `like`."""

    __props__: tuple[str, ...] = ()
    run: Callable[..., np.ndarray]
    like = -1

    def __str__(self) -> str:
        return type(self).__name__

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op."""
        tensors = as_floats(*inputs)
        return Apply(self, tensors, [tensors[self.like].type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Call the kernel."""
        output_storage[0][0] = self.run(*(np.array(array, order="C") for array in inputs))


@numba_funcify.register(KernelOp)
def _in_numba(op: KernelOp, node: Apply, **_: object) -> Callable[..., np.ndarray]:
    run = op.run
    if len(node.inputs) == 3:
        return numba.njit(lambda first, second, third: run(first.copy(), second.copy(), third.copy()))
    return numba.njit(lambda first, second: run(first.copy(), second.copy()))


@kernel
def _inverse_ma(ma: np.ndarray, errors: np.ndarray) -> np.ndarray:
    recurse(errors.reshape((1, *errors.shape, 1)), (-ma).reshape((1, *ma.shape)), np.int64(0))
    return errors


@kernel
def _accumulated(drive: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    accumulate(drive.reshape((*drive.shape, 1)), transitions)
    return drive


class InverseMA(KernelOp):
    """u = b(L)^-1 e from rest, for MA coefficients (q, n, n) and errors (T, n).

    Its adjoint is itself, on reversed time with transposed coefficients, so it has derivatives of every order.
    """

    __props__ = ("q",)
    run = staticmethod(_inverse_ma)

    def __init__(self, q: int) -> None:
        self.q = q

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """Return the errors' shape; the input shapes come last in either generation's arguments."""
        return [arguments[-1][1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for ma and the errors."""
        adjoint: Any = self(inputs[0].transpose(0, 2, 1), cotangents[0][::-1])
        adjoint = adjoint[::-1]
        return [-pt.stack([adjoint[lag:].T @ outputs[0][:-lag] for lag in range(1, self.q + 1)]), adjoint]


class Accumulate(KernelOp):
    """x[t + 1] = drive[t + 1] + transitions[t] @ x[t], for a drive (T, n) and transitions (T - 1, n, n).

    Its adjoint is itself too.
    """

    run, like = staticmethod(_accumulated), 0

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for the drive and the transitions."""
        adjoint: Any = self(cotangents[0][::-1], inputs[1][::-1].transpose(0, 2, 1))
        return [adjoint[::-1], adjoint[::-1][1:, :, None] * outputs[0][:-1, None, :]]


class Filter(KernelOp):
    """States (T, n) that start at zero, and follow ``state[t + 1] = step(law, series[t], state[t])``.

    The kernel `run` gives them from (law, series). `step` builds the next states (T, n) from (law, series, states), and
    their derivatives (T, n, n) in the states.
    """

    __props__ = ("run", "step")

    def __init__(self, run: Callable[[np.ndarray, np.ndarray], np.ndarray], step: Callable[..., tuple]) -> None:
        self.run, self.step = run, step

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Carry the cotangents back in time, and then through each step at once."""
        law, series = (tensor.copy() for tensor in inputs)  # so that the states count as given
        following, slopes = self.step(law, series, outputs[0])
        adjoint: Any = Accumulate()(cotangents[0][::-1], slopes[-2::-1].transpose(0, 2, 1))
        gradients: Any = pt.grad(None, [law, series], known_grads={following[:-1]: adjoint[-2::-1]})
        return gradients
