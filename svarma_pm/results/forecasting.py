"""Forecasts and scenarios for every result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm import checks, errors, limits
from svarma_pm.errors import Aspect, InputError
from svarma_pm.forecasting.conditions import read_conditions
from svarma_pm.forecasting.paths import exact_sd, forecast, scenario
from svarma_pm.forecasting.scenarios import ScenarioRequest
from svarma_pm.plots import Figure, Panels
from svarma_pm.reading import seasons
from svarma_pm.reading.frames import future_index, future_regressors
from svarma_pm.results.bands import LEVELS, tail_probabilities
from svarma_pm.results.base import ModelT
from svarma_pm.results.impulses import Cumulative, Keys, read_cumulative
from svarma_pm.results.naming import Interpreter
from svarma_pm.system.specification import deterministic_terms

_FORECAST = Aspect.DYNAMICS | Aspect.MEAN | Aspect.SPREAD


class Forecaster(Interpreter[ModelT]):
    """A result that looks ahead."""

    def _future(self, steps: int, exog: Any) -> tuple[pd.Index, np.ndarray]:
        """Return the forecast's dates and its deterministic terms."""
        index = future_index(self.model.data.index, checks.integer("steps", steps, 1, limits.MAX_HORIZON))
        values = future_regressors(exog, self._labels.own_regressors, index)
        values = np.hstack([values, seasons.continued(self._spec.exog[:, values.shape[1] :], len(index))])
        return index, deterministic_terms(self._spec.trend, values, len(self._spec.y))

    def _fan(self, paths: np.ndarray, index: pd.Index, levels: Any, summed: np.ndarray) -> xr.Dataset:
        """Label simulated paths (path, time, variable), with their median and bands, and say which are `summed`."""
        levels, dims = checks.levels(levels), ("time", "variable")
        lower, upper = np.quantile(paths, tail_probabilities(levels), axis=0)
        arrays = {"median": (dims, np.median(paths, axis=0)), "paths": (("path", *dims), paths)}
        arrays |= {"lower": (("level", *dims), lower), "upper": (("level", *dims), upper)}
        coords = {"time": index.rename("time"), "variable": list(self._labels.variables), "level": list(levels)}
        names = np.array(self._labels.variables)[summed].tolist()
        return xr.Dataset(arrays, coords, {"cumulated": names} if names else {})

    def forecast(
        self, steps: int = 8, *, exog: Any = None, levels: Any = LEVELS, paths: int = 10_000, seed: int | None = 0,
        cumulative: Cumulative = False,
    ) -> xr.Dataset:  # fmt: skip
        """Forecast, with bands from the fitted shock densities.

        A fit's bands take its parameters as known. Those of a posterior or a bootstrap pool all draws, and so
        include the uncertainty of the parameters. Volatility runs on from its level at the end of the sample.
        Missing values and free MA roots leave the last shocks uncertain, which all bands include.

        Parameters
        ----------
        steps : int
        exog : DataFrame or array_like (steps, regressors), optional
            The regressors' future values, if the model has any.
        levels : float or sequence of float
        paths : int
            How many paths to simulate at least; every draw gets the same number.
        seed : int or None
        cumulative : bool or list of variables
            Whether to sum the series from the first forecast period on, or which. Growth rates then give the change
            in their level since the end of the sample. ``attrs["cumulated"]`` lists them.

        Returns
        -------
        Dataset
            ``mean`` (..., time, variable), exact but for those last shocks; ``median`` (time, variable); ``lower``
            and ``upper`` (level, time, variable); ``paths`` (path, time, variable). Time continues the data's dates.
        """
        index, terms = self._future(steps, exog)
        rng, count = np.random.default_rng(checks.seed_value(seed)), checks.integer("paths", paths, 1, limits.MAX_DRAWS)
        summed = read_cumulative(cumulative, self._labels.variables)
        mean, simulated, doubts = forecast(self.record, terms, count, rng).cumulated(summed)
        result = self._fan(simulated, index, levels, summed)
        if (sd := exact_sd(self.record, steps, summed)) is not None:
            bounds = mean + ndtri(tail_probabilities(result["level"].values.tolist()))[..., None, None] * sd
            for name, values in {"median": mean[0].copy(), "lower": bounds[0], "upper": bounds[1]}.items():
                result[name].values = values
        result["mean"] = ((*self._leading, "time", "variable"), mean.reshape(self._parameters.leading + mean.shape[1:]))
        return self._carrying(result.assign_coords(self._leading), _FORECAST, *doubts)

    def conditional_forecast(
        self, conditions: Any, steps: int | None = None, *, shocks: Any = None, others: str = "random",
        exog: Any = None, levels: Any = LEVELS, paths: int = 2_000, sweeps: int = 40, seed: int | None = 0,
        cumulative: Cumulative = False,
    ) -> xr.Dataset:  # fmt: skip
        """Forecast given the future values of some series.

        Parameters
        ----------
        conditions : mapping or DataFrame
            For each series to fix: its values from the first step on, with None or NaN where it is free, or
            values keyed by date.
        steps : int, optional
            By default, up to the last condition.
        shocks : str, int or list, optional
            The shocks that may move to meet the conditions; by default all. Then the scenario also revises the last
            shocks of the sample, where missing values or free MA roots leave them uncertain.
        others : {"random", "zero"}
            Whether the remaining shocks keep their usual distribution, or are zero.
        exog, levels, paths, seed
            As in `forecast`.
        sweeps : int
            Length of the Markov chain behind each path, where non-Gaussian shocks need one.
        cumulative : bool or list of variables
            As in `forecast`. It sums the results, and the `conditions` stay those of the series as they are.

        Returns
        -------
        Dataset
            ``mean``, ``median`` and the ``unconditional`` mean (time, variable); ``lower`` and ``upper`` (level,
            time, variable); ``paths`` (path, time, variable). The shocks that the scenario needs, in sample
            standard deviations: ``shocks`` (path, time, shock) and ``shock_median`` (time, shock). How unusual
            they are: ``distance``, the length of the shortest sequence of moving shocks that meets the
            conditions, and ``probability``, how often unconditional shocks go at least as far in any direction.
            ``attrs["approximation"]`` names each approximation made, or is "none".
        """
        n = self._spec.n
        table = read_conditions(conditions, self._labels.variables, partial(future_index, self.model.data.index))
        steps = len(table) if steps is None else checks.integer("steps", steps, len(table), limits.MAX_HORIZON)
        index, terms = self._future(steps, exog)
        movers = list(range(n)) if shocks is None else checks.positions("shock", shocks, self.shock_names)
        if checks.choice("others", others, ("random", "zero")) == "zero" and len(movers) == n:
            raise InputError("others='zero' needs shocks= to name the shocks that may move.")
        paths = checks.integer("paths", paths, 2, limits.MAX_DRAWS)
        table = np.vstack([table, np.full((steps - len(table), n), np.nan)])
        asked = ScenarioRequest(table, movers, others == "random", paths, checks.integer("sweeps", sweeps, 2, 10**5))
        levels, rng = checks.levels(levels), np.random.default_rng(checks.seed_value(seed))
        summed = read_cumulative(cumulative, self._labels.variables)
        plain, found, notes = scenario(self.record, terms, asked, rng)
        mean, simulated, doubts = plain.cumulated(summed)
        result = self._fan(simulated, index, levels, summed)
        needed = found.shocks.reshape(-1, steps, n)[..., : len(self.shock_names)]
        result = result.assign(
            mean=result["paths"].mean("path"), distance=found.distance, probability=found.probability
        )
        result["unconditional"] = (("time", "variable"), mean.mean(axis=0))
        result["shocks"] = (("path", "time", "shock"), needed)
        result["shock_median"] = (("time", "shock"), np.median(needed, axis=0))
        result = result.assign_coords(shock=list(self.shock_names))
        result.attrs["approximation"] = "; ".join(notes) or "none"
        return self._carrying(result, _FORECAST | Aspect.SHOCKS | Aspect.SHOCK_SD, *doubts)

    @errors.unissued()
    def plot_forecast(
        self, steps: int = 8, *, history: int = 40, variables: Keys | None = None, axes: Panels = None, **options: Any
    ) -> Figure:
        """Plot `forecast`, which takes the `options`, after the last `history` observations. Returns the figure."""
        from svarma_pm.plots.forecast import plot_forecast

        return plot_forecast(self.forecast(steps, **options), self._recent(history), variables, axes=axes)

    @errors.unissued()
    def plot_conditional_forecast(
        self, conditions: Any, steps: int | None = None, *, history: int = 24, variables: Keys | None = None,
        drawn_shocks: Keys | None = None, axes: Panels = None, **options: Any,
    ) -> Figure:  # fmt: skip
        """Plot `conditional_forecast`, which takes the `options`, and the shocks that it needs. Returns the figure.

        ``shocks=`` is the option that says which may move, so `drawn_shocks` chooses those in the second column.
        """
        from svarma_pm.plots.forecast import plot_forecast

        found = self.conditional_forecast(conditions, steps, **options)
        return plot_forecast(found, self._recent(history), variables, drawn_shocks, axes)

    def _recent(self, history: int) -> pd.DataFrame:
        return self.model.data.tail(checks.integer("history", history, 1, limits.MAX_ROWS))
