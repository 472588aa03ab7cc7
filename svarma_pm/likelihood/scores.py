"""Per-observation scores and the expected information, from the shocks' analytic sensitivities.

Both are first found in local coordinates, in which a change E of the mixing part turns z into (I + E) z.
A parameter then moves shock i through its location, its scale (E_ii, or its volatility) or one of its shapes.
"""

from collections.abc import Iterator

import numpy as np

from svarma_pm.jit import kernel
from svarma_pm.likelihood.chart import Chart
from svarma_pm.shocks.family import call_density
from svarma_pm.system.stages.density import shape_places
from svarma_pm.system.stages.stage import Tangent

_CHUNK_CELLS = 120_000  # derivatives that stay in the processor's cache
_SHAPE_STEP = 1e-5
_DUMMY_LEVERAGE = 0.3


@kernel
def kernel_slopes(address: int, z: np.ndarray, shapes: np.ndarray, smooth: float) -> np.ndarray:
    """Return the derivative of a log-density at each z, from the kernel at `address`."""
    dz = np.zeros(z.size)
    call_density(address, (z, z.size, shapes, smooth, dz, np.zeros(shapes.size)))
    return dz


class Scores:
    """The sensitivities of the likelihood at one theta, and its standardised shocks `z`, in the first `rows`."""

    def __init__(self, chart: Chart, theta: np.ndarray, rows: int | None = None) -> None:
        self._chart, self._theta, self._y = chart, theta, chart.y[:, :rows].T
        self._values, self._mixing = chart.layout.values(theta), chart.layout.places["mixing"]
        shapes = chart.layout.positions["shapes"]
        self._shapes = [shapes[own.start : own.stop] for own in shape_places(chart.families)]
        self.z = self._linearised()[0]
        self._own = [self._own_scores(i) for i in range(chart.spec.n)]

    def _linearised(self) -> tuple[np.ndarray, Iterator[Tangent]]:
        """Return z and its derivatives, which are worked out only as they are asked for."""
        layout, series, (length, n) = self._chart.layout, self._y, self._y.shape
        step = max(self._chart.spec.q + 1, layout.size // 4, _CHUNK_CELLS // (n * layout.size))
        chunks = (slice(first, min(first + step, length)) for first in range(0, length, step))
        tangents: Iterator[Tangent] = (Tangent(rows, np.zeros((rows.stop - rows.start, n, 0))) for rows in chunks)
        for stage in layout.stages:
            series, tangents = stage.linearise(self._values, layout.places, series, tangents)
        return series, tangents

    def _own_scores(self, i: int) -> np.ndarray:
        """Return shock i's scores (rows, 2 + shapes) for its location, log scale and shape coordinates."""
        family, z, own = self._chart.families[i], np.ascontiguousarray(self.z[:, i]), self._theta[self._shapes[i]]
        moves = np.vstack([np.zeros(len(own)), _SHAPE_STEP * np.eye(len(own)), -_SHAPE_STEP * np.eye(len(own))])
        values = [shape.value(own[s] + moves[:, s]) for s, shape in enumerate(family.shapes)]
        slope = kernel_slopes(family.address, z, np.array([value[0] for value in values], dtype=float), 0.0)
        if not values:
            return np.column_stack([slope, slope * z + 1])
        up, down = np.split(family.logpdf(z, *(value[1:, None] for value in values)), 2)
        return np.column_stack([slope, slope * z + 1, ((up - down) / (2 * _SHAPE_STEP)).T])

    def _features(self) -> Iterator[tuple[slice, int, np.ndarray, np.ndarray | None]]:
        """Yield rows, a shock, and what multiplies its own scores.

        That is its sensitivity to the mean's parameters, the other shocks, and ones in its own place; and, with
        volatility, the derivatives (rows, size) of minus its log.
        """
        n, width, slopes = self.z.shape[1], self._mixing.start, np.ones(self._chart.size)
        for at, _, shape, _ in self._chart.layout.bounded if self._chart.spec.volatility else ():
            slopes[at] = shape.slope(self._theta[at])
        for rows, shift, stretch in self._linearised()[1]:
            for i in range(n):
                features = np.hstack([shift[:, i, :width], shift[:, i, width + i * n : width + (i + 1) * n]])
                features[:, width + i] = 1.0
                yield rows, i, features, None if stretch is None else stretch[:, i] * -slopes

    def _layout(self, i: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the parameters that move shock i at a given volatility, and the feature and own score of each."""
        n, width, shapes = self.z.shape[1], self._mixing.start, self._shapes[i]
        where = np.concatenate([np.arange(width), width + i * n + np.arange(n), shapes])
        feature = np.concatenate([np.arange(width + n), np.full(len(shapes), width + i)])
        kind = np.concatenate([np.zeros(width + n, dtype=int), 2 + np.arange(len(shapes))])
        kind[width + i] = 1
        return where, feature, kind

    def locations(self) -> np.ndarray:
        """Return the derivatives (rows, n, count) of z in the regression and MA coefficients."""
        return np.concatenate([shift[..., : self._mixing.start] for _, shift, _ in self._linearised()[1]])

    def per_observation(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield rows and their scores (rows, size), in local coordinates."""
        for rows, i, features, shrink in self._features():
            if i == 0:
                scores = np.zeros((len(features), self._chart.size))
            where, feature, kind = self._layout(i)
            scores[:, where] += features[:, feature] * self._own[i][rows][:, kind]
            if shrink is not None:
                scores += shrink * self._own[i][rows, 1:2]
            if i == self.z.shape[1] - 1:
                yield rows, scores

    def pooled(self, series: np.ndarray) -> np.ndarray:
        """Return a series (rows, k) as `per_observation` pools the scores over time, which is not at all."""
        return series

    def hidden_by_dummies(self) -> np.ndarray:
        """Return what the scores' outer products (size, size) lack: a dummy fits its periods, whose scores vanish."""
        width, total = self._mixing.start, np.zeros((self._chart.size, self._chart.size))
        leverage = (np.linalg.qr(self._chart.x[: self._chart.spec.d].T)[0] ** 2).sum(axis=1)
        weights = np.where(leverage > _DUMMY_LEVERAGE, leverage, 0.0)
        for rows, i, features, _ in self._features() if weights.any() else ():
            weighted = features[:, :width] * np.sqrt(weights[rows, None] * np.mean(self._own[i][:, 0] ** 2))
            total[:width, :width] += weighted.T @ weighted
        return total

    @property
    def _kept(self) -> np.ndarray:
        n = self.z.shape[1]
        error = np.sqrt((self._mixing.start / n + n - 1) / self._chart.spec.nobs)  # of a fitted z
        return np.array([family.blurred_curvature(error) for family in self._chart.families])

    @property
    def location_information(self) -> np.ndarray:
        """What one z (n,) of each shock tells of its location."""
        pairs = zip(self._chart.families, self._own, strict=True)
        return np.array([family.information(own)[0, 0] for family, own in pairs]) * self._kept**2

    def information(self) -> np.ndarray:
        """Return the curvature (size, size) expected given the past, in local coordinates.

        The estimate's own error blurs a kink, which makes the estimate noisier than asymptotic theory says, by a
        term of order nobs^-1/2. Scaling each location score by `Family.blurred_curvature` allows for that.
        """
        (length, n), width, kept = self.z.shape, self._mixing.start, self._kept
        total = np.zeros((self._chart.size, self._chart.size))
        for _, i, features, shrink in self._features():
            where, feature, kind = self._layout(i)
            own = self._chart.families[i].information(self._own[i])
            own[0] *= kept[i]
            own[:, 0] *= kept[i]
            # The mean's parameters, which are most, lie in one block and all act through the location.
            gram = features.T @ features
            edge = gram[feature[width:]][:, feature] * own[kind[width:]][:, kind]
            total[:width, :width] += gram[:width, :width] * own[0, 0]
            total[where[width:, None], where] += edge
            total[:width, where[width:]] += edge[:, :width].T
            if shrink is not None:
                cross = (features.T @ shrink)[feature] * own[kind, 1:2]
                total += shrink.T @ shrink * own[1, 1]
                total[where] += cross
                total[:, where] += cross.T
        entries = self._chart.layout.positions["mixing"]
        total[entries, entries.T] += length * (1 - np.eye(n)) * np.outer(kept, kept)  # from log|det|
        return total * (self._chart.spec.nobs / length)
