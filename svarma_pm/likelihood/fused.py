"""PyTensor Ops that give the summed log-likelihood and its gradient from one kernel call."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from svarma_pm.compat import with_gradient_hook
from svarma_pm.likelihood import kernels, packing, plain
from svarma_pm.likelihood.chart import kernel_tables
from svarma_pm.shocks import CustomFamily

_DATA = 3  # y, x and whiten come after the parameters


@with_gradient_hook
class VectorLoglik(Op):
    """Maps (theta, y, x, whiten) to the log-likelihood and its gradient in theta.

    Second derivatives come from the plain graph.
    """

    __props__ = ("layout",)

    def __init__(self, layout: plain.Layout) -> None:
        self.layout = layout

    def __str__(self) -> str:
        return type(self).__name__

    def terms(self, *inputs: Any, inverse_ma: Any = None) -> Any:
        """Build each observation's log-likelihood as the plain graph."""
        theta, y, x, whiten = inputs
        return self.layout.terms(theta, y, x, whiten, inverse_ma)

    def total(self, *inputs: Any) -> Any:
        """Build the sum of `terms`: this Op, unless a family is the user's own PyTensor graph."""
        if any(isinstance(family, CustomFamily) for family in self.layout.families):
            return self.terms(*inputs).sum()
        return self.make_node(*inputs).outputs[0]

    def make_node(self, *inputs: Any) -> Apply:
        """Apply the Op."""
        tensors = plain.as_floats(*inputs)
        return Apply(self, tensors, [pt.dscalar(), *(tensor.type() for tensor in tensors[:-_DATA])])

    def _evaluate(self, *arrays: np.ndarray) -> tuple[Any, ...]:
        gradient, tables = np.zeros(arrays[0].size), kernel_tables(self.layout.families, self.layout.linked)
        return kernels.loglik_and_gradient(*arrays, self.layout.q, *tables, 0.0, gradient), gradient

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        """Call the kernel."""
        results = self._evaluate(*(np.array(array, dtype=float, order="C") for array in inputs))
        for storage, result in zip(output_storage, results, strict=True):
            storage[0] = np.asarray(result)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        """Return a scalar's shape and the parameters'."""
        return [(), *arguments[-1][:-_DATA]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the gradients for the parameters; the data are constants."""
        used = [not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        gradients = [cotangents[0] * output if used[0] else output.zeros_like() for output in outputs[1:]]
        if any(used[1:]):
            # Copies keep the arguments apart even if one is computed from another.
            copies = [tensor.copy() for tensor in inputs[:-_DATA]]
            first: Any = pt.grad(self.terms(*copies, *inputs[-_DATA:]).sum(), copies)
            known = {one: cotangent for one, cotangent, use in zip(first, cotangents[1:], used[1:], strict=True) if use}
            second: Any = pt.grad(None, copies, known_grads=known, disconnected_inputs="ignore")
            gradients = [a + b for a, b in zip(gradients, second, strict=True)]
        return gradients + [grad_not_implemented(self, i, inputs[i]) for i in range(len(gradients), len(inputs))]


class ArraysLoglik(VectorLoglik):
    """The same for the arguments of `packing.pack` in theta's place."""

    def terms(self, *inputs: Any, inverse_ma: Any = None) -> Any:
        """Build each observation's log-likelihood as the plain graph."""
        return super().terms(plain.pack(*inputs[:-_DATA]), *inputs[-_DATA:], inverse_ma=inverse_ma)

    def _evaluate(self, *arrays: np.ndarray) -> tuple[Any, ...]:
        terms, ar, ma, _, scale, _ = arrays[:-_DATA]
        theta = packing.pack(*arrays[:-_DATA])
        value, gradient = super()._evaluate(theta, *arrays[-_DATA:])
        return value, *packing.unpack(gradient, theta, scale, terms.shape[1], len(ar), len(ma))


# Registered without a cache key on purpose: the compiled function holds addresses of this process.
@numba_funcify.register(VectorLoglik)
def _vector_in_numba(op: VectorLoglik, **_: Any) -> Any:
    entry, q = kernels.c_entry().ctypes, op.layout.q
    densities, links = kernel_tables(op.layout.families, op.layout.linked)

    @numba.njit
    def of_vector(theta: Any, y: Any, x: Any, whiten: Any) -> tuple[np.ndarray, np.ndarray]:
        gradient, sizes = np.empty(theta.size), np.array((y.shape[0], y.shape[1], x.shape[0], q, len(links)))
        value = entry(
            np.ascontiguousarray(theta).ctypes, np.ascontiguousarray(y).ctypes, np.ascontiguousarray(x).ctypes,
            np.ascontiguousarray(whiten).ctypes, densities.ctypes, links.ctypes, sizes.ctypes, gradient.ctypes,
        )  # fmt: skip
        return np.array(value), gradient

    return of_vector


@numba_funcify.register(ArraysLoglik)
def _arrays_in_numba(op: ArraysLoglik, **_: Any) -> Any:
    of_vector, pack, unpack = _vector_in_numba(op), packing.pack, packing.unpack

    @numba.njit
    def of_arrays(terms: Any, ar: Any, ma: Any, B: Any, scale: Any, shapes: Any, y: Any, x: Any, whiten: Any) -> tuple:
        theta = pack(terms, ar, ma, B, scale, shapes)
        value, gradient = of_vector(theta, y, x, whiten)
        return (value, *unpack(gradient, theta, scale, terms.shape[1], len(ar), len(ma)))

    return of_arrays
