"""The covariance of an estimate from data with holes."""

from functools import cached_property

import numpy as np

from svarma_pm.estimation.covariance import FLAT, STEP, Curvature, Quantity, with_spread_over
from svarma_pm.estimation.problem import Problem
from svarma_pm.recovery.holes.particles import Cloud
from svarma_pm.recovery.holes.problem import HoleProblem

_MOST_WITHHELD = 0.85  # near 1, Monte Carlo error decides how much information is left
_MOST_WITHHELD_EXACTLY = 0.999  # and without that, the error of the differences
_HESSIAN_WORK = 4_000  # the draws of the holes that the curvature is averaged over, times the parameters


class HoleCurvature(Curvature):
    """The information is that of complete data less the variance of their score over the fills (Louis, 1982).

    For Gaussian holes the score of the data is exact, and its differences give the information.
    """

    _whole: HoleProblem

    @cached_property
    def _problem(self) -> Problem:
        some = self._fills[: max(8, _HESSIAN_WORK // self._point.size)]
        return self._whole.averaged(self._whole.chart.scaled(some))

    @cached_property
    def _withheld(self) -> tuple[np.ndarray, np.ndarray]:
        """The shares of the information that the holes withhold, and their axes, each of unit complete information."""
        values, vectors = np.linalg.eigh(self._hessian)
        length = np.sqrt(np.maximum(np.abs(values), FLAT))
        directions = self._bases[0] @ (vectors / length)
        if self._whole.chart.spec.is_normal:
            lost = np.diag(values / length**2) - self._observed_along(directions)
        else:
            points = (np.r_[self._point, scaled] for scaled in self._whole.chart.scaled(self._fills))
            scores = np.array([self._whole.evaluate(point)[1][: self._point.size] for point in points])
            lost = np.atleast_2d(np.cov(scores @ directions, rowvar=False))
        shares, axes = np.linalg.eigh(lost)
        return shares, vectors / length @ axes

    def _observed_along(self, directions: np.ndarray) -> np.ndarray:
        """Return minus the Hessian along `directions` (size, count), with Gaussian holes integrated out."""
        whole, blank = self._whole, np.zeros(self._fills.shape[1])
        cloud = Cloud(whole.chart, whole.theta(np.r_[self._point, blank]), np.random.default_rng(0), 2)

        def gradient(point: np.ndarray) -> np.ndarray:
            cloud.follow(whole.theta(np.r_[point, blank]))
            return whole.averaged(cloud.scaled).evaluate(point)[1]

        centre, steps = gradient(self._point), STEP / np.maximum(1.0, np.linalg.norm(directions, axis=0))
        changes = [(gradient(self._point + h * a) - centre) / h for a, h in zip(directions.T, steps, strict=True)]
        along = np.array(changes) @ directions
        return 0.5 * (along + along.T)

    @property
    def _most_withheld(self) -> float:
        return _MOST_WITHHELD_EXACTLY if self._whole.chart.spec.is_normal else _MOST_WITHHELD

    @property
    def withheld(self) -> int:
        """The number of directions in which the holes withhold so much that the errors there are a guess."""
        return int((self._withheld[0] > self._most_withheld).sum())

    def _widened(self, moves: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sd follows the parameters as it does in complete data, now over a wider range."""
        shares, axes = self._withheld
        widening = axes / np.sqrt(1 - np.minimum(shares, self._most_withheld)) @ np.linalg.inv(axes)
        stretch = np.linalg.lstsq(moves, widening @ moves)[0]
        return moves @ stretch, stretch.T @ shared

    def factor(self, quantity: Quantity, kind: str, uses_sd: bool = False) -> np.ndarray:
        """Add a root of the quantity's covariance over the fills."""
        drawn = self._parameters.with_each(self._fills)
        return with_spread_over(super().factor(quantity, kind, uses_sd), quantity, drawn, self._sd)
