"""Starting values: Hannan-Rissanen regressions, random lag polynomials and rotations."""

from functools import cached_property

import numpy as np

from svarma_pm.likelihood.chart import Chart
from svarma_pm.system import polynomials
from svarma_pm.system.region import Region
from svarma_pm.system.specification import lags_from_rest

_ROWS = 5_000  # a longer sample would not give better starts


class Starts:
    """Makes thetas in a `region`. *Dynamics* are a pair: coefficients (n, k) and MA (q, n, n)."""

    def __init__(self, chart: Chart, region: Region) -> None:
        self._chart, self._spec, self._region = chart, chart.spec, region
        self._y, self._x = chart.y.T[:_ROWS], chart.x.T[:_ROWS]
        self._past = lags_from_rest(chart.innovations[:_ROWS], chart.spec.q)

    def hannan_rissanen(self, fewer: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Regress y on its lags and lagged innovations, leaving out the last `fewer` lags of each."""
        spec, n = self._spec, self._spec.n
        k, q = spec.d + (spec.p - fewer) * n, spec.q - fewer
        design = np.hstack([self._x[:, :k], self._past[:, : q * n]])
        estimate = np.linalg.lstsq(design, self._y)[0].T
        coefficients, ma = np.zeros((n, self._x.shape[1])), np.zeros((spec.q, n, n))
        coefficients[:, :k], ma[:q] = estimate[:, :k], polynomials.by_lag(estimate[:, k:])
        return self.admissible(coefficients, ma)

    @cached_property
    def _projection(self) -> np.ndarray:
        return np.linalg.pinv(self._x)

    @cached_property
    def _smaller(self) -> tuple[np.ndarray, np.ndarray]:
        return self.hannan_rissanen(fewer=1)

    def given_ma(self, ma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the regression coefficients that go with a chosen MA part."""
        ma = self._region.mirror("ma", ma)
        target = self._y - self._past @ polynomials.side_by_side(ma).T
        return self.admissible((self._projection @ target).T, ma)

    def random_dynamics(self, rng: np.random.Generator, cancelling: bool) -> tuple[np.ndarray, np.ndarray]:
        """Draw dynamics.

        With `cancelling`, a model with one lag fewer is multiplied on both sides by a random factor. Local
        maxima differ mostly in where such a nearly common factor lies, and these starts all fit equally well.
        """
        spec, n = self._spec, self._spec.n
        if not (cancelling and spec.p and spec.q):
            return self.given_ma(rng.normal(scale=0.6 / np.sqrt(n), size=(spec.q, n, n)))
        factor = rng.normal(size=(1, n, n))
        factor = (factor * rng.uniform(0.5, 0.95) / polynomials.radius(factor))[0]
        coefficients, ma = self._smaller
        ar, identity = polynomials.by_lag(coefficients[:, spec.d :]), np.eye(n)[None]
        ar = ar + factor @ np.concatenate([identity, -ar[:-1]])
        ma = ma - factor @ np.concatenate([identity, ma[:-1]])
        return np.hstack([(identity[0] - factor) @ coefficients[:, : spec.d], polynomials.side_by_side(ar)]), ma

    def admissible(self, coefficients: np.ndarray, ma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mirror the roots that lie outside the region."""
        d = self._spec.d
        ar = self._region.mirror("ar", polynomials.by_lag(coefficients[:, d:]))
        return np.hstack([coefficients[:, :d], polynomials.side_by_side(ar)]), self._region.mirror("ma", ma)

    def complete(self, dynamics: tuple[np.ndarray, np.ndarray], rotation: np.ndarray) -> np.ndarray:
        """Return the theta whose shocks are a `rotation` of the whitened residuals of `dynamics`."""
        coefficients, ma = dynamics
        u = polynomials.divide(-ma, (self._y - self._x @ coefficients.T)[..., None])[..., 0] @ self._chart.whiten.T
        moments = u.T @ u / len(u)
        mixing = rotation @ np.linalg.inv(
            np.linalg.cholesky(moments + 1e-10 * (1 + np.trace(moments)) * np.eye(len(u.T)))
        )
        mixing /= np.maximum(np.abs(u @ mixing.T).mean(axis=0), 1e-3)[:, None]
        return self._chart.layout.join(coefficients=coefficients, ma=ma, mixing=self._chart.mixing_near(mixing))


def random_rotation(rng: np.random.Generator, n: int, *leading: int) -> np.ndarray:
    """Draw orthogonal matrices (*leading, n, n) uniformly."""
    rotation, triangle = np.linalg.qr(rng.normal(size=(*leading, n, n)))
    return rotation * np.sign(triangle.diagonal(0, -2, -1))[..., None, :]
