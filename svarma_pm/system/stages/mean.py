"""The errors of the mean: the observations less their regression on deterministic terms and lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.matrices import add_product, in_strips, inner, matrix_at, subtract_product
from svarma_pm.system.stages.stage import DATA, OWN, Call, Places, Stage, Tangent, Values, later_stages

_LARGE = 150  # coefficients, from which it pays to keep the design twice, cut into strips


def _kernel(call: Call, depth: int, y: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, length = y.shape
    at, k = call.table[depth, OWN], call.table[depth, OWN + 1]
    x, errors = matrix_at(call.data, call.table[depth, DATA], k, length), np.zeros((n, length))
    add_product(errors, call.values, at, k, np.int64(1), x)
    for i in range(n):
        for t in range(length):
            errors[i, t] = y[i, t] - errors[i, t]
    total = later_stages(call, depth, errors, adjoint, total)
    inner(call.gradient, at, adjoint, x, np.int64(0), -1.0)
    return total


def _large_kernel(call: Call, depth: int, y: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, at, k, second = len(y), call.table[depth, OWN], call.table[depth, OWN + 1], call.table[depth, OWN + 2]
    strips, errors = call.data[call.table[depth, DATA] :], y.copy()
    subtract_product(errors, matrix_at(call.values, at, n, k), strips)
    total = later_stages(call, depth, errors, adjoint, total)
    subtract_product(matrix_at(call.gradient, at, n, k), adjoint, strips[second:])
    return total


@dataclass(frozen=True, eq=False)
class Mean(Stage):
    """Regresses `n` series on a `design` (T, k)."""

    n: int
    design: np.ndarray

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """A row for each equation: its deterministic terms, then its AR lags side by side."""
        return {"coefficients": (self.n, self.design.shape[1])}

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, float]:
        coefficients = np.concatenate([parameters.deterministic, polynomials.side_by_side(parameters.ar)], axis=-1)
        return series - self.design @ np.swapaxes(coefficients, -1, -2), 0.0

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, float]:
        # A dot product would need a BLAS, which pip does not link, or under Numba a contiguous adjoint.
        if self.design.size:
            series = series - (self.design[:, None] * values["coefficients"]).sum(axis=-1)
        return series, 0.0

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        """Return the kernel. It is always first, as it leaves the observations untouched for the next call."""
        integers = [places["coefficients"].start, self.design.shape[1]]
        if self.n == 1 or self.n * self.design.shape[1] <= _LARGE:
            return [Stage.Kernel(_kernel, integers, self.design.T)]
        there, back = in_strips(self.design.T).ravel(), in_strips(self.design).ravel()
        return [Stage.Kernel(_large_kernel, [*integers, there.size], np.r_[there, back])]

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        n, k = self.blocks["coefficients"]

        def regressors() -> Iterator[Tangent]:
            for rows, _, _ in tangents:
                shift = np.zeros((rows.stop - rows.start, n, n * k))
                for i in range(n):
                    shift[:, i, i * k : (i + 1) * k] = -self.design[rows]
                yield Tangent(rows, shift)

        return series - self.design[: len(series)] @ values["coefficients"].T, regressors()
