"""From the errors of the mean to the shocks, wherever the MA roots lie.

With M_0 = B diag(scale) and M_j = b_j M_0, the T errors are e = M z for T + q periods of z. The stage passes on the
shortest solution, and adds -log det(M M') / 2. It is smooth across the unit circle, and takes the place of
`moving_average` and `mixing`. Theta holds the M_j themselves, as B and the b_j blow up where M_0 nears singularity.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.jit import helper
from svarma_pm.system import banded
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.stage import OWN, ArrayT, Call, Places, Stage, Values, later_stages


@helper
def stacked_impacts(call: Call, depth: int, n: int) -> np.ndarray:
    """Return M_0 ... M_q on top of each other, for a kernel that has the integers of `FreeRoots`."""
    first, later, q = call.table[depth, OWN], call.table[depth, OWN + 1], call.table[depth, OWN + 2]
    stacked = np.empty((n * (q + 1), n))
    for a in range(len(stacked)):
        for s in range(n):
            stacked[a, s] = call.values[(first if a < n else later - n * n) + a * n + s]
    return stacked


@helper
def add_to_gradient(call: Call, depth: int, slope: np.ndarray) -> None:
    """Add the `slope` in the `stacked_impacts` to the gradient."""
    first, later, n = call.table[depth, OWN], call.table[depth, OWN + 1], slope.shape[1]
    for a in range(len(slope)):
        for s in range(n):
            call.gradient[(first if a < n else later - n * n) + a * n + s] += slope[a, s]


def _kernel(call: Call, depth: int, errors: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    (n, length), q = errors.shape, call.table[depth, OWN + 2]
    stacked, slope = stacked_impacts(call, depth, n), np.zeros((n * (q + 1), n))
    factor, weights = banded.factorise(stacked, banded.unit_variance(stacked), length), np.empty((n, length))
    z, dz = np.zeros((n, length + q)), np.zeros((n, length + q))
    banded.solve(factor, errors, weights)
    banded.add_transposed(stacked, weights, 1.0, z)
    total = later_stages(call, depth, z, dz, total - 0.5 * banded.log_determinant(factor, n))

    banded.add_applied(stacked, dz, adjoint)
    banded.solve(factor, adjoint, adjoint)
    banded.add_transposed(stacked, adjoint, -1.0, dz)
    banded.add_outer(weights, dz, 1.0, slope)
    banded.add_outer(adjoint, z, -1.0, slope)
    banded.add_determinant_slope(factor, stacked, -0.5, slope)
    add_to_gradient(call, depth, slope)
    return total


def impacts_of(parameters: Parameters) -> np.ndarray:
    """Return M_0 ... M_q, (..., q + 1, n, n)."""
    first = (parameters.B * parameters.scale[..., None, :])[..., None, :, :]
    return np.concatenate([first, parameters.ma @ first], axis=-3)


@dataclass(frozen=True, eq=False)
class FreeRoots(Stage):
    """Solves `q` MA lags of `n` series for the shocks, which begin q periods before the errors."""

    n: int
    q: int

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """M_1 ... M_q, and M_0."""
        return {"ma": (self.q, self.n, self.n), "mixing": (self.n, self.n)}

    def ma_and_impact(self, values: Values[ArrayT], invert: Callable[[ArrayT], ArrayT]) -> tuple[ArrayT, ArrayT]:
        return values["ma"] @ invert(values["mixing"])[..., None, :, :], values["mixing"]

    def blocks_of(self, ma: np.ndarray, impact: np.ndarray) -> dict[str, np.ndarray]:
        return {"ma": ma @ impact[..., None, :, :], "mixing": impact}

    def turned(self, values: Values[np.ndarray], turn: np.ndarray) -> dict[str, np.ndarray]:
        return {name: -values[name] @ turn for name in self.blocks}

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shocks, scale z, which the later stages divide by the scale. All periods share the Jacobian."""
        length = series.shape[-2]
        z, log_det = banded.shortest(impacts_of(parameters), series[..., None, :, :])
        each = np.log(parameters.scale).sum(axis=-1) - 0.5 * log_det / length
        return z[..., 0, :, :] * parameters.scale[..., None, :], each[..., None] * (np.arange(-self.q, length) >= 0)

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor]:
        import pytensor.tensor as pt

        from svarma_pm.system.stages.banded_ops import log_determinant, shortest

        stacked, log_sd = self.stacked(values), pt.zeros((series.shape[0] + self.q, self.n), dtype="float64")
        each = -0.5 * log_determinant(stacked, log_sd) / series.shape[0]
        return shortest(stacked, series, log_sd, self.q), each * (pt.arange(log_sd.shape[0]) >= self.q)

    def stacked(self, values: Values[Tensor]) -> Tensor:
        """Build M_0 ... M_q on top of each other."""
        import pytensor.tensor as pt

        return pt.concatenate([values["mixing"], values["ma"].reshape((self.q * self.n, self.n))])

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        return [Stage.Kernel(_kernel, [places["mixing"].start, places["ma"].start, self.q])]
