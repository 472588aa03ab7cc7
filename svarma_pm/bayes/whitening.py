"""Coordinates in which the posterior is close to a standard normal."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood.chart import Chart


def sampled_positions(chart: Chart) -> np.ndarray:
    """List the entries of the chart's theta that are sampled. Gaussian shocks have a triangular V."""
    held = np.ones(chart.size, dtype=bool)
    if chart.spec.all_gaussian:
        held = chart.layout.join(held, mixing=np.tri(chart.spec.n, dtype=bool))
    return np.flatnonzero(held)


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map ``theta[held] = centre + root @ x``. It is linear, so it changes neither the prior nor the mode."""

    size: int  # of theta, which is zero where it is not held
    held: np.ndarray  # (count,), like the centre
    centre: np.ndarray
    root: np.ndarray  # (count, count), upper triangular

    @classmethod
    def at(cls, problem: Problem, theta: np.ndarray, unit: float = 1.0) -> "Whitening":
        """Centre the coordinates at `theta`, with a step of 1 about `unit` standard deviations long."""
        held = sampled_positions(problem.chart)
        with np.errstate(all="ignore"):
            information = replace(problem, zeros=None).information(theta, rows=2000 + 4 * theta.size)[held][:, held]
        if not np.isfinite(information).all():
            information = problem.chart.spec.nobs * np.eye(len(held))
        values, vectors = np.linalg.eigh(information)  # away from a mode it can be indefinite
        upper = np.linalg.qr(np.sqrt(np.abs(values) + 0.05)[:, None] * vectors.T, mode="r")
        return cls(theta.size, held, theta[held], unit * np.triu(np.linalg.inv(upper)))

    def theta(self, x: np.ndarray) -> np.ndarray:
        """Map coordinates (draws, count) to theta (draws, size), a draw at a time, so that batches round alike."""
        theta = np.zeros((len(x), self.size))
        theta[:, self.held] = self.centre + (self.root @ x[..., None])[..., 0]
        return theta

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        """Map one theta, or several (draws, size), to coordinates."""
        return np.linalg.solve(self.root, (theta[..., self.held] - self.centre).T).T
