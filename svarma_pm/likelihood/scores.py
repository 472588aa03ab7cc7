"""Per-observation scores and the expected information, from the shocks' analytic sensitivities.

Both are first found in local coordinates, in which a change E of the mixing part turns z into (I + E) z.
A parameter then moves shock i through its location, its scale (E_ii) or one of its shapes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from svarma_pm.jit import call_density, kernel
from svarma_pm.likelihood.chart import Chart
from svarma_pm.system import polynomials

_CHUNK_CELLS = 2_000_000
_SHAPE_STEP = 1e-5


@kernel
def kernel_slopes(address: Any, z: np.ndarray, shapes: np.ndarray, smooth: float) -> np.ndarray:
    """Return the derivative of a log-density at each z, from the kernel at `address`."""
    dz = np.zeros(z.size)
    call_density(address, z, shapes, smooth, dz, np.zeros(shapes.size))
    return dz


class Scores:
    """The sensitivities of the likelihood at one theta, over its first `rows` observations.

    Attributes
    ----------
    z : ndarray (rows, n)
        The standardised shocks.
    """

    def __init__(self, chart: Chart, theta: np.ndarray, smooth: float = 0.0, rows: int | None = None) -> None:
        self._chart = chart
        coefficients, self._ma, mixing, coordinates = chart.split(theta)
        self._x = chart.x[:, :rows].T
        errors = chart.y[:, :rows].T - self._x @ coefficients.T
        self._u = polynomials.divide(-self._ma, errors[..., None])[..., 0]
        self._unmix = mixing @ chart.whiten
        self.z = self._u @ self._unmix.T
        self._own = [self._own_scores(i, coordinates, smooth) for i in range(chart.spec.n)]

    def _own_scores(self, i: int, coordinates: np.ndarray, smooth: float) -> np.ndarray:
        """Return shock i's scores (rows, 2 + shapes) for its location, log scale and shape coordinates."""
        family, z = self._chart.families[i], np.ascontiguousarray(self.z[:, i])
        own = coordinates[[at for at, (shock, _, _) in enumerate(self._chart.shapes) if shock == i]]
        moves = np.vstack([np.zeros(len(own)), _SHAPE_STEP * np.eye(len(own)), -_SHAPE_STEP * np.eye(len(own))])
        values = [shape.value(own[s] + moves[:, s]) for s, shape in enumerate(family.shapes)]
        slope = kernel_slopes(family.address, z, np.array([value[0] for value in values], dtype=float), smooth)
        if not values:
            return np.column_stack([slope, slope * z + 1])
        up, down = np.split(family.logpdf(z, *(value[1:, None] for value in values)), 2)
        return np.column_stack([slope, slope * z + 1, ((up - down) / (2 * _SHAPE_STEP)).T])

    def _sensitivities(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield rows, and the derivatives (rows, n, mean parameters) of z in them."""
        (length, n), k, q = self._u.shape, self._x.shape[1], len(self._ma)
        width = self._chart.blocks[1].stop
        padded = np.vstack([np.zeros((q, n)), self._u])
        carried = np.zeros((q, n, width))
        step = max(q + 1, _CHUNK_CELLS // max(1, n * width))
        for first in range(0, length, step):
            last = min(first + step, length)
            drive = np.zeros((q + last - first, n, width))
            drive[:q] = carried
            for i in range(n):
                drive[q:, i, i * k : (i + 1) * k] = self._x[first:last]
                for lag in range(q):
                    at = n * k + (lag * n + i) * n
                    drive[q:, i, at : at + n] = padded[first + q - lag - 1 : last + q - lag - 1]
            if q:
                polynomials.recurse(drive[None], -self._ma[None], q)
                carried = drive[-q:]
            yield slice(first, last), -self._unmix @ drive[q:]

    def _features(self) -> Iterator[tuple[slice, int, np.ndarray]]:
        """Yield rows, a shock, and what multiplies its own scores: sensitivities, other shocks and ones."""
        for rows, sensitivity in self._sensitivities():
            for i in range(self.z.shape[1]):
                features = np.hstack([sensitivity[:, i], self.z[rows]])
                features[:, sensitivity.shape[2] + i] = 1.0
                yield rows, i, features

    def _layout(self, i: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the parameters that move shock i, and the feature and own score that each uses."""
        n, blocks = self.z.shape[1], self._chart.blocks
        width = blocks[1].stop
        shapes = [blocks[3].start + at for at, (shock, _, _) in enumerate(self._chart.shapes) if shock == i]
        where = np.concatenate([np.arange(width), width + i * n + np.arange(n), np.array(shapes, dtype=int)])
        feature = np.concatenate([np.arange(width + n), np.full(len(shapes), width + i)])
        kind = np.concatenate([np.zeros(width + n, dtype=int), 2 + np.arange(len(shapes))])
        kind[width + i] = 1
        return where, feature, kind

    def per_observation(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield rows and their scores (rows, size), in local coordinates."""
        for rows, i, features in self._features():
            if i == 0:
                scores = np.zeros((len(features), self._chart.size))
            where, feature, kind = self._layout(i)
            scores[:, where] += features[:, feature] * self._own[i][rows][:, kind]
            if i == self.z.shape[1] - 1:
                yield rows, scores

    def expected_outer(self, weights: np.ndarray) -> np.ndarray:
        """Return the sum over rows of `weights` times the expected outer product of the mean parameters' scores."""
        width = self._chart.blocks[1].stop
        total = np.zeros((self._chart.size, self._chart.size))
        for rows, i, features in self._features():
            weighted = features[:, :width] * np.sqrt(weights[rows, None] * np.mean(self._own[i][:, 0] ** 2))
            total[:width, :width] += weighted.T @ weighted
        return total

    def information(self) -> np.ndarray:
        """Return the curvature (size, size) expected given the past, in local coordinates.

        The estimate's own error blurs a kink, which makes the estimate noisier than asymptotic theory says, by a
        term of order nobs^-1/2. Scaling each location score by `Family.blurred_curvature` allows for that.
        """
        length, n = self.z.shape
        error = np.sqrt((self._chart.blocks[1].stop / n + n - 1) / self._chart.spec.nobs)  # of a fitted z
        kept = np.array([family.blurred_curvature(error) for family in self._chart.families])
        total = np.zeros((self._chart.size, self._chart.size))
        for _, i, features in self._features():
            where, feature, kind = self._layout(i)
            own = self._chart.families[i].information(self._own[i])
            own[0] *= kept[i]
            own[:, 0] *= kept[i]
            total[where[:, None], where] += (features.T @ features)[feature][:, feature] * own[kind][:, kind]
        entries = self._chart.blocks[2].start + np.arange(n * n).reshape(n, n)
        total[entries, entries.T] += length * (1 - np.eye(n)) * np.outer(kept, kept)  # from log|det|
        return total * (self._chart.spec.nobs / length)
