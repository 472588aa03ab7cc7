"""What an external instrument says about the shocks, as plain arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.uncertainty.influence import Influence

FEW_EVENTS = 20  # with fewer, the periods cannot each supply their own variance
_SIMULATIONS = 20_000


def _standardised(series: np.ndarray) -> np.ndarray:
    """Centre and scale series (..., periods, n)."""
    return (series - series.mean(axis=-2, keepdims=True)) / series.std(axis=-2, keepdims=True)


def _wald(values: np.ndarray, factor: np.ndarray) -> float:
    """Return the Wald statistic for `values` = 0, or NaN if their error `factor` (rows, values) has no bound."""
    if not np.isfinite(factor).all():
        return np.nan
    return float(np.sum(np.linalg.lstsq(factor.T, values, rcond=0.0)[0] ** 2))


@dataclass(frozen=True, eq=False)
class Link:
    """An instrument `z` (nobs,), NaN where it is not observed, beside the shocks of a record."""

    influence: Influence
    z: np.ndarray

    @cached_property
    def seen(self) -> np.ndarray:
        """Mark the periods (nobs,) in which z is observed."""
        return ~np.isnan(self.z)

    @cached_property
    def events(self) -> int:
        """The number of periods in which z is off its commonest value."""
        return int(self.seen.sum() - np.unique(self.z[self.seen], return_counts=True)[1].max())

    @property
    def sparse(self) -> bool:
        """Whether z is constant but for a few periods."""
        return self.events < min(FEW_EVENTS, self.seen.sum() / 2)

    @cached_property
    def _z(self) -> np.ndarray:
        return _standardised(self.z[self.seen, None])

    def _shocks(self, parameters: Parameters) -> np.ndarray:
        return self.influence.record.spec.shocks(parameters)[..., self.seen, :]

    @cached_property
    def _central_shocks(self) -> np.ndarray:
        return _standardised(self.influence.centre(lambda part: _standardised(self._shocks(part))))

    @cached_property
    def _central_residuals(self) -> np.ndarray:
        residuals = self.influence.centre(lambda part: self.influence.record.spec.residuals(part)[:, self.seen])
        return residuals - residuals.mean(axis=0)

    def _own(self, weights: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the error factor (nobs, ...) of the sum of `weights` (periods, 1) times `errors` (periods, ...).

        A few events cannot measure their own variance, so there the two count as independent.
        """
        rows = np.zeros((len(self.z), *errors.shape[1:]))
        rows[self.seen] = errors * (np.sqrt(np.mean(weights**2)) if self.sparse else weights)
        return rows

    def _correlation(self, parameters: Parameters) -> np.ndarray:
        return (_standardised(self._shocks(parameters)) * self._z).mean(axis=-2)

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlation (n,) of z with each shock."""
        return self.influence.centre(self._correlation)

    @cached_property
    def correlation_factor(self) -> np.ndarray:
        """The root (rows, n) of its covariance."""
        z, shocks = self._z, self._central_shocks
        r = (z * shocks).mean(axis=0)
        if self.sparse:
            effects = (shocks - r * z) * np.sqrt(1 - r**2)
        else:  # with each period left out in turn, as heavy tails put much of a correlation in a few
            rest = len(z) - 1
            without = (len(z) * r - z * shocks * len(z) / rest) / len(z)
            without /= np.sqrt((1 - z**2 / rest) * (1 - shocks**2 / rest))
            effects = (without.mean(axis=0) - without) * np.sqrt(rest * len(z))
        own = self._own(np.full(z.shape, 1 / len(z)), effects)
        return self.influence.factor(self._correlation, own, not self.sparse)

    def shares(self, rng: np.random.Generator) -> np.ndarray:
        """Return how probably each shock is the one closest to z, as it is or flipped: (n, 2)."""
        n, factor = len(self.correlation), self.correlation_factor
        if not np.isfinite(factor).all():
            return np.full((n, 2), np.nan)
        drawn = self.correlation + rng.normal(size=(_SIMULATIONS, n)) @ np.linalg.qr(factor, mode="r")
        closest = np.abs(drawn).argmax(axis=1)
        flipped = drawn[np.arange(_SIMULATIONS), closest] < 0
        return np.bincount(2 * closest + flipped, minlength=2 * n).reshape(n, 2) / _SIMULATIONS

    @cached_property
    def first_stage(self) -> np.ndarray:
        """The F statistic (n,) of z in a regression of each residual on it and a constant, with HC1 errors."""
        z, residuals = self._z, self._central_residuals
        slope = (z * residuals).mean(axis=0)
        variance = (self._own(z / len(z), residuals - slope * z) ** 2).sum(axis=0) * len(z) / (len(z) - 2)
        with np.errstate(divide="ignore"):
            return slope**2 / variance

    def _loadings(self, parameters: Parameters) -> np.ndarray:
        """Return the coefficients (..., n) of z on all shocks, in standard deviations."""
        shocks = _standardised(self._shocks(parameters))
        turned = np.swapaxes(shocks, -1, -2)
        return np.linalg.solve(turned @ shocks, turned @ self._z)[..., 0]

    def _loading_errors(self, shocks: np.ndarray) -> np.ndarray:
        """Return the error factor of those coefficients at known `shocks`, with each period left out in turn (HC3)."""
        weights = np.linalg.pinv(shocks).T
        left = self._z - shocks @ (weights.T @ self._z)
        leverage = (weights * shocks).sum(axis=1, keepdims=True) + 1 / len(shocks)
        return self._own(left if self.sparse else left / np.maximum(1 - leverage, 1e-6), weights)

    @cached_property
    def relevance(self) -> float:
        """The Wald statistic that z is unrelated to all n shocks. They span the residuals, so B does not matter."""
        residuals = _standardised(self._central_residuals)
        return _wald(np.linalg.lstsq(residuals, self._z)[0][:, 0], self._loading_errors(residuals))

    @cached_property
    def exogeneity(self) -> float:
        """The least, over the shocks, of the Wald statistics that z loads on none of the n - 1 others.

        Coefficients on all shocks at once are free of the chance correlation of two shocks over z's own periods.
        """
        loadings = self.influence.centre(self._loadings)
        factor = self.influence.factor(self._loadings, self._loading_errors(self._central_shocks), not self.sparse)
        others = ~np.eye(len(loadings), dtype=bool)
        return float(np.min([_wald(loadings[rest], factor[:, rest]) for rest in others]))

    def impact(self, parameters: Parameters) -> np.ndarray:
        """Return the covariance (..., n) of the residuals with z in its standard deviations."""
        return (self.influence.record.spec.residuals(parameters)[..., self.seen, :] * self._z).mean(axis=-2)

    @cached_property
    def impact_errors(self) -> np.ndarray:
        """The error factor (nobs, n) of `impact` at known parameters, up to a multiple of `impact` itself.

        Such a multiple changes no ratio of two entries, and so no response.
        """
        z, residuals = self._z, self._central_residuals
        left = residuals - (z * residuals).mean(axis=0) * z
        return self._own(z / len(z), left if self.sparse else left / np.maximum(1 - (1 + z**2) / len(z), 1e-6))


def transmission(parameters: Parameters, horizon: int) -> np.ndarray:
    """Return the responses (..., horizon + 1, variable, residual) to a unit of each residual."""
    responses = (
        dynamics.responses(parameters, np.ones(parameters.n), horizon) @ np.linalg.inv(parameters.B)[..., None, :, :]
    )
    responses[..., 0, :, :] = np.eye(parameters.n)  # without the rounding error, so that a stated impact is exact
    return responses
