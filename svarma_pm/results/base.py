"""What a fit, a posterior and a bootstrap have in common."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.doubts.assessment import about_bands
from svarma_pm.doubts.outputs import too_few_paths
from svarma_pm.errors import Aspect, InputError, SVARMAWarning
from svarma_pm.fitting.appending import appended
from svarma_pm.io import saving
from svarma_pm.plots import Figure, Panels
from svarma_pm.reading.later import joined
from svarma_pm.records.record import Record, Source
from svarma_pm.results.averaging import mean_decomposition
from svarma_pm.results.bands import LEVELS, Uncertainty, tail_probabilities
from svarma_pm.results.impulses import Keys
from svarma_pm.results.responses import STRUCTURAL, Analysis, Responses
from svarma_pm.results.summary import Summary
from svarma_pm.system import dynamics
from svarma_pm.system.labels import SEASONS, check_beside_rest, distinct_names
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.rows import row_of, rows_between
from svarma_pm.system.specification import Specification
from svarma_pm.uncertainty.joint import joint_limits

_ANALYSES = (
    "irf",
    "fevd",
    "historical_decomposition",
    "counterfactual",
    "volatility",
    "filled",
    "equations",
    "multipliers",
)
_RANGES = {"fevd": (0, 1)}
_HISTORY = STRUCTURAL | Aspect.MEAN


class Model(Protocol):
    """All that a result reads of the `SVARMA` that made it."""

    @property
    def source(self) -> Source:
        """The plain record of the model and its data."""

    @property
    def data(self) -> pd.DataFrame:
        """The series."""

    @property
    def index(self) -> pd.Index:
        """The dates of the terms in the likelihood."""

    @property
    def exog(self) -> pd.DataFrame | None:
        """The user's regressors."""

    @property
    def description(self) -> str:
        """The model in one line."""

    def with_data(self, y: Any, exog: Any = None) -> Self:
        """Return the same model for other data."""


ModelT = TypeVar("ModelT", bound=Model)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Responses, Generic[ModelT]):
    """Parameters estimated from data. It never changes: what would change it returns a new result.

    Attributes
    ----------
    model : SVARMA
    record : Record
        The plain arrays that the package's inner layers work on. Its form may change in any release.
    """

    model: ModelT
    record: Record

    def __post_init__(self) -> None:
        record = self.record
        labels = replace(record.labels, shocks=record.labels.shocks[: record.shown])
        own = {"_parameters": record.parameters, "_labels": labels, "_law": record.spec.volatility}
        vars(self).update(own | {"_doubts": record.doubts, "_leading": record.leading, "_dates": record.dates})

    @property
    def _spec(self) -> Specification:
        return self.record.spec

    @property
    def _sd(self) -> np.ndarray:
        return self.record.sd

    @property
    def warnings(self) -> tuple[SVARMAWarning, ...]:
        """The warnings about this result."""
        return self._doubts

    @property
    def shock_names(self) -> tuple[str, ...]:
        """The names of the shocks. Under Gaussian shocks with imposed signs, only the named ones count."""
        return self._labels.shocks

    @property
    def seed(self) -> int:
        """The seed that made this result."""
        return self.record.seed

    @property
    def nobs(self) -> int:
        """The number of periods in the likelihood that have at least one value."""
        return self._spec.counted

    @property
    def estimated_on(self) -> pd.Index:
        """The dates of the observations that the parameters came from. After `append`, the sample goes on beyond."""
        return self.model.index[: (self._spec.before or self._spec).nobs]

    def append(self, rows: Any, exog: Any = None) -> Self:
        """Return the result with the same parameters on a longer sample, for its new shocks and a new forecast.

        Earlier shocks stay as they were, unless they were in doubt: near a missing value at the sample's end, or under
        free MA roots. Responses and standard errors stay too. What needs a new estimate is then refused.

        Parameters
        ----------
        rows : DataFrame or array_like (periods, n)
            The periods that follow the sample, without a gap. If dated, they may come with earlier ones, whose
            values must be the same or fill a hole. With ``holes="allow"`` they may have missing values.
        exog : DataFrame or array_like, optional
            The regressors in those periods, if the model has any.

        Returns
        -------
        A result of the same kind. Its ``model`` has all the data, and `estimated_on` says which were used.
        """
        keep = f"give only the rows after {self.record.dates[-1]}"
        trimmed = self._labels.rows[-1:] == (-1,)
        longer = joined(self.model.data, self.model.exog, rows, exog, self._spec.allows_holes, keep, trimmed)
        with errors.unissued():  # the result has the doubts about its own sample already
            model = self.model.with_data(*longer)
        record = appended(self.record, model.source)
        errors.emit(record.doubts[len(self.warnings) :])
        return replace(self, model=model)._with(record)

    @property
    def params(self) -> xr.Dataset:
        """The parameters in the data's units, as a Dataset with leading dimensions (...).

        It holds, where the model has them: ``const``, ``trend`` (variable), ``exog`` (variable, regressor),
        ``ar`` (ar_lag, variable, lagged), ``ma`` (ma_lag, variable, lagged), ``B`` (variable, shock), and
        ``scale``, ``sigma`` and shape parameters such as ``df`` (shock). Volatility adds ``persistence``, ``own`` and
        ``common`` (shock), or ``regime_factor`` (regime, shock).
        """
        return errors.noted(self.record.params, self.warnings)

    def _expected(self, function: Callable[[Parameters], np.ndarray]) -> np.ndarray:
        return self.record.expected(function)

    def _over_time(self, name: str, series: Callable[[Parameters], np.ndarray]) -> pd.DataFrame | xr.DataArray:
        """Label a series (..., nobs, n) that the parameters give on the data."""
        checks.array_size(name, (*self._parameters.leading, self._spec.observed.size), "Keep fewer draws with thin().")
        values = self._expected(lambda parameters: parameters.chunked(series, self._spec.y.size))
        values = values[..., : len(self.shock_names)]
        if not self._leading:
            return pd.DataFrame(values, self.record.index.copy(), list(self.shock_names))
        return self._labels.array(
            values, (*self._leading, "time", "shock"), name, time=self.model.index, **self._leading
        )

    @property
    def shocks(self) -> pd.DataFrame | xr.DataArray:
        """The structural shocks B^-1 u: a DataFrame (time, shock), or for draws a DataArray (..., time, shock).

        Like `volatility` and `standardised_shocks`, a bootstrap's are those of each replicate on the actual data.
        """
        return self._over_time("shocks", self._spec.shocks)

    @property
    def standardised_shocks(self) -> pd.DataFrame | xr.DataArray:
        """z, the `shocks` over their scale and their `volatility`. These are independent draws from the families."""
        return self._over_time("z", lambda part: self._spec.steady_shocks(part) / part.scale[:, None, :])

    @property
    def volatility(self) -> pd.DataFrame | xr.DataArray:
        """v, the factor on each shock's scale, laid out as `shocks`. It is 1 when the shocks begin."""
        return self._over_time("volatility", self._spec.volatility_path)

    def _volatility(self) -> Analysis:
        def path(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            return parameters.chunked(self._spec.volatility_path, self._spec.y.size)

        coords = {"time": self.model.index, "shock": list(self.shock_names)}
        return self._shown(Analysis("volatility", path, coords, Aspect.SHOCKS, 0, positive=True))

    def _volatility_at(self, at: object) -> Callable[[Parameters], np.ndarray]:
        return partial(self._spec.volatility_at, row=None if at is None else row_of("at", at, self.record.index))

    @errors.unissued()
    def plot_volatility(self, levels: Any = LEVELS, *, shocks: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot `volatility` and its bands. Returns the figure."""
        from svarma_pm.plots.volatility import plot_volatility

        return plot_volatility(self._bands(self._volatility(), levels), shocks, axes)

    def summary(self) -> Summary:
        """Return the warnings, the main facts and the estimates: text in a terminal, HTML in a notebook."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its data to one netCDF file, atomically. `load` reads it back."""
        saving.save(self.record, path)

    def _historical_decomposition(self) -> Analysis:
        def contribution(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            return parameters.chunked(partial(dynamics.contributions, self._spec), self._spec.y.size * self._spec.n)

        coords = self._coords(time=self.model.index)
        return self._shown(Analysis("contribution", contribution, coords, _HISTORY, self._spec.nobs), pooled=True)

    def _counterfactual(self, off: Any, start: Any = None, end: Any = None) -> Analysis:
        on = np.ones(self._spec.observed.shape)
        on[self._rows(start, end), checks.positions("shock", off, self.shock_names)] = 0.0
        return self._with_shocks(on)

    def _with_shocks(self, on: np.ndarray) -> Analysis:
        """Return the data under only the shocks that `on` (nobs, n) marks."""
        spec = self._spec

        def without(parameters: Parameters, sd: np.ndarray) -> np.ndarray:
            return parameters.chunked(lambda part: dynamics.counterfactual(spec, part, on), spec.y.size)

        coords = {"time": self.model.index, "variable": list(self._labels.variables)}
        return Analysis("counterfactual", without, coords, _HISTORY, spec.nobs - int(on.min(axis=1).argmin()) - 1)

    def _rows(self, start: Any, end: Any) -> slice:
        index = self.model.index
        try:
            rows = rows_between(start, end, index)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"start and end must be dates like {index[0]}: {error}") from error
        if not len(index[rows]):
            raise InputError(
                f"No observation lies from {start} to {end}: the sample runs from {index[0]} to {index[-1]}."
            )
        return rows

    def _by_regressor(self) -> Analysis:
        """Return what each of the user's regressors has added, and the seasonal dummies together."""
        spec, names = self._spec, self._labels.own_regressors
        if not self._labels.regressors:
            raise InputError("regressors=True needs a model with exog= or seasonal=True.")

        def parts(part: Parameters) -> np.ndarray:
            own, dummies = np.split(dynamics.regressor_effects(spec, part, spec.exog[spec.skipped :]), [len(names)], -1)
            return np.concatenate([own, dummies.sum(axis=-1, keepdims=True)], axis=-1) if dummies.size else own

        coords = {"time": self.model.index, "variable": list(self._labels.variables)}
        shown = [*names, *[SEASONS] * bool(self._labels.dummies)]
        coords["regressor"] = list(
            distinct_names("The regressors' names, with that of the dummies,", shown, len(shown))
        )
        cells = spec.y.size * spec.exog.shape[1]
        return Analysis("by_regressor", lambda sets, sd: sets.chunked(parts, cells), coords, _HISTORY, spec.nobs)

    def historical_decomposition(self, *, regressors: bool = False) -> xr.Dataset:
        """Split the data into what each shock has added and a baseline; together they equal the data.

        Parameters
        ----------
        regressors : bool
            Whether to take each regressor's part out of the baseline. Seasonal dummies count as one, "seasons".

        Returns
        -------
        Dataset
            ``contribution`` (..., time, variable, shock), and ``baseline`` (..., time, variable): the path that
            the presample, the deterministic terms and the regressors give with no shocks. With `regressors`, also
            ``by_regressor`` (..., time, variable, regressor): what each has added by not being zero.
        """
        with errors.unissued():
            parts = {"contribution": self._labelled(self._historical_decomposition())}
            parts["baseline"] = self._labelled(self._with_shocks(np.zeros(self._spec.observed.shape)))
            if checks.flag("regressors", regressors):
                parts["by_regressor"] = self._labelled(self._by_regressor())
                parts["baseline"] = parts["baseline"] - parts["by_regressor"].sum("regressor")
        return self._carrying(xr.Dataset(parts), _HISTORY)

    def counterfactual(self, off: Any, start: Any = None, end: Any = None) -> xr.DataArray:
        """Return the data as they would have been without some shocks.

        Parameters
        ----------
        off : str, int or list
            The shocks to switch off, by name or position.
        start, end : date, optional
            The first and last period in which they are off; by default the whole sample.

        Returns
        -------
        DataArray (..., time, variable)
        """
        return self._labelled(self._counterfactual(off, start, end))

    def bands(self, of: str = "irf", levels: Any = LEVELS, *, joint: bool = False, **options: Any) -> xr.Dataset:
        """Return an analysis with its standard errors and bands.

        A fit uses the delta method. A posterior and a bootstrap use equal-tailed quantiles of their draws.
        With ``size="sd"`` all three count the sampling error of the shocks' standard deviations, so a posterior's
        bands are wider than the quantiles of its `irf`, and a resampling bootstrap's differ a little from them.

        Parameters
        ----------
        of : {"irf", "fevd", "historical_decomposition", "counterfactual", "volatility", "filled", "equations",
            "multipliers"}
        levels : float or sequence of float
        joint : bool
            For "irf", "fevd" and "multipliers": whether each band holds a whole path, over all horizons at once, and
            not each horizon alone. A fit's then come from coefficients drawn from its asymptotic distribution, with its
            own seed.
        **options
            The arguments of that method, such as ``horizon``.

        Returns
        -------
        Dataset
            ``estimate`` (a posterior's median) and ``stderr``, with the analysis' own dimensions, and ``lower``
            and ``upper``, with ``level`` first. ``attrs["warnings"]`` lists the warnings that concern them.
        """
        make = getattr(self, f"_{checks.choice('of', of, _ANALYSES)}")
        try:
            inspect.signature(make).bind(**options)
        except TypeError as error:
            raise InputError(f"bands of {of}: {error}.") from error
        if checks.flag("joint", joint) and of not in ("irf", "fevd", "multipliers"):
            raise InputError(
                f"Joint bands hold a path over horizons, so they are for 'irf', 'fevd' and 'multipliers', not {of!r}."
            )
        return self._bands(make(**options), levels, joint)

    def _bands(self, analysis: Analysis, levels: Any, joint: bool = False) -> xr.Dataset:
        levels = checks.levels(LEVELS if levels is None else levels)
        found = self._uncertainty(analysis, tail_probabilities(levels))
        limits, own = found.limits, [*analysis.doubts, *about_bands(self.record, analysis.reach)]
        if joint:
            paths = self._drawn(analysis)
            limits, enough = joint_limits(paths, np.array(levels))
            # Each holds the pointwise band, and is as unknown as that.
            limits = np.stack([np.minimum(limits[0], found.limits[0]), np.maximum(limits[1], found.limits[1])])
            if not enough:
                own.append(too_few_paths(len(paths), levels[-1]))
        found = Uncertainty(found.estimate, found.stderr, limits.clip(*_RANGES.get(analysis.name, (-np.inf, np.inf))))
        bands = found.labelled(analysis.coords, levels, self._band_method + ", joint over horizons" * joint)
        return self._carrying(bands, analysis.rests_on | self._bands_rest_on, *own)

    def _drawn(self, analysis: Analysis) -> np.ndarray:
        """Return values (draws, ...) of an analysis that spread as far as it is in doubt."""
        raise NotImplementedError

    def _may_be_zero(self, analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
        # A scheme can keep every draw of an entry on one side of zero, so the spread is judged as well.
        estimate, stderr, (lower, upper) = self._uncertainty(analysis, tail_probabilities([0.95]))
        return (np.abs(estimate) <= 1.96 * stderr) | (lower[0] * upper[0] <= 0), np.isnan(stderr)

    @property
    def _band_method(self) -> str:
        raise NotImplementedError

    _bands_rest_on = Aspect.SPREAD

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> Uncertainty:
        """Return an analysis' estimate, its standard error, and its quantiles at `tails` (2, levels)."""
        raise NotImplementedError

    @errors.unissued()
    def plot_historical_decomposition(
        self, *, regressors: bool = False, shocks: Keys | None = None, variables: Keys | None = None,
        axes: Panels = None,
    ) -> Figure:  # fmt: skip
        """Plot `historical_decomposition`, averaged over any draws, with other shocks pooled. Returns the figure."""
        from svarma_pm.plots.decomposition import plot_decomposition

        parts = self._labelled(self._historical_decomposition()).to_dataset(promote_attrs=True)
        if checks.flag("regressors", regressors):
            parts["by_regressor"] = self._labelled(self._by_regressor())
        return plot_decomposition(mean_decomposition(parts), shocks, variables, axes)

    @errors.unissued()
    def plot_counterfactual(
        self, off: Any, start: Any = None, end: Any = None, levels: Any = LEVELS, *, variables: Keys | None = None,
        axes: Panels = None,
    ) -> Figure:  # fmt: skip
        """Plot `counterfactual` and its bands beside the data. Returns the figure."""
        from svarma_pm.plots.counterfactual import plot_counterfactual

        names = [self.shock_names[i] for i in checks.positions("shock", off, self.shock_names)]
        bands = self._bands(self._counterfactual(off, start, end), levels)
        return plot_counterfactual(bands, self.model.data, names, variables, axes)

    def _relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Return the result with shock ``order[k]``, times ``sign[k]``, in place k, and called ``names[k]``."""
        hidden, n = self.record.labels.shocks[len(order) :], self._spec.n
        if hidden:
            check_beside_rest(names)
        names = distinct_names("The shocks' names", (*names, *hidden), n)
        return self._with(
            self.record.relabelled(np.r_[order, len(order) : n], np.r_[sign, np.ones(len(hidden))], names)
        )

    def _with(self, record: Any) -> Self:
        return replace(self, record=record)

    def rename_shocks(self, names: Sequence[str] | Mapping[Any, str]) -> Self:
        """Return the result with new names: a list for all shocks, or a mapping from old names or positions."""
        n = len(self.shock_names)
        if isinstance(names, Mapping):
            new = dict(zip(checks.positions("shock", list(names), self.shock_names), names.values(), strict=True))
            names = [new.get(i, name) for i, name in enumerate(self.shock_names)]
        return self._relabelled(np.arange(n), np.ones(n), distinct_names("The shocks' names", names, n))

    def reorder_shocks(self, order: Sequence[Any]) -> Self:
        """Return the result with its shocks in `order`, by name or position. Each keeps its name and its size."""
        new = checks.positions("shock", order, self.shock_names)
        if len(new) != len(self.shock_names):
            raise InputError(f"order must name each of the {len(self.shock_names)} shocks once.")
        return self._relabelled(np.array(new), np.ones(len(new)), tuple(self.shock_names[i] for i in new))

    def flip_shocks(self, shocks: Any) -> Self:
        """Return the result with the sign of one or several shocks reversed, and their densities mirrored."""
        sign = np.ones(len(self.shock_names))
        sign[checks.positions("shock", shocks, self.shock_names)] = -1.0
        return self._relabelled(np.arange(len(sign)), sign, self.shock_names)

    def _facts(self) -> dict[str, str]:
        """Return the lines that open every summary."""
        index = self.model.index
        sample = f"{index[0]} to {index[-1]}, {self.nobs} observations{self.record.recovery.description(self._spec)[1]}"
        facts, used = {"Model": self.model.description, "Sample": sample}, self.estimated_on
        if self._spec.before is not None:
            facts["Parameters"] = f"from {used[0]} to {used[-1]}; later values were appended without a refit"
        return facts


FitT = TypeVar("FitT", bound=Result)
"""The `Fit` that a bootstrap or a diagnosis came from, and hands back."""
