"""PyTensor Ops that give the summed log-likelihood and its gradient from one kernel call."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, cast

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor import TensorVariable

from svarma_pm.compat import as_floats, refuse_jax, with_gradient_hook
from svarma_pm.jit import pointer
from svarma_pm.likelihood import kernels, packing, plain
from svarma_pm.likelihood.layout import Layout
from svarma_pm.shocks import CustomFamily


@refuse_jax
@with_gradient_hook
class VectorLoglik(Op):
    """Maps theta to the log-likelihood of the observations `y` (T, n) and its gradient.

    Second derivatives come from the plain graph.
    """

    def __init__(self, layout: Layout, y: np.ndarray, linked: bool = True) -> None:
        self.layout, self.y, self.linked = layout, y, linked

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "code"}

    def __str__(self) -> str:
        return type(self).__name__

    @cached_property
    def code(self) -> np.ndarray:
        """The kernel's program, in this process."""
        return kernels.program(self.layout, self.y, self.linked)

    def terms(self, *inputs: TensorVariable) -> TensorVariable:
        """Build each observation's log-likelihood as the plain graph."""
        return plain.terms(self.layout, inputs[0], self.y, self.linked)

    def total(self, *inputs: TensorVariable) -> TensorVariable:
        """Build the sum of `terms`: this Op, unless a family is the user's own PyTensor graph."""
        if any(isinstance(family, CustomFamily) for family in self.layout.stages.density.families):
            return self.terms(*inputs).sum()
        return cast(TensorVariable, self.make_node(*inputs).outputs[0])

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op."""
        tensors = as_floats(*inputs)
        return Apply(self, tensors, [pt.dscalar(), *(tensor.type() for tensor in tensors)])

    def _evaluate(self, *arrays: np.ndarray) -> tuple[float | np.ndarray, ...]:
        return kernels.loglik_and_gradient(arrays[0], self.code)

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], output_storage: Any) -> None:
        """Call the kernel."""
        results = self._evaluate(*(np.array(array, dtype=float, order="C") for array in inputs))
        for storage, result in zip(output_storage, results, strict=True):
            storage[0] = np.asarray(result)

    def infer_shape(self, *arguments: Any) -> list[tuple[object, ...]]:
        """Return a scalar's shape and the parameters'."""
        return [(), *arguments[-1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for the parameters."""
        used = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        gradients = [cotangents[0] * output if used[0] else output.zeros_like() for output in outputs[1:]]
        if any(used[1:]):
            # Copies keep the arguments apart even if one is computed from another.
            copies = [tensor.copy() for tensor in inputs]
            first: Any = pt.grad(self.terms(*copies).sum(), copies)
            known = {one: cotangent for one, cotangent, use in zip(first, cotangents[1:], used[1:], strict=True) if use}
            second: Any = pt.grad(None, copies, known_grads=known, disconnected_inputs="ignore")
            gradients = [a + b for a, b in zip(gradients, second, strict=True)]
        return gradients


class ArraysLoglik(VectorLoglik):
    """The same for the parameter arrays of `packing.pack`, with `d` deterministic terms, in theta's place."""

    def __init__(self, layout: Layout, y: np.ndarray, d: int) -> None:
        super().__init__(layout, y, linked=False)
        self.where = packing.positions(layout, d)

    def terms(self, *inputs: TensorVariable) -> TensorVariable:
        """Build each observation's log-likelihood as the plain graph."""
        terms, ar, ma, B, scale, bounded = inputs
        parts = terms, ar, ma, pt.linalg.inv(B) / scale[:, None], bounded
        return super().terms(pt.concatenate([part.ravel() for part in parts])[np.argsort(self.where)])

    def _evaluate(self, *arrays: np.ndarray) -> tuple[float | np.ndarray, ...]:
        terms, ar, ma, _, scale, _ = arrays
        theta = packing.pack(self.where, *arrays)
        value, gradient = super()._evaluate(theta)
        return value, *packing.unpack(self.where, gradient, theta, scale, terms.shape[1], len(ar), len(ma))


# Registered without a cache key on purpose: the compiled function holds addresses of this process.
@numba_funcify.register(VectorLoglik)
def _vector_in_numba(op: VectorLoglik, **_: object) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    code, entry = op.code, kernels.loglik_and_gradient

    @numba.njit
    def of_vector(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = entry(theta.copy(), numba.carray(pointer(code, 0), code.size))
        return np.array(value), gradient

    return of_vector


@numba_funcify.register(ArraysLoglik)
def _arrays_in_numba(op: ArraysLoglik, **_: object) -> Callable[..., tuple[np.ndarray, ...]]:
    of_vector, where, pack, unpack = _vector_in_numba(op), op.where, packing.pack, packing.unpack

    @numba.njit
    def of_arrays(terms: np.ndarray, ar: np.ndarray, ma: np.ndarray, B: np.ndarray, scale: np.ndarray,
                  bounded: np.ndarray) -> tuple[np.ndarray, ...]:  # fmt: skip
        theta = pack(where, terms, ar, ma, B, scale, bounded)
        value, gradient = of_vector(theta)
        return (value, *unpack(where, gradient, theta, scale, terms.shape[1], len(ar), len(ma)))

    return of_arrays
