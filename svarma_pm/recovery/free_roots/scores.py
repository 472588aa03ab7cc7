"""What stands in for `Scores` when the MA roots are free, so that a shock depends on later data too."""

from collections.abc import Callable, Iterator

import numpy as np

from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.scores import Scores
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import lags_from_rest

_STEP = 1e-6


class FreeRootScores(Scores):
    """The same in theta's own coordinates, by central differences. They give no `information`."""

    def __init__(self, chart: Chart, theta: np.ndarray, rows: int | None = None) -> None:
        self._chart, self._theta = chart, theta
        self.z = chart.spec.steady_shocks(chart.parameters(theta))[:rows]

    def _slopes(self, series: Callable[[Parameters], np.ndarray], where: np.ndarray) -> np.ndarray:
        moves = _STEP * np.eye(self._theta.size)[where]
        up, down = (series(self._chart.parameters(self._theta + side * moves)) for side in (1, -1))
        return np.moveaxis(up - down, 0, -1) / (2 * _STEP)

    def locations(self) -> np.ndarray:
        """Return regressors (rows, n, count) from the past that stand for the regression and MA coefficients."""
        design = np.hstack([self._chart.x.T[: len(self.z)], lags_from_rest(self.z, self._chart.spec.q)])
        return np.kron(np.eye(self.z.shape[1]), design[:, None, :])

    def pooled(self, series: np.ndarray) -> np.ndarray:
        """Blur a series (rows, k) over time, so that its outer products sum to a Parzen long-run covariance."""
        from scipy.ndimage import convolve1d

        weights = np.bartlett(2 * round(np.sqrt(len(series)) / 5) + 3)
        return convolve1d(series, weights / np.linalg.norm(weights), axis=0, mode="wrap")

    def per_observation(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield all rows and their `pooled` scores. Those of neighbouring periods are correlated."""
        yield slice(None), self.pooled(self._slopes(self._chart.spec.loglik_terms, np.arange(self._theta.size)))

    def hidden_by_dummies(self) -> np.ndarray:
        """Return what the scores' outer products (size, size) lack where the deterministic terms fit a shock."""
        where = self._chart.layout.positions["coefficients"][:, : self._chart.spec.d].ravel()
        total = np.zeros((self._theta.size,) * 2)
        if where.size:
            moved = self._slopes(self._chart.spec.steady_shocks, where) / np.abs(self.z).mean(axis=0)[:, None]
            moved = moved.reshape(-1, where.size)
            leverage = (np.linalg.qr(moved)[0] ** 2).sum(axis=1, keepdims=True)
            total[where[:, None], where] = moved.T @ (leverage * moved)
        return total
