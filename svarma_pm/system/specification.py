"""The data and the model's form, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family, Gaussian, shape_names
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.region import Region
from svarma_pm.system.stages import VOLATILITY_ARRAYS, Row, Volatility
from svarma_pm.system.stages.stage import Stage

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend")}
PRESAMPLES = ("condition", "mean")
_EXTREME = 5.0  # times the 90th percentile in size: 8 sd for a t(5), which passes it once in 6,000 draws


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


def usual_weights(series: np.ndarray) -> np.ndarray:
    """Weigh the values of `series` (..., T, n) by 1, falling smoothly to 0 for the few that are extreme."""
    size = np.abs(series)
    with np.errstate(over="ignore"):
        return 1 / (1 + (size / (_EXTREME * np.quantile(size, 0.9, axis=-2, keepdims=True) + 1e-300)) ** 8)


def weighted_sd(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the standard deviations (..., n) of `series` (..., T, n) under `weights` on its values."""
    length, weights = series.shape[-2], weights / weights.sum(axis=-2, keepdims=True)
    deviations = series - (weights * series).sum(axis=-2, keepdims=True)
    return np.sqrt((weights * deviations**2).sum(axis=-2) * length / (length - 1))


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
    volatility: Volatility = field(default_factory=Volatility)
    region: Region = field(default_factory=Region)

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
    def coefficients(self) -> int:
        """The number of coefficients in each equation's mean."""
        return self.d + self.n * (self.p + self.q)

    @property
    def crowded(self) -> bool:
        """Whether there are under ten observations for each of an equation's `coefficients`."""
        return 10 * self.coefficients > self.nobs

    @property
    def trough(self) -> float:
        """How far below its mean a search lets a dynamic log volatility fall.

        Coefficients that fit a run of periods exactly drive it down without end, and the likelihood up. The more of
        them there are, the sooner that sets in.
        """
        return float(np.log(10 if self.crowded else 100))

    @property
    def all_gaussian(self) -> bool:
        """Whether every shock is Gaussian with a constant scale, so that B is made recursive."""
        return self.indistinct == self.n

    @property
    def indistinct(self) -> int:
        """The number of shocks that a rotation leaves as they are: the Gaussian ones, unless there is volatility."""
        return 0 if self.volatility else sum(isinstance(family, Gaussian) for family in self.families)

    @property
    def volatility_names(self) -> tuple[str, ...]:
        """The array of ``params`` that each of a shock's volatility parameters belongs to."""
        return tuple(shape.name for shape in self.volatility.stage(self.families, 0).shapes)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters; rotations among Gaussian shocks do not count."""
        gaussian = self.indistinct
        shapes = sum(len(family.shapes) for family in self.families) + self.n * len(self.volatility_names)
        return self.n * (self.d + self.n * (self.p + self.q + 1)) + shapes - gaussian * (gaussian - 1) // 2

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each array that defines a parameter set."""
        n = self.n
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(TRENDS[self.trend], (n,))
        shapes |= {"exog": (n, self.exog.shape[1]), "ar": (self.p, n, n), "ma": (self.q, n, n), "B": (n, n)}
        shapes |= dict.fromkeys(["scale", *shape_names(self.families)], (n,))
        for name in self.volatility_names:
            shapes[name] = (self.volatility_names.count(name), n)[-len(VOLATILITY_ARRAYS[name]) :]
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

    @cached_property
    def stages(self) -> Row:
        """The likelihood's stages, in the data's units."""
        return Row.of(self.design, self.q, np.eye(self.n), self.volatility, self.families)

    def _through(self, last: Stage, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Return the series (..., nobs, n) after a stage, and the log-likelihood (..., nobs) up to there."""
        series, total = self.observed, np.zeros(self.nobs)
        for stage in self.stages[: self.stages.index(last) + 1]:
            series, added = stage.apply(parameters, series)
            total = total + added
        return series, total

    def residuals(self, parameters: Parameters) -> np.ndarray:
        """Return u, (..., nobs, n)."""
        return self._through(self.stages.moving_average, parameters)[0]

    def shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the structural shocks B^-1 u = scale v z, (..., nobs, n)."""
        return self._through(self.stages.mixing, parameters)[0]

    def steady_shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the shocks over their volatility, scale z, (..., nobs, n). They are what is independent."""
        return self._through(self.stages.volatility, parameters)[0]

    def log_volatility(self, parameters: Parameters) -> np.ndarray:
        """Return log v (..., nobs + 1, n) over the sample and the period after it."""
        return self.stages.volatility.of_shocks(parameters, self.shocks(parameters))

    def volatility_at(self, parameters: Parameters, row: int | None = None) -> np.ndarray:
        """Return v (..., n) in a `row` of `log_volatility`, by default in a typical period."""
        if not self.volatility:
            return np.ones(parameters.scale.shape)

        def chosen(part: Parameters) -> np.ndarray:
            log_v = self.log_volatility(part)
            return self.stages.volatility.typical(log_v[:, :-1]) if row is None else log_v[:, row]

        return np.exp(parameters.chunked(chosen, self.y.size))

    def size_weights(self, steady: np.ndarray) -> np.ndarray:
        """Weigh `steady_shocks` for their standard deviation.

        No volatility foresees the first blow of a crisis, and it must not set the size of a typical shock.
        """
        return usual_weights(steady) if self.volatility else np.ones(steady.shape)

    def steady_sd(self, parameters: Parameters) -> np.ndarray:
        """Return the sample standard deviation (..., n) of each of the `steady_shocks`."""

        def spread(part: Parameters) -> np.ndarray:
            steady = self.steady_shocks(part)
            return weighted_sd(steady, self.size_weights(steady)) if self.volatility else steady.std(axis=-2, ddof=1)

        return parameters.chunked(spread, self.y.size)

    def shock_sd(self, parameters: Parameters) -> np.ndarray:
        """Return the sample standard deviation (..., n) of each shock in a typical period."""
        return self.steady_sd(parameters) * self.volatility_at(parameters)

    def loglik_terms(self, parameters: Parameters) -> np.ndarray:
        """Return each observation's log-likelihood, (..., nobs)."""
        return parameters.chunked(lambda part: self._through(self.stages.density, part)[1], self.y.size)
