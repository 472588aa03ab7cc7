"""The objective and its curvature, where theta holds the impacts M_0 ... M_q and a shock depends on later data too."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from svarma_pm.estimation.covariance import Curvature
from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood.scores import Scores
from svarma_pm.recovery.free_roots.scores import FreeRootScores
from svarma_pm.system import dynamics, polynomials

_BLUR = 0.2  # a kink rounded over this has a curvature that can guide a climb
_SIMULATED = 20_000  # periods over which the curvature of a kink is averaged


class FreeRootProblem(Problem):
    """A point is theta itself, even with zeros, and curvature comes from differences of the gradient."""

    _inverted = False

    def impacts(self, point: np.ndarray) -> np.ndarray:
        """Return M_0 ... M_q, (..., q + 1, n, n), at points (..., size)."""
        blocks = self.layout.split(point)
        return np.concatenate([blocks["mixing"][..., None, :, :], blocks["ma"]], axis=-3)

    @property
    def shock_positions(self) -> np.ndarray:
        """Each shock's impacts at all lags."""
        return self.impacts(np.arange(self.chart.size)).reshape(-1, self.chart.spec.n).T

    def noninvertible(self, point: np.ndarray) -> int:
        """Return -1 if the point has no count, as M_0 is singular."""
        impacts = self.impacts(point)
        try:
            return int(polynomials.noninvertible(np.linalg.solve(impacts[0], impacts[1:])))
        except np.linalg.LinAlgError:
            return -1

    def scores(self, point: np.ndarray, rows: int | None = None) -> Scores:
        """Return them by central differences."""
        return FreeRootScores(self.chart, point, rows)

    def from_local(self, point: np.ndarray, array: np.ndarray) -> np.ndarray:
        """Return `array`, as those scores are in theta's own coordinates."""
        return array

    def information(self, point: np.ndarray, rows: int | None = None) -> np.ndarray:
        """Return the observed curvature."""
        return self.hessian(point, _BLUR)

    def hessian(self, point: np.ndarray, smooth: float) -> np.ndarray:
        """Return the objective's observed curvature (size, size), with any kink rounded over `smooth`."""
        moves = 1e-5 * np.eye(point.size)
        rows = np.array(
            [self.evaluate(point + move, smooth)[1] - self.evaluate(point - move, smooth)[1] for move in moves]
        )
        return (rows + rows.T) / 4e-5

    def _rough_mixing(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M_0 changes like the other M_j, and each column as the errors vary."""
        impact = np.linalg.inv(self.chart.whiten)
        errors = impact @ impact.T
        return errors, np.kron(errors, np.eye(len(errors)))

    @property
    def _ma_regressor(self) -> np.ndarray:
        return self.chart.innovations @ self.chart.whiten.T


class FreeRootCurvature(Curvature):
    """An estimate sits on any kinks, so their curvature is averaged over samples that it was not fitted to."""

    _problem: FreeRootProblem

    @cached_property
    def _information(self) -> np.ndarray:
        problem, point, spec = self._problem, self._point, self._problem.chart.spec
        if not problem.kinked:
            return problem.information(point)
        rng, parameters, curvatures = np.random.default_rng(0), problem.parameters(point), []
        for _ in range(-(-_SIMULATED // spec.nobs)):
            shocks = dynamics.with_volatility(spec, parameters, parameters.sample(rng, spec.periods))
            sample = replace(dynamics.rebuilt(spec, parameters, shocks), level=spec.padded[0])
            curvatures.append(replace(problem, chart=replace(problem.chart, spec=sample)).hessian(point, 0.03))
        error = np.sqrt(spec.shock_coefficients / spec.nobs)  # as in `Scores.information`
        return np.mean(curvatures, axis=0) * np.mean([one.blurred_curvature(error) ** 2 for one in spec.families])
