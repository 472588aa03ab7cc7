"""One maximisation problem: a chart, a Gaussian prior in it, and zeros in B."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from svarma_pm.estimation import bfgs, wall
from svarma_pm.likelihood import kernels
from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.layout import Layout
from svarma_pm.likelihood.scores import Scores
from svarma_pm.shocks.family import AT_BOUND, Family
from svarma_pm.system import polynomials, smoothing
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import lags_from_rest
from svarma_pm.system.stages import Volatility

_LARGE = 100  # parameters, from which factorising the information costs more than a climb
_BLUR = 0.2  # a kink rounded over this has a curvature that can guide a climb


def _inverse_of_triangle(lower: np.ndarray) -> np.ndarray:
    """Invert by halves, as NumPy has no triangular solver and a general one does several times the work."""
    if len(lower) <= _LARGE:
        return np.linalg.inv(lower)
    half, inverse = len(lower) // 2, np.zeros(lower.shape)
    top, bottom = _inverse_of_triangle(lower[:half, :half]), _inverse_of_triangle(lower[half:, half:])
    inverse[:half, :half], inverse[half:, half:], inverse[half:, :half] = (
        top,
        bottom,
        -bottom @ lower[half:, :half] @ top,
    )
    return inverse


@dataclass(frozen=True, eq=False)
class Problem:
    """The objective over *points*.

    A point is the chart's theta, except that with `zeros` it holds the impact matrix in V's place. With
    free MA roots theta holds that already.

    Attributes
    ----------
    chart : Chart
    prior_mean, prior_precision : ndarray (size,)
        Independent normal priors on theta; zero precision is flat.
    zeros : bool ndarray (n, n), optional
        The entries of B that are fixed at zero.
    holes : (Chart, ndarray (count, holes)), optional
        The chart of the data with holes, and values of its block ``holes``. The likelihood is then the average over
        those, and `chart` is that of the first.
    """

    chart: Chart
    prior_mean: np.ndarray
    prior_precision: np.ndarray
    zeros: np.ndarray | None = None
    holes: tuple[Chart, np.ndarray] | None = None

    @classmethod
    def flat(cls, chart: Chart, zeros: np.ndarray | None = None) -> "Problem":
        """Return the maximum-likelihood problem."""
        return cls(chart, np.zeros(chart.size), np.zeros(chart.size), zeros)

    def __getstate__(self) -> dict[str, object]:
        # The cached inputs hold addresses, which mean nothing in another process.
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def layout(self) -> Layout:
        """The blocks of a point."""
        return self.chart.layout

    @cached_property
    def _walls(self) -> dict[str, tuple[np.ndarray, float]]:
        """For each part that the region bounds: where its coefficients are, and their sign."""
        lags = dict(zip(("ar", "ma"), self.chart.lags(np.arange(self.chart.size)), strict=True))
        signs = self.chart.spec.region.signs.items()
        return {name: (polynomials.side_by_side(lags[name]), sign) for name, sign in signs if lags[name].size}

    @cached_property
    def unwalled(self) -> set[str]:
        """The bounded parts whose walls cost so much that a climb gets them only once it has left the region."""
        return {name for name, (where, _) in self._walls.items() if wall.is_costly(where)}

    @cached_property
    def inputs(self) -> bfgs.Inputs:
        """The kernels' arguments, with the cheap walls."""
        return self._inputs(self.unwalled)

    @cached_property
    def walled_inputs(self) -> bfgs.Inputs:
        """The same with every wall."""
        return self._inputs(set())

    def _inputs(self, unwalled: set[str]) -> bfgs.Inputs:
        chart = self.chart
        walls = wall.table([part for name, part in self._walls.items() if name not in unwalled])
        impact_at = self.layout.places["mixing"].start if self._inverted else -1
        whole, paths = self.holes or (chart, np.zeros((1, 0)))
        return bfgs.Inputs(
            kernels.program(whole.layout, whole.y.T), paths, self.prior_mean, self.prior_precision, walls,
            1.0 + chart.spec.nobs / 250.0, chart.spec.trough, chart.whiten, impact_at,
        )  # fmt: skip

    @cached_property
    def kinked(self) -> bool:
        """Whether any shock's log-density has a kink."""
        return any(family.kinked for family in self.chart.families)

    def guarded(self) -> "Problem":
        """Add a slight pull on bounded parameters, so that early steps do not strand one on the plateau by a bound."""
        flat = self.layout.linked[self.prior_precision[self.layout.linked] == 0]
        mean, precision = self.prior_mean.copy(), self.prior_precision.copy()
        mean[flat], precision[flat] = self.layout.typical[flat], 0.02
        return replace(self, prior_mean=mean, prior_precision=precision)

    def simpler(self, families: tuple[Family, ...], volatility: Volatility) -> "Problem":
        """Return the same problem for other shocks, with a flat prior on their bounded parameters."""
        spec = replace(self.chart.spec, families=families, volatility=volatility)
        chart = replace(self.chart, spec=spec, member=np.arange(spec.n))
        mean, precision = (
            chart.layout.inherited(self.layout, part, np.zeros(chart.size))
            for part in (self.prior_mean, self.prior_precision)
        )
        mean[chart.layout.linked] = precision[chart.layout.linked] = 0.0
        return Problem(chart, mean, precision, self.zeros)

    def completed(self, shifts: np.ndarray) -> "Problem":
        """Return the problem of the complete data that have these values of the block ``holes``."""
        kept = slice(self.layout.places["holes"].start)
        return Problem(self.chart.completed(shifts), self.prior_mean[kept], self.prior_precision[kept], self.zeros)

    def averaged(self, shifts: np.ndarray) -> "Problem":
        """Return the average of the `completed` problems for several `shifts` (count, holes)."""
        return replace(self.completed(shifts[0]), holes=(self.chart, np.ascontiguousarray(shifts)))

    @property
    def _inverted(self) -> bool:
        """Whether a point holds the impact matrix where theta has V."""
        return self.zeros is not None and not self.chart.spec.lead

    def at_bound(self, point: np.ndarray) -> np.ndarray:
        """Mark (size,) the parameters that sit at a bound."""
        marks = np.zeros(point.size, dtype=bool)
        marks[self.layout.linked] = np.abs(point[self.layout.linked]) >= AT_BOUND
        return marks

    def collapsed(self, point: np.ndarray) -> bool:
        """Return whether a regime is fitted exactly, so that only a bound or a prior holds its volatility up."""
        spec = self.chart.spec
        return bool(spec.volatility.regimes) and bool(
            spec.volatility.collapsed(self.layout.values(point)["volatility"], spec.nobs, spec.shock_coefficients)
        )

    def idle(self, point: np.ndarray) -> np.ndarray:
        """Mark (size,) the parameters that others have left without any effect."""
        marks = self.layout.stages.volatility.idle(self.layout.values(point)["volatility"])
        return self.layout.join(np.zeros(point.size, dtype=bool), volatility=marks)

    def free(self, point: np.ndarray) -> np.ndarray:
        """List the coordinates that are neither restricted, nor at a bound, nor idle."""
        fixed = self.at_bound(point)
        if fixed.any():
            fixed |= self.idle(point)
        return np.flatnonzero(~(fixed if self.zeros is None else self.layout.join(fixed, mixing=self.zeros)))

    def _mixing(self, point: np.ndarray) -> np.ndarray:
        """Return V at points (..., size)."""
        block = self.layout.split(point)["mixing"]
        return np.linalg.inv(self.chart.whiten @ block) if self._inverted else block

    def theta(self, point: np.ndarray) -> np.ndarray:
        """Return the chart's coordinates of points (..., size)."""
        return self.layout.join(point, mixing=self._mixing(point)) if self._inverted else point

    def point(self, theta: np.ndarray) -> np.ndarray:
        """Return the point at one theta, with the restricted entries set to zero."""
        if self.zeros is None:
            return theta.copy()
        impact = self.layout.stages.mixing.ma_and_impact(self.layout.split(theta), np.linalg.inv)[1]
        return self.layout.join(theta, mixing=np.where(self.zeros, 0.0, impact))

    def parameters(self, point: np.ndarray) -> Parameters:
        """Return the parameters at points (..., size), with exact zeros."""
        parameters = self.chart.parameters(self.theta(point))
        return parameters if self.zeros is None else parameters.with_zeros(self.zeros)

    def evaluate(
        self, point: np.ndarray, smooth: float = 0.0, squarings: int = 0, walled: bool = False
    ) -> tuple[float, np.ndarray]:
        """Return `bfgs.objective` and its gradient; with the costly walls too if `walled`."""
        gradient = np.zeros(point.size)
        return bfgs.objective(
            point, self.walled_inputs if walled else self.inputs, smooth, squarings, gradient
        ), gradient

    def from_local(self, point: np.ndarray, array: np.ndarray) -> np.ndarray:
        """Turn derivatives (..., size) in the local coordinates of `Scores` into derivatives in the point."""
        if self.chart.spec.lead:
            return array
        mixing, local = self._mixing(point), self.layout.split(array)["mixing"]
        turned = local @ np.linalg.inv(mixing).T if self.zeros is None else -(mixing @ self.chart.whiten).T @ local
        return self.layout.join(array, mixing=turned)

    def prior_curvature(self, point: np.ndarray) -> np.ndarray:
        """Return the prior's precision matrix in the point's coordinates."""
        curvature, block = np.diag(self.prior_precision), self.layout.places["mixing"]
        if self._inverted and self.prior_precision[block].any():
            mixing = self._mixing(point)
            jacobian = np.kron(mixing @ self.chart.whiten, mixing.T)
            curvature[block, block] = jacobian.T @ curvature[block, block] @ jacobian
        return curvature

    def information(self, point: np.ndarray, smooth: float = 0.0, rows: int | None = None) -> np.ndarray:
        """Return the objective's expected curvature (size, size), estimated from the first `rows` observations."""
        spec, holes = self.chart.spec, self.layout.places["holes"]
        if spec.lead:
            return self.hessian(point, _BLUR)
        if len(spec.holes):  # that of the parameters given the holes, and of the holes given the parameters
            total, units = np.zeros((point.size, point.size)), self.chart.units[spec.holes[:, 1]]
            complete = slice(holes.start)
            total[complete, complete] = self.completed(point[holes]).information(point[complete], smooth, rows)
            total[holes, holes] = smoothing.reference(spec, self.parameters(point))[1] * np.outer(units, units)
            return total
        local = Scores(self.chart, self.theta(point), smooth, rows).information()
        return self.from_local(point, self.from_local(point, local).T) + self.prior_curvature(point)

    def hessian(self, point: np.ndarray, smooth: float) -> np.ndarray:
        """Return the objective's observed curvature (size, size), with any kink rounded over `smooth`."""
        moves = 1e-5 * np.eye(point.size)
        rows = np.array(
            [self.evaluate(point + move, smooth)[1] - self.evaluate(point - move, smooth)[1] for move in moves]
        )
        return (rows + rows.T) / 4e-5

    def metric_root(self, point: np.ndarray, ridge: float) -> np.ndarray:
        """Return R (size, free) with R R' = (information + ridge)^-1 on the free coordinates, zero elsewhere."""
        free = self.free(point)
        with np.errstate(all="ignore"):
            information = self.information(point, rows=2000 + 4 * self.chart.size)
        information = information if len(free) == point.size else information[free][:, free]
        if not np.isfinite(information).all():
            information = self.chart.spec.nobs * np.eye(len(free))
        information += np.diag(ridge + 1e-13 * np.abs(np.diag(information)))
        root = np.zeros((point.size, len(free)))
        try:
            root[free] = _inverse_of_triangle(np.linalg.cholesky(information)).T
        except np.linalg.LinAlgError:  # far from an optimum the expected curvature can be indefinite
            values, vectors = np.linalg.eigh(information)
            root[free] = vectors / np.sqrt(np.abs(values) + ridge)
        return root

    def metric(self, point: np.ndarray, ridge: float) -> np.ndarray:
        """Return the inverse information, as a first inverse Hessian for BFGS."""
        root = self.metric_root(point, ridge)
        return root @ root.T

    def first_metric(self, point: np.ndarray) -> np.ndarray:
        """Return the metric to start a climb near a maximum with. Without MA terms the rough one is nearly exact."""
        rough = self.chart.size > _LARGE and not self.chart.spec.q
        return self.rough_metric(point) if rough else self.metric(point, 1.0)

    def rough_metric(self, point: np.ndarray) -> np.ndarray:
        """Return a cheap stand-in for `metric`, which treats the model as a regression on lags and past u."""
        if self._inverted:
            return self.metric(point, 5.0)
        chart, layout, nobs, mixing = self.chart, self.layout, self.chart.spec.nobs, self._mixing(point)
        impact = np.linalg.inv(chart.whiten if chart.spec.lead else mixing @ chart.whiten)
        errors, regression = impact @ impact.T, self._regression_metric
        where, metric = chart.mean_positions.ravel(), np.zeros((point.size, point.size))
        metric[where[:, None], where] = (errors[:, None, :, None] * regression[:, None]).reshape(where.size, where.size)
        rows = layout.positions["mixing"]
        if chart.spec.lead:  # M_0 changes like the other M_j, and each column as the errors vary
            metric[rows.T[:, :, None], rows.T[:, None, :]] = errors / nobs
        else:
            metric[rows[:, :, None], rows[:, None, :]] = mixing.T @ mixing / nobs
        metric[layout.linked, layout.linked] = [10.0 / nobs * one.shape.width**2 for one in layout.bounded]
        if self.zeros is not None:
            metric[rows[self.zeros]] = metric[:, rows[self.zeros]] = 0.0
        return metric

    @cached_property
    def _regression_metric(self) -> np.ndarray:
        chart = self.chart
        past = chart.innovations @ chart.whiten.T if chart.spec.lead else chart.innovations
        design = np.hstack([chart.x.T, lags_from_rest(past, chart.spec.q)])
        prior = self.prior_precision[self.chart.mean_positions].mean(axis=0)
        return np.linalg.inv(design.T @ design + np.diag(5.0 + prior))
