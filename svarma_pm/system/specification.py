"""The data and the model's form, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family, Gaussian, shape_names
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend")}
PRESAMPLES = ("condition", "mean")


def deterministic_terms(trend: str, exog: np.ndarray, first: int = 0) -> np.ndarray:
    """Return the constant, trend and regressors (T, d) for the rows from `first` on. The trend is 1 in row 0."""
    time = np.arange(first + 1.0, first + len(exog) + 1)
    return np.column_stack([time**power for power in range(len(TRENDS[trend]))] + [exog])


def lag_matrix(series: np.ndarray, lags: int) -> np.ndarray:
    """Return lags 1 to `lags` of `series` (T, n) side by side, (T - lags, lags n)."""
    rows = len(series) - lags
    return np.hstack([np.empty((rows, 0))] + [series[lags - j : lags - j + rows] for j in range(1, lags + 1)])


def lags_from_rest(series: np.ndarray, lags: int) -> np.ndarray:
    """Return `lag_matrix` (T, lags n) of a series that is zero before its first row."""
    return lag_matrix(np.vstack([np.zeros((lags, series.shape[1])), series]), lags)


@dataclass(frozen=True, eq=False)
class Specification:
    """Series `y` (rows, n), regressors `exog` (rows, m), and the choices that define the likelihood."""

    y: np.ndarray
    exog: np.ndarray
    p: int
    q: int
    families: tuple[Family, ...]
    trend: str
    presample: str

    @property
    def n(self) -> int:
        """The number of series."""
        return self.y.shape[1]

    @property
    def skipped(self) -> int:
        """The number of first rows that serve only as lags."""
        return self.p if self.presample == "condition" else 0

    @property
    def nobs(self) -> int:
        """The number of terms in the likelihood."""
        return len(self.y) - self.skipped

    @property
    def d(self) -> int:
        """The number of deterministic terms and regressors."""
        return len(TRENDS[self.trend]) + self.exog.shape[1]

    @property
    def all_gaussian(self) -> bool:
        """Whether every shock is Gaussian, so that B is made recursive."""
        return all(isinstance(family, Gaussian) for family in self.families)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters; rotations among Gaussian shocks do not count."""
        gaussian = sum(isinstance(family, Gaussian) for family in self.families)
        shapes = sum(len(family.shapes) for family in self.families)
        return self.n * (self.d + self.n * (self.p + self.q + 1)) + shapes - gaussian * (gaussian - 1) // 2

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each array that defines a parameter set."""
        n = self.n
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(TRENDS[self.trend], (n,))
        shapes |= {"exog": (n, self.exog.shape[1]), "ar": (self.p, n, n), "ma": (self.q, n, n), "B": (n, n)}
        shapes |= dict.fromkeys(["scale", *shape_names(self.families)], (n,))
        return {name: shape for name, shape in shapes.items() if all(shape)}

    def check_names(self, given: Iterable[Any]) -> None:
        """Refuse parameters that lack one of the model's arrays, or hold one that it does not have."""
        names = {str(name) for name in given}
        for name in sorted(names - set(self.shapes)):
            raise InputError(f"This model has no parameter {name!r}. {checks.suggestion(name, self.shapes)}")
        for name in sorted(set(self.shapes) - names):
            raise InputError(f"The parameters lack {name!r}, of shape {self.shapes[name]}.")

    @cached_property
    def padded(self) -> np.ndarray:
        """The p presample rows, then the observations used: (p + nobs, n)."""
        level = self.y.mean(axis=0) if self.trend != "n" else np.zeros(self.n)
        return np.vstack([np.tile(level, (self.p - self.skipped, 1)), self.y])

    @property
    def observed(self) -> np.ndarray:
        """The observations used, (nobs, n)."""
        return self.y[self.skipped :]

    @cached_property
    def terms(self) -> np.ndarray:
        """The deterministic terms and regressors of the observations used, (nobs, d)."""
        return deterministic_terms(self.trend, self.exog)[self.skipped :]

    @cached_property
    def design(self) -> np.ndarray:
        """`terms`, then the lags of y: (nobs, d + p n)."""
        return np.hstack([self.terms, lag_matrix(self.padded, self.p)])

    def residuals(self, parameters: Parameters) -> np.ndarray:
        """Return u, (..., nobs, n)."""
        coefficients = np.concatenate([parameters.deterministic, polynomials.side_by_side(parameters.ar)], axis=-1)
        errors = self.observed - self.design @ np.swapaxes(coefficients, -1, -2)
        return polynomials.divide(-parameters.ma, errors[..., None])[..., 0]

    def shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the structural shocks, (..., nobs, n)."""
        return self.residuals(parameters) @ np.swapaxes(np.linalg.inv(parameters.B), -1, -2)

    def shock_sd(self, parameters: Parameters) -> np.ndarray:
        """Return the sample standard deviation of each shock, (..., n)."""
        return parameters.chunked(lambda part: self.shocks(part).std(axis=-2, ddof=1), self.y.size)

    def loglik_terms(self, parameters: Parameters) -> np.ndarray:
        """Return each observation's log-likelihood, (..., nobs)."""

        def terms(part: Parameters) -> np.ndarray:
            return part.log_density(self.shocks(part)).sum(axis=-1) - np.linalg.slogdet(part.B)[1][:, None]

        return parameters.chunked(terms, self.y.size)
