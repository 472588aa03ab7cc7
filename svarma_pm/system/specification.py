"""The data and the model's form, as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family, Gaussian, shape_names
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.region import Region
from svarma_pm.system.stages import VOLATILITY_ARRAYS, Row, Volatility, early_holes
from svarma_pm.system.stages.holes import Holes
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
    """Series `y` (rows, n), regressors `exog` (rows, m), and the choices that define the likelihood.

    At the `holes` (count, 2), given by row and series, `y` holds stand-ins. They only set units and starts. If rows
    were added to parameters that are estimated already, those came from the sample `before`.
    """

    y: np.ndarray
    exog: np.ndarray
    p: int
    q: int
    families: tuple[Family, ...]
    trend: str
    presample: str
    volatility: Volatility = field(default_factory=Volatility)
    region: Region = field(default_factory=Region)
    holes: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    level: np.ndarray | None = None  # of a made-up presample, where it is not that of `y`
    allows_holes: bool = False
    before: "Specification | None" = None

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
        """The number of periods in the likelihood."""
        return len(self.y) - self.skipped

    @cached_property
    def counted(self) -> int:
        """The number of those that have at least one value."""
        return int((~np.isnan(self.given[self.skipped :])).any(axis=1).sum())

    @property
    def lead(self) -> int:
        """The number of periods by which the shocks begin before the observations: q if the MA roots are free."""
        return 0 if self.region.invertible else self.q

    @property
    def periods(self) -> int:
        """The number of periods that have shocks."""
        return self.lead + self.nobs

    @property
    def counts(self) -> range:
        """The numbers of inverse MA roots that could lie outside the unit circle, were they free."""
        return range(self.n * self.q + 1)

    def filled(self, fills: np.ndarray) -> np.ndarray:
        """Return the series (..., rows, n) with `fills` (..., holes) in their holes."""
        y = np.array(np.broadcast_to(self.y, fills.shape[:-1] + self.y.shape))
        y[..., self.holes[:, 0], self.holes[:, 1]] = fills
        return y

    @cached_property
    def given(self) -> np.ndarray:
        """The series (rows, n), with NaN in their holes."""
        return self.filled(np.full(len(self.holes), np.nan)) if len(self.holes) else self.y

    def completed(self, fills: np.ndarray) -> "Specification":
        """Return the model of the complete data that have `fills` (holes,)."""
        return replace(self, y=self.filled(fills), holes=self.holes[:0], level=self.padded[0]) if len(fills) else self

    def after(self, earlier: "Specification") -> "Specification":
        """Return this model for parameters that an `earlier`, shorter one has, whose presample it keeps."""
        return replace(self, level=earlier.padded[0], before=earlier.before or earlier)

    def as_before(self, parameters: Parameters) -> Parameters:
        """Return parameters with the fills of the sample `before`. Some of its holes may have values by now."""
        assert self.before is not None
        places = np.full(self.y.shape, -1)
        places[*self.holes.T] = np.arange(len(self.holes))
        known, own = self.y[*self.before.holes.T], places[*self.before.holes.T]
        fills = np.concatenate([parameters.fills, np.zeros((*parameters.leading, 1))], axis=-1)
        return replace(parameters, fills=np.where(own < 0, known, fills[..., own]))

    @property
    def d(self) -> int:
        """The number of deterministic terms and regressors."""
        return len(TRENDS[self.trend]) + self.exog.shape[1]

    @property
    def coefficients(self) -> int:
        """The number of coefficients in each equation's mean."""
        return self.d + self.n * (self.p + self.q)

    @property
    def shock_coefficients(self) -> int:
        """The number of periods in which one shock can be made zero: by those, and by its weights on other series."""
        return self.coefficients + self.n - 1

    @property
    def crowded(self) -> bool:
        """Whether there are under ten observations for each of an equation's `coefficients`."""
        return 10 * self.coefficients > self.counted

    @property
    def all_gaussian(self) -> bool:
        """Whether every shock is Gaussian with a constant scale, so that B is made recursive."""
        return self.indistinct == self.n

    @property
    def indistinct(self) -> int:
        """The number of shocks that a rotation leaves as they are: the Gaussian ones, unless there is volatility."""
        return 0 if self.volatility else sum(isinstance(family, Gaussian) for family in self.families)

    @property
    def is_normal(self) -> bool:
        """Whether the data are jointly normal, and with them any holes and the shocks."""
        return not self.volatility.random and all(isinstance(family, Gaussian) for family in self.families)

    @property
    def recursive_zeros(self) -> np.ndarray | None:
        """The zeros that make B recursive if all shocks are Gaussian, and None otherwise."""
        return np.triu(np.ones((self.n, self.n), dtype=bool), 1) if self.all_gaussian else None

    @property
    def volatility_names(self) -> tuple[str, ...]:
        """The array of ``params`` that each of a shock's volatility parameters belongs to."""
        return tuple(shape.name for shape in self.volatility.stage(self.families, 0).shapes)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters; rotations among Gaussian shocks do not count."""
        gaussian = self.indistinct
        shapes = sum(not one.fixed for family in self.families for one in family.shapes)
        shapes += self.n * len(self.volatility_names)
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
        level = np.nanmean(self.given, axis=0) if self.trend != "n" else np.zeros(self.n)
        return np.vstack([np.tile(level if self.level is None else self.level, (self.p - self.skipped, 1)), self.y])

    def padded_rows(self, parameters: Parameters, first: int, count: int) -> np.ndarray:
        """Return `count` rows (..., count, n) of `padded` from the `first` on, with the parameters' fills."""
        part, rows = self.padded[first : first + count], self.holes[:, 0] + self.p - self.skipped - first
        if (inside := (rows >= 0) & (rows < count)).any():
            part = np.array(np.broadcast_to(part, parameters.leading + part.shape))
            part[..., rows[inside], self.holes[inside, 1]] = parameters.fills[..., inside]
        return part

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

    @property
    def trending(self) -> bool:
        """Whether the series may wander from their mean for good."""
        return self.trend == "ct" or not self.region.stable

    @cached_property
    def _early_density(self) -> tuple[np.ndarray, np.ndarray]:
        return early_holes.density(self.given, self.skipped, self.trending)

    def hole_stage(self, units: np.ndarray) -> Holes:
        """Return the stage of the holes, for series in some `units` (n,)."""
        if not len(self.holes):
            return Holes()
        (mean, root), each, cells = self._early_density, units[self.holes[:, 1]], self.holes - (self.skipped, 0)
        early = each[: len(mean)]
        return Holes(self.n, self.d, self.p, cells, self.y[*self.holes.T] / each, mean / early, root * early)

    @cached_property
    def stages(self) -> Row:
        """The likelihood's stages, in the data's units."""
        holes = self.hole_stage(np.ones(self.n))
        return Row.of(self.design, holes, self.q, self.lead, np.eye(self.n), self.volatility, self.families)

    def through(
        self, last: Stage, parameters: Parameters, after: tuple[Stage, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the series after a stage, and the log-likelihood (..., lead + nobs) up to there.

        `after` gives an earlier stage and its series, to start from in place of the observations.
        """
        first, series = (0, self.observed) if after is None else (self.stages.index(after[0]) + 1, after[1])
        total = np.zeros(self.periods)
        for stage in self.stages[first : self.stages.index(last) + 1]:
            series, added = stage.apply(parameters, series)
            total = total + added
        return series, total

    def residuals(self, parameters: Parameters) -> np.ndarray:
        """Return u, (..., nobs, n)."""
        if self.lead:
            return self.shocks(parameters) @ np.swapaxes(parameters.B, -1, -2)
        return self.through(self.stages.moving_average, parameters)[0]

    def all_shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the `shocks` with those that `lead` them, (..., lead + nobs, n)."""
        return self.stages.volatility.revised(parameters, self.through(self.stages.mixing, parameters)[0])

    def shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the structural shocks B^-1 u = scale v z, (..., nobs, n)."""
        return self.all_shocks(parameters)[..., self.lead :, :]

    def steady_shocks(self, parameters: Parameters) -> np.ndarray:
        """Return the shocks over their volatility, scale z, (..., nobs, n). They are what is independent."""
        return self.through(self.stages.volatility, parameters)[0][..., self.lead :, :]

    def all_log_volatility(self, parameters: Parameters) -> np.ndarray:
        """Return log v (..., lead + nobs + 1, n) for `all_shocks` and the period after them."""
        return self.stages.volatility.of_shocks(parameters, self.through(self.stages.mixing, parameters)[0])

    def log_volatility(self, parameters: Parameters) -> np.ndarray:
        """Return log v (..., nobs + 1, n) over the sample and the period after it."""
        return self.all_log_volatility(parameters)[..., self.lead :, :]

    def volatility_path(self, parameters: Parameters) -> np.ndarray:
        """Return v (..., nobs, n) over the sample."""
        return np.exp(self.log_volatility(parameters)[..., :-1, :])

    def volatility_at(self, parameters: Parameters, row: int | None = None) -> np.ndarray:
        """Return v (..., n) in a `row` of `log_volatility`, by default in a typical period."""
        if not self.volatility:
            return np.ones(parameters.scale.shape)
        if row is None and self.before is not None:  # new rows do not change the size of a typical shock
            return self.before.volatility_at(self.as_before(parameters))

        def chosen(part: Parameters) -> np.ndarray:
            log_v = self.all_log_volatility(part)
            return self.stages.volatility.typical(log_v[:, :-1]) if row is None else log_v[:, self.lead + row]

        return np.exp(parameters.chunked(chosen, self.y.size))

    def size_weights(self, steady: np.ndarray) -> np.ndarray:
        """Weigh `steady_shocks` for their standard deviation.

        No volatility foresees the first blow of a crisis, and it must not set the size of a typical shock.
        """
        return usual_weights(steady) if self.volatility else np.ones(steady.shape)

    def steady_sd(self, parameters: Parameters) -> np.ndarray:
        """Return the sample standard deviation (..., n) of each of the `steady_shocks`, as it was `before`."""
        if self.before is not None:
            return self.before.steady_sd(self.as_before(parameters))

        def spread(part: Parameters) -> np.ndarray:
            steady = self.steady_shocks(part)
            return weighted_sd(steady, self.size_weights(steady)) if self.volatility else steady.std(axis=-2, ddof=1)

        return parameters.chunked(spread, self.y.size)

    def shock_sd(self, parameters: Parameters) -> np.ndarray:
        """Return the sample standard deviation (..., n) of each shock in a typical period."""
        return self.steady_sd(parameters) * self.volatility_at(parameters)

    def loglik_terms(self, parameters: Parameters) -> np.ndarray:
        """Return each observation's log-likelihood (..., nobs), given any fills. Leading shocks go to the first."""
        terms = parameters.chunked(lambda part: self.through(self.stages.density, part)[1], self.y.size)
        terms[..., self.lead] += terms[..., : self.lead].sum(axis=-1)
        return terms[..., self.lead :]

    def likeliest(self, some: Parameters) -> Parameters:
        """Return the best of `some` draws (count,), to stand for all in the checks that need one parameter set."""
        return some[int(self.loglik_terms(some).sum(axis=-1).argmax())]
