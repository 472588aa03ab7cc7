"""One maximisation problem: a chart, a prior in it, and zeros in B."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from svarma_pm.estimation import bfgs, wall
from svarma_pm.estimation.prior import NormalPrior
from svarma_pm.likelihood import kernels
from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.layout import Layout
from svarma_pm.likelihood.scores import Scores
from svarma_pm.shocks.family import AT_BOUND, Family
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import lags_from_rest
from svarma_pm.system.stages import Volatility

LARGE = 100  # parameters, from which factorising the information costs more than a climb, and a search too much


def inverse_of_triangle(lower: np.ndarray) -> np.ndarray:
    """Invert by halves, as NumPy has no triangular solver and a general one does several times the work."""
    if len(lower) <= LARGE:
        return np.linalg.inv(lower)
    half, inverse = len(lower) // 2, np.zeros(lower.shape)
    top, bottom = inverse_of_triangle(lower[:half, :half]), inverse_of_triangle(lower[half:, half:])
    inverse[:half, :half], inverse[half:, half:] = top, bottom
    inverse[half:, :half] = -bottom @ lower[half:, :half] @ top
    return inverse


@dataclass(frozen=True, eq=False)
class Problem:
    """The objective over *points*, where a filter gives the shocks. Other ways to recover them have subclasses.

    A point is the chart's theta, except that with `zeros` (n, n), the entries of B that are fixed at zero, it holds the
    impact matrix in V's place. A chart that has the zeros too holds it there itself.
    """

    chart: Chart
    prior: NormalPrior
    zeros: np.ndarray | None = None

    def __getstate__(self) -> dict[str, object]:
        # The cached inputs hold addresses, which mean nothing in another process.
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def layout(self) -> Layout:
        """The blocks of a point."""
        return self.chart.layout

    @property
    def shock_positions(self) -> np.ndarray:
        """Where in theta the entries (n, m) are that move and change sign with each shock."""
        return self.layout.positions["mixing"] if self.chart.zeros is None else self.layout.positions["mixing"].T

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

    @cached_property
    def _theta_inputs(self) -> bfgs.Inputs:
        return replace(self, zeros=None).inputs

    @property
    def _likelihood(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernels' program, and the rows that complete theta, over which the likelihood is averaged."""
        return kernels.program(self.layout, self.chart.y.T), np.zeros((1, 0))

    def _inputs(self, unwalled: set[str]) -> bfgs.Inputs:
        spec, whiten = self.chart.spec, self.chart.whiten
        walls = wall.table([part for name, part in self._walls.items() if name not in unwalled])
        impact_at, weight = self.layout.places["mixing"].start if self._inverted else -1, 1.0 + spec.nobs / 250.0
        return bfgs.Inputs(*self._likelihood, self.prior.code, walls, weight, self.trough, whiten, impact_at)

    @cached_property
    def kinked(self) -> bool:
        """Whether any shock's log-density has a kink."""
        return any(family.kinked for family in self.chart.families)

    @cached_property
    def trough(self) -> float:
        """How far below its mean a search lets a dynamic log volatility fall.

        Coefficients that fit a run of periods exactly drive it down without end, and the likelihood up. The more of
        them there are, the sooner that sets in. A prior that decides most of them puts it off.
        """
        spec = self.chart.spec
        if not (spec.crowded and spec.volatility.random):
            return float(np.log(100))
        left = spec.coefficients - np.trace(self._equation_prior @ self._regression_metric)
        return float(np.log(10 if 2 * left > spec.coefficients or 10 * left > spec.counted else 100))

    def guarded(self) -> Self:
        """Return the problem for the first steps of a climb; see `NormalPrior.guarded`."""
        return replace(self, prior=self.prior.guarded(self.layout))

    def simpler(self, families: tuple[Family, ...], volatility: Volatility) -> "Problem":
        """Return the same problem for other shocks, with a flat prior on their bounded parameters."""
        spec = replace(self.chart.spec, families=families, volatility=volatility)
        chart = replace(self.chart, spec=spec, member=np.arange(spec.n))
        return replace(self, chart=chart, prior=self.prior.moved(self.layout, chart.layout))

    @property
    def _inverted(self) -> bool:
        """Whether a point holds the impact matrix where theta has V."""
        return self.zeros is not None and self.chart.zeros is None

    @property
    def _holds_impact(self) -> bool:
        return self._inverted or self.chart.zeros is not None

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
        """List the coordinates that are neither fixed, nor at a bound, nor idle."""
        fixed = self.at_bound(point)
        fixed = (fixed | self.idle(point) if fixed.any() else fixed) | self.layout.fixed
        return np.flatnonzero(~(fixed if self.zeros is None else self.layout.join(fixed, mixing=self.zeros)))

    def _mixing(self, point: np.ndarray) -> np.ndarray:
        """Return V at points (..., size)."""
        block = self.layout.split(point)["mixing"]
        return np.linalg.inv(self.chart.whiten @ block) if self._holds_impact else block

    def theta(self, point: np.ndarray) -> np.ndarray:
        """Return the chart's coordinates of points (..., size)."""
        return self.layout.join(point, mixing=self._mixing(point)) if self._inverted else point

    def point(self, theta: np.ndarray) -> np.ndarray:
        """Return the point at one theta, with the restricted entries set to zero."""
        if self.zeros is None:
            return theta.copy()
        impact = self.layout.stages.mixing.ma_and_impact(self.layout.split(theta), np.linalg.inv)[1]
        return self.layout.join(theta, mixing=np.where(self.zeros, 0.0, impact))

    def shuffled(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return one theta's block ``mixing`` with the shocks in a random order and direction."""
        mixing = replace(self, zeros=None)._mixing(theta)
        return self.chart.mixing_near(rng.permutation(mixing) * rng.choice([-1.0, 1.0], size=(len(mixing), 1)))

    def point_of(self, parameters: Parameters) -> np.ndarray:
        """Return the point of one parameter set whose shocks have the chart's families."""
        return self.point(self.chart.theta(parameters))

    def parameters(self, point: np.ndarray) -> Parameters:
        """Return the parameters at points (..., size), with exact zeros."""
        parameters = self.chart.parameters(self.theta(point))
        return parameters if self.zeros is None else parameters.with_zeros(self.zeros)

    def evaluate(
        self, point: np.ndarray, smooth: float = 0.0, squarings: int = 0, walled: bool = False
    ) -> tuple[float, np.ndarray]:
        """Return `bfgs.objective` and its gradient; with the costly walls too if `walled`."""
        gradient = np.zeros(point.size)
        inputs = self.walled_inputs if walled else self.inputs
        return bfgs.objective(point, inputs, smooth, squarings, gradient), gradient

    def from_local(self, point: np.ndarray, array: np.ndarray) -> np.ndarray:
        """Turn derivatives (..., size) in the local coordinates of `Scores` into derivatives in the point."""
        mixing, local = self._mixing(point), self.layout.split(array)["mixing"]
        turned = -(mixing @ self.chart.whiten).T @ local if self._holds_impact else local @ np.linalg.inv(mixing).T
        return self.layout.join(array, mixing=turned)

    def prior_curvature(self, point: np.ndarray) -> np.ndarray:
        """Return the prior's precision matrix in the point's coordinates."""
        curvature, block = self.prior.curvature, self.layout.places["mixing"]
        if self._inverted and not self.prior[block].is_flat:
            mixing = self._mixing(point)
            jacobian = np.kron(mixing @ self.chart.whiten, mixing.T)
            curvature[block, block] = jacobian.T @ curvature[block, block] @ jacobian
        return curvature

    def scores(self, point: np.ndarray, rows: int | None = None) -> Scores:
        """Return the likelihood's sensitivities over the first `rows` observations."""
        return Scores(self.chart, self.theta(point), rows)

    def information(self, point: np.ndarray, rows: int | None = None) -> np.ndarray:
        """Return the objective's expected curvature (size, size), estimated from the first `rows` observations."""
        local = self.scores(point, rows).information()
        return self.from_local(point, self.from_local(point, local).T) + self.prior_curvature(point)

    def quick_information(self, theta: np.ndarray) -> np.ndarray:
        """Return nearly the `information` in theta. Without MA terms that takes far less work.

        Each shock is then a weighted regression. What the coefficients share with the other parameters, as through
        skewness or volatility, is left out.
        """
        chart, at = self.chart, self.layout.places["coefficients"]
        if chart.spec.q:
            return replace(self, zeros=None).information(theta, rows=2000 + 4 * theta.size)
        errors, rest = Problem(chart.of_errors(theta), self.prior[at.stop :]), theta[at.stop :]
        volatility = errors.chart.spec.volatility_path(errors.parameters(rest))
        weights = errors.scores(rest).location_information / volatility**2
        grams, unmix = (chart.x * weights.T[:, None]) @ chart.x.T, errors._mixing(rest) @ chart.whiten
        total = self.prior.curvature
        for row, own in zip(self.layout.positions["coefficients"], unmix.T, strict=True):
            with_each = np.tensordot(grams, own[:, None] * unmix, (0, 0))
            total[row, at] += with_each.swapaxes(1, 2).reshape(len(row), at.stop)
        total[at.stop :, at.stop :] = errors.information(rest)
        return total

    def log_posterior(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-likelihood plus `NormalPrior.log_kernel` at each theta (rows, size), and its gradients."""
        inputs, gradients = self._theta_inputs, np.zeros(theta.shape)
        pairs = zip(theta, gradients, strict=True)
        values = -np.array([bfgs.objective(one, inputs, 0.0, 0, own) for one, own in pairs])
        finite = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return np.where(finite, values, -np.inf), np.where(finite[:, None], -gradients, 0.0)

    def noninvertible(self, point: np.ndarray) -> int:
        """Return the number of inverse MA roots outside the unit circle."""
        return 0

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
            root[free] = inverse_of_triangle(np.linalg.cholesky(information)).T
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
        rough = self.chart.size > LARGE and not self.chart.spec.q
        return self.rough_metric(point) if rough else self.metric(point, 1.0)

    def rough_metric(self, point: np.ndarray) -> np.ndarray:
        """Return a cheap stand-in for `metric`, which treats the model as a regression on lags and past u."""
        if self._holds_impact:
            return self.metric(point, 5.0)
        chart, layout, nobs, rows = self.chart, self.layout, self.chart.spec.nobs, self.layout.positions["mixing"]
        where, metric = chart.mean_positions.ravel(), np.zeros((point.size, point.size))
        errors, mixing = self._rough_mixing(point)
        metric[where[:, None], where] = _kron(errors, self._regression_metric)
        metric[layout.places["mixing"], layout.places["mixing"]] = mixing / nobs
        metric[layout.linked, layout.linked] = [10.0 / nobs * one.shape.width**2 for one in layout.bounded]
        if self.zeros is not None:
            metric[rows[self.zeros]] = metric[:, rows[self.zeros]] = 0.0
        return metric

    def _rough_mixing(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors' covariance (n, n), and one observation's metric (n n, n n) of the block ``mixing``."""
        mixing = self._mixing(point)
        impact = np.linalg.inv(mixing @ self.chart.whiten)
        return impact @ impact.T, _kron(np.eye(len(mixing)), mixing.T @ mixing)

    @property
    def _ma_regressor(self) -> np.ndarray:
        """What stands for the series (nobs, n) whose lags the block ``ma`` multiplies."""
        return self.chart.innovations

    @property
    def _equation_prior(self) -> np.ndarray:
        """The prior's curvature in one equation's coefficients, on average."""
        return np.mean([self.prior[own].curvature for own in self.chart.mean_positions], axis=0)

    @cached_property
    def _regression_metric(self) -> np.ndarray:
        design = np.hstack([self.chart.x.T, lags_from_rest(self._ma_regressor, self.chart.spec.q)])
        return np.linalg.inv(design.T @ design + (5.0 * np.eye(design.shape[1]) + self._equation_prior))


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.kron` of square matrices, without the overhead that every start of a search would pay."""
    size = len(left) * len(right)
    return (left[:, None, :, None] * right[:, None]).reshape(size, size)
