"""Volatility where the MA roots are free.

`free_roots` passes on the shortest shocks that give the data. Under volatility the likeliest are those that are
shortest in units of v, and the errors' covariance is M diag(v²) M'. So the shocks are solved for again once v is
known, which makes the likelihood exact for Gaussian shocks in regimes. A dynamic v is that of the first solution.
"""

import math
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.shocks import Shape
from svarma_pm.system import banded
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.free_roots import FreeRoots, add_to_gradient, impacts_of, stacked_impacts
from svarma_pm.system.stages.stage import OWN, Call, Places, Stage, Values, later_stages
from svarma_pm.system.stages.volatility import VolatilityStage


def _kernel(call: Call, depth: int, both: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    """Take the first solution over v, and below it log v. The stages before have added their own Jacobians."""
    n, periods = len(both) // 2, both.shape[1]
    length, stacked = periods - call.table[depth, OWN + 2], stacked_impacts(call, depth, n)
    v, variance, first = np.empty((n, periods)), np.empty((n, periods)), np.empty((n, periods))
    for i in range(n):
        for t in range(periods):
            v[i, t] = math.exp(both[n + i, t])
            variance[i, t], first[i, t] = v[i, t] ** 2, v[i, t] * both[i, t]
            total += both[n + i, t]
    plain = banded.factorise(stacked, banded.unit_variance(stacked), length)
    factor, weights = banded.factorise(stacked, variance, length), np.zeros((n, length))
    z, dz = np.zeros((n, periods)), np.zeros((n, periods))
    banded.add_applied(stacked, first, weights)
    banded.solve(factor, weights, weights)
    banded.add_transposed(stacked, weights, 1.0, z)
    for i in range(n):
        for t in range(periods):
            z[i, t] *= v[i, t]
    total += 0.5 * (banded.log_determinant(plain, n) - banded.log_determinant(factor, n))
    total = later_stages(call, depth, z, dz, total)

    slope, by_variance = banded.determinant_slopes(factor, stacked, variance)
    by_errors, back = np.zeros((n, length)), np.zeros((n, periods))
    for a in range(len(slope)):
        for i in range(n):
            slope[a, i] *= -0.5
    for i in range(n):
        for t in range(periods):
            adjoint[n + i, t] = 1.0 - by_variance[i, t] + dz[i, t] * z[i, t]
            dz[i, t] *= v[i, t]
    banded.add_applied(stacked, dz, by_errors)
    banded.solve(factor, by_errors, by_errors)
    banded.add_transposed(stacked, by_errors, 1.0, back)
    for i in range(n):
        for t in range(periods):
            second = v[i, t] * z[i, t]
            adjoint[i, t] = v[i, t] * back[i, t]
            adjoint[n + i, t] += back[i, t] * (first[i, t] - 2.0 * second)
            dz[i, t] -= variance[i, t] * back[i, t]
            first[i, t] -= second
    banded.add_outer(weights, dz, 1.0, slope)
    banded.add_outer(by_errors, first, 1.0, slope)
    banded.add_determinant_slope(plain, stacked, 0.5, slope)
    add_to_gradient(call, depth, slope)
    return total


@dataclass(frozen=True, eq=False)
class Reweighted(VolatilityStage):
    """The volatility of a `law`, after which the shocks of `roots` are solved for again."""

    law: VolatilityStage
    roots: FreeRoots

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return self.law.shapes

    def of_shocks(self, parameters: Parameters, shocks: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
        return self.law.of_shocks(parameters, shocks, start)

    def of_steady(self, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        return self.law.of_steady(parameters, steady, start)

    def log_v_graph(self, values: Values[Tensor], shocks: Tensor) -> Tensor:
        return self.law.log_v_graph(values, shocks)

    def typical(self, log_v: np.ndarray) -> np.ndarray:
        return self.law.typical(log_v)

    def idle(self, values: np.ndarray) -> np.ndarray:
        return self.law.idle(values)

    def revised(self, parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
        return self.apply(parameters, shocks)[0] * np.exp(self.of_shocks(parameters, shocks)[..., :-1, :])

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the second solution over v. All periods share what the sample's ends add to the Jacobian."""
        log_v, impacts = self.of_shocks(parameters, series)[..., :-1, :], impacts_of(parameters)
        scale, (q, periods) = parameters.scale[..., None, :], (self.roots.q, series.shape[-2])
        errors = banded.applied(impacts, (series / scale)[..., None, :, :])
        z, log_det = banded.shortest(impacts, errors, np.exp(log_v))
        ends = 0.5 * (banded.shortest(impacts, errors)[1] - log_det) + log_v.sum(axis=(-2, -1))
        shared = ends[..., None] / (periods - q) * (np.arange(periods) >= q)
        return z[..., 0, :, :] * scale, shared - log_v.sum(axis=-1)

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor]:
        """Build the second solution over v."""
        import pytensor.tensor as pt

        from svarma_pm.system.stages.banded_ops import applied, log_determinant, shortest

        log_v, stacked, q = self.log_v_graph(values, series), self.roots.stacked(values), self.roots.q
        ends = 0.5 * (log_determinant(stacked, log_v.zeros_like()) - log_determinant(stacked, log_v)) + log_v.sum()
        shared = ends / (series.shape[0] - q) * (pt.arange(series.shape[0]) >= q)
        return shortest(stacked, applied(stacked, series, q), log_v, q), shared - log_v.sum(axis=1)

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        """Return the law's kernel, told to pass on log v, and the one that solves again."""
        (law,), (roots,) = self.law.kernels(places), self.roots.kernels(places)
        return [
            Stage.Kernel(law.function, [True, *law.integers[1:]], law.numbers),
            Stage.Kernel(_kernel, roots.integers),
        ]
