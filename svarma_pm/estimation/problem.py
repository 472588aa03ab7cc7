"""One maximisation problem: a chart, a Gaussian prior in it, and zeros in B."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from svarma_pm.estimation import bfgs
from svarma_pm.likelihood.chart import Chart, kernel_tables
from svarma_pm.likelihood.scores import Scores
from svarma_pm.shocks.family import AT_BOUND, Family
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import lags_from_rest


@dataclass(frozen=True, eq=False)
class Problem:
    """The objective over *points*.

    A point is the chart's theta, except that with `zeros` it holds the impact matrix in V's place.

    Attributes
    ----------
    chart : Chart
    prior_mean, prior_precision : ndarray (size,)
        Independent normal priors on theta; zero precision is flat.
    zeros : bool ndarray (n, n), optional
        The entries of B that are fixed at zero.
    """

    chart: Chart
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    zeros: np.ndarray | None = None

    @classmethod
    def flat(cls, chart: Chart, zeros: np.ndarray | None = None) -> "Problem":
        """Return the maximum-likelihood problem."""
        return cls(chart, np.zeros(chart.size), np.zeros(chart.size), zeros)

    def __getstate__(self) -> dict[str, object]:
        # The cached inputs hold addresses, which mean nothing in another process.
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def inputs(self) -> bfgs.Inputs:
        """The kernels' arguments."""
        chart, spec = self.chart, self.chart.spec
        tables = kernel_tables(chart.families)
        prior = self.prior_mean, self.prior_precision
        return bfgs.Inputs(chart.y, chart.x, chart.whiten, spec.p, spec.q, *tables, *prior, self.zeros is not None)

    @cached_property
    def kinked(self) -> bool:
        """Whether any shock's log-density has a kink."""
        return any(family.kinked for family in self.chart.families)

    def guarded(self) -> "Problem":
        """Add a slight pull on the shapes, so that early steps do not strand one on the plateau by its bound."""
        shapes = self.chart.blocks[3]
        mean, precision = self.prior_mean.copy(), self.prior_precision.copy()
        mean[shapes] = np.where(precision[shapes] > 0, mean[shapes], self.chart.start_shapes)
        precision[shapes] = np.where(precision[shapes] > 0, precision[shapes], 0.02)
        return replace(self, prior_mean=mean, prior_precision=precision)

    def with_families(self, families: tuple[Family, ...]) -> "Problem":
        """Return the same problem for other families, with a flat prior on their shapes."""
        spec = replace(self.chart.spec, families=families)
        chart, shared = replace(self.chart, spec=spec, member=np.arange(spec.n)), self.chart.blocks[3].start
        mean, precision = (
            np.r_[part[:shared], np.zeros(chart.size - shared)] for part in (self.prior_mean, self.prior_precision)
        )
        return Problem(chart, mean, precision, self.zeros)

    def at_bound(self, point: np.ndarray) -> np.ndarray:
        """Mark (size,) the shape parameters that sit at a bound."""
        return (np.arange(point.size) >= self.chart.blocks[3].start) & (np.abs(point) >= AT_BOUND)

    def free(self, point: np.ndarray) -> np.ndarray:
        """List the coordinates that are neither restricted nor at a bound."""
        fixed = self.at_bound(point)
        if self.zeros is not None:
            fixed[self.chart.blocks[2]] = self.zeros.ravel()
        return np.flatnonzero(~fixed)

    def theta(self, point: np.ndarray) -> np.ndarray:
        """Return the chart's coordinates of points (..., size)."""
        if self.zeros is None:
            return point
        theta = point.copy()
        mixing = np.linalg.inv(self.chart.whiten @ self.chart.split(point)[2])
        theta[..., self.chart.blocks[2]] = mixing.reshape(*point.shape[:-1], -1)
        return theta

    def point(self, theta: np.ndarray) -> np.ndarray:
        """Return the point at one theta, with the restricted entries set to zero."""
        point = theta.copy()
        if self.zeros is not None:
            impact = np.linalg.inv(self.chart.split(theta)[2] @ self.chart.whiten)
            point[self.chart.blocks[2]] = np.where(self.zeros, 0.0, impact).ravel()
        return point

    def parameters(self, point: np.ndarray) -> Parameters:
        """Return the parameters at points (..., size), with exact zeros."""
        parameters = self.chart.parameters(self.theta(point))
        return parameters if self.zeros is None else parameters.with_zeros(self.zeros)

    def radius(self, point: np.ndarray) -> float:
        """Return the largest modulus among the inverse AR and MA roots."""
        coefficients, ma, _, _ = self.chart.split(point)
        ar = polynomials.by_lag(coefficients[:, self.chart.spec.d :])
        return float(max(polynomials.radius(ar), polynomials.radius(-ma)))

    def evaluate(self, point: np.ndarray, smooth: float = 0.0, squarings: int = 0) -> tuple[float, np.ndarray]:
        """Return `bfgs.objective` and its gradient."""
        gradient = np.zeros(point.size)
        return bfgs.objective(point, self.inputs, smooth, squarings, gradient), gradient

    def from_local(self, point: np.ndarray, array: np.ndarray) -> np.ndarray:
        """Turn derivatives (..., size) in the local coordinates of `Scores` into derivatives in the point."""
        mixing, block = self.chart.split(self.theta(point))[2], self.chart.blocks[2]
        local = array[..., block].reshape(*array.shape[:-1], *mixing.shape)
        turned = local @ np.linalg.inv(mixing).T if self.zeros is None else -(mixing @ self.chart.whiten).T @ local
        result = array.copy()
        result[..., block] = turned.reshape(*array.shape[:-1], -1)
        return result

    def prior_curvature(self, point: np.ndarray) -> np.ndarray:
        """Return the prior's precision matrix in the point's coordinates."""
        curvature, block = np.diag(self.prior_precision), self.chart.blocks[2]
        if self.zeros is not None and self.prior_precision[block].any():
            mixing = self.chart.split(self.theta(point))[2]
            jacobian = np.kron(mixing @ self.chart.whiten, mixing.T)
            curvature[block, block] = jacobian.T @ curvature[block, block] @ jacobian
        return curvature

    def information(self, point: np.ndarray, smooth: float = 0.0, rows: int | None = None) -> np.ndarray:
        """Return the objective's expected curvature (size, size), estimated from the first `rows` observations."""
        local = Scores(self.chart, self.theta(point), smooth, rows).information()
        return self.from_local(point, self.from_local(point, local).T) + self.prior_curvature(point)

    def metric_root(self, point: np.ndarray, ridge: float) -> np.ndarray:
        """Return R (size, free) with R R' = (information + ridge)^-1 on the free coordinates, zero elsewhere."""
        free = self.free(point)
        with np.errstate(all="ignore"):
            information = self.information(point, rows=2000 + 4 * self.chart.size)[free[:, None], free]
        if not np.isfinite(information).all():
            information = self.chart.spec.nobs * np.eye(len(free))
        information += np.diag(ridge + 1e-13 * np.abs(np.diag(information)))
        root = np.zeros((point.size, len(free)))
        try:
            root[free] = np.linalg.inv(np.linalg.cholesky(information)).T
        except np.linalg.LinAlgError:  # far from an optimum the expected curvature can be indefinite
            values, vectors = np.linalg.eigh(information)
            root[free] = vectors / np.sqrt(np.abs(values) + ridge)
        return root

    def metric(self, point: np.ndarray, ridge: float) -> np.ndarray:
        """Return the inverse information, as a first inverse Hessian for BFGS."""
        root = self.metric_root(point, ridge)
        return root @ root.T

    def rough_metric(self, point: np.ndarray) -> np.ndarray:
        """Return a cheap stand-in for `metric`, which treats the model as a regression on lags and past u."""
        if self.zeros is not None:
            return self.metric(point, 5.0)
        chart, n, nobs = self.chart, self.chart.spec.n, self.chart.spec.nobs
        _, _, mixing, _ = chart.split(point)
        impact = np.linalg.inv(mixing @ chart.whiten)
        errors, regression = impact @ impact.T, self._regression_metric
        where, metric = chart.mean_positions.ravel(), np.zeros((point.size, point.size))
        metric[where[:, None], where] = (errors[:, None, :, None] * regression[:, None]).reshape(where.size, where.size)
        rows = chart.blocks[2].start + np.arange(n * n).reshape(n, n)
        metric[rows[:, :, None], rows[:, None, :]] = mixing.T @ mixing / nobs
        shapes = np.arange(chart.blocks[3].start, point.size)
        metric[shapes, shapes] = 10.0 / nobs
        return metric

    @cached_property
    def _regression_metric(self) -> np.ndarray:
        design = np.hstack([self.chart.x.T, lags_from_rest(self.chart.innovations, self.chart.spec.q)])
        prior = self.prior_precision[self.chart.mean_positions].mean(axis=0)
        return np.linalg.inv(design.T @ design + np.diag(5.0 + prior))
