"""The plain PyTensor graph that defines the likelihood, and the Op for its MA recursion."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from svarma_pm.compat import with_gradient_hook
from svarma_pm.shocks import Family
from svarma_pm.system import polynomials


def as_floats(*values: Any) -> list[Any]:
    """Return float64 tensors."""
    return [pt.as_tensor_variable(value).astype("float64") for value in values]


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


@dataclass(frozen=True)
class Layout:
    """How to read theta: `k` regressors, `q` MA lags, and shapes that are coordinates if `linked`."""

    k: int
    q: int
    families: tuple[Family, ...]
    linked: bool

    def split(self, theta: Any) -> tuple[Any, Any, Any, list[list[Any]]]:
        """Return the coefficients (n, k), MA (q, n, n), V (n, n) and each shock's shape parameters."""
        n = len(self.families)
        ma_at, v_at, at = n * self.k, n * (self.k + self.q * n), n * (self.k + self.q * n + n)
        mixing, shapes = theta[v_at:at].reshape((n, n)), []
        for family in self.families:
            own = []
            for shape in family.shapes:
                low, high = shape.span
                place = low + (high - low) * pt.sigmoid(theta[at])
                own.append((pt.exp(place) if shape.log else place) if self.linked else theta[at])
                at += 1
            shapes.append(own)
        return theta[:ma_at].reshape((n, self.k)), theta[ma_at:v_at].reshape((self.q, n, n)), mixing, shapes

    def terms(self, theta: Any, y: Any, x: Any, whiten: Any, inverse_ma: Any = None) -> Any:
        """Build each observation's log-likelihood (T,), for `y` (n, T) and regressors `x` (k, T)."""
        coefficients, ma, mixing, shapes = self.split(theta)
        u = (pt.as_tensor_variable(y) - coefficients @ x if self.k else pt.as_tensor_variable(y)).T
        if self.q:
            u = (inverse_ma or InverseMA(self.q))(ma, u)
        unmix = mixing @ whiten
        z = unmix @ u.T
        densities = [family.formula(pt, z[i], *shapes[i]) for i, family in enumerate(self.families)]
        return sum(densities) + pt.log(pt.abs(pt.linalg.det(unmix)))


def pack(terms: Any, ar: Any, ma: Any, B: Any, scale: Any, shapes: Any) -> Any:
    """Write `packing.pack` as a graph."""
    coefficients = pt.concatenate([terms, ar.transpose(1, 0, 2).reshape((B.shape[0], ar.shape[0] * B.shape[0]))], 1)
    return pt.concatenate([coefficients.ravel(), ma.ravel(), (pt.linalg.inv(B) / scale[:, None]).ravel(), shapes])
