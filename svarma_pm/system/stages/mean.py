"""The errors of the mean: the observations less their regression on deterministic terms and lags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.matrices import add_product, inner, matrix_at
from svarma_pm.system.stages.stage import DATA, OWN, Call, Places, Stage, Tangent, Values, later_stages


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
        return [Stage.Kernel(_kernel, [places["coefficients"].start, self.design.shape[1]], self.design.T)]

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
