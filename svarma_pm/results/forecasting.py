"""Forecasts and scenarios for every result."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm import checks, errors, limits
from svarma_pm.errors import Aspect, InputError, SamplingWarning
from svarma_pm.inference import revisions, scenarios
from svarma_pm.inference.endings import endings
from svarma_pm.parallel import one_blas_thread
from svarma_pm.reading.frames import future_index, future_regressors
from svarma_pm.results.bands import LEVELS, tail_probabilities
from svarma_pm.results.base import ModelT
from svarma_pm.results.impulses import Keys
from svarma_pm.results.naming import Interpreter
from svarma_pm.system import dynamics
from svarma_pm.system.specification import deterministic_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from svarma_pm.plots.sheet import Panels

_SCENARIO_DRAWS = 500
_FORECAST = Aspect.DYNAMICS | Aspect.MEAN | Aspect.SPREAD


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster(Interpreter[ModelT]):
    """A result that looks ahead."""

    def _future(self, steps: int, exog: Any) -> tuple[pd.Index, np.ndarray]:
        """Return the forecast's dates and its deterministic terms."""
        index = future_index(self.model.data.index, checks.integer("steps", steps, 1, limits.MAX_HORIZON))
        names = self._labels.regressors
        if names and exog is None:
            raise InputError(f"The model has regressors {list(names)}: give their next {steps} values as exog=.")
        if exog is not None and not names:
            raise InputError("exog is given, but the model has no regressors.")
        values = future_regressors(exog, names, index) if names else np.zeros((steps, 0))
        return index, deterministic_terms(self._spec.trend, values, len(self._spec.y))

    def _fan(self, paths: np.ndarray, index: pd.Index, levels: Any) -> xr.Dataset:
        """Label simulated paths (path, time, variable), with their median and bands."""
        levels, dims = checks.levels(levels), ("time", "variable")
        lower, upper = np.quantile(paths, tail_probabilities(levels), axis=0)
        arrays = {"median": (dims, np.median(paths, axis=0)), "paths": (("path", *dims), paths)}
        arrays |= {"lower": (("level", *dims), lower), "upper": (("level", *dims), upper)}
        return xr.Dataset(
            arrays, {"time": index.rename("time"), "variable": list(self._labels.variables), "level": list(levels)}
        )

    def forecast(
        self, steps: int = 8, *, exog: Any = None, levels: Any = LEVELS, paths: int = 10_000, seed: int | None = 0
    ) -> xr.Dataset:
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

        Returns
        -------
        Dataset
            ``mean`` (..., time, variable), exact but for those last shocks; ``median`` (time, variable); ``lower``
            and ``upper`` (level, time, variable); ``paths`` (path, time, variable). Time continues the data's dates.
        """
        index, terms = self._future(steps, exog)
        rng, flat = np.random.default_rng(checks.seed_value(seed)), self._parameters.flat()
        each = -(-checks.integer("paths", paths, 1, limits.MAX_DRAWS) // flat.leading[0])
        shape = (flat.leading[0], each, steps, flat.n)
        checks.array_size("The simulated paths", (4, *shape), "Ask for fewer paths or steps.")
        mean, baselines, _, log_v, doubts = endings(self.record, flat, terms, each, rng)
        steady = flat.sample(rng, each * steps).reshape(shape)
        shocks = dynamics.with_volatility(self._spec, flat[:, None], steady, log_v[:, :, -1])
        simulated = baselines + dynamics.added_by(flat, shocks)
        result = self._fan(simulated.reshape(-1, steps, flat.n), index, levels)
        if self._spec.all_gaussian and not (
            self._leading or self._spec.is_open
        ):  # then the quantiles are known exactly
            sd = np.sqrt((dynamics.responses(flat, flat.scale, steps - 1) ** 2).sum(axis=-1).cumsum(axis=1))
            bounds = mean + ndtri(tail_probabilities(result["level"].values.tolist()))[..., None, None] * sd
            for name, values in {"median": mean[0].copy(), "lower": bounds[0], "upper": bounds[1]}.items():
                result[name].values = values
        result["mean"] = ((*self._leading, "time", "variable"), mean.reshape(self._parameters.leading + mean.shape[1:]))
        return self._carrying(result.assign_coords(self._leading), _FORECAST, *doubts)

    def conditional_forecast(
        self, conditions: Any, steps: int | None = None, *, shocks: Any = None, others: str = "random",
        exog: Any = None, levels: Any = LEVELS, paths: int = 2_000, sweeps: int = 40, seed: int | None = 0,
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
        table = scenarios.read_conditions(
            conditions, self._labels.variables, partial(future_index, self.model.data.index)
        )
        steps = len(table) if steps is None else checks.integer("steps", steps, len(table), limits.MAX_HORIZON)
        index, terms = self._future(steps, exog)
        movers = checks.positions("shock", range(n) if shocks is None else shocks, self.shock_names)
        if checks.choice("others", others, ("random", "zero")) == "zero" and len(movers) == n:
            raise InputError("others='zero' needs shocks= to name the shocks that may move.")
        paths, sweeps = (
            checks.integer("paths", paths, 2, limits.MAX_DRAWS),
            checks.integer("sweeps", sweeps, 2, 10**5),
        )
        levels, rng, flat = (
            checks.levels(levels),
            np.random.default_rng(checks.seed_value(seed)),
            self._parameters.flat(),
        )
        varied = self._spec.volatility.random or self._spec.is_open
        sets = np.linspace(0, flat.leading[0] - 1, min(flat.leading[0], _SCENARIO_DRAWS, paths)).astype(int)
        copies = min(_SCENARIO_DRAWS, paths) // len(sets) if varied else 1  # each has its own ending and volatility
        periods, chosen = revisions.open_periods(self._spec) * (len(movers) == n), np.repeat(sets, copies)
        mean, *drawn, doubts = endings(self.record, flat[sets], terms, copies, rng, periods)
        baseline, last, log_v = (
            np.broadcast_to(one, (len(sets), copies, *one.shape[2:])).reshape(len(chosen), *one.shape[2:])
            for one in drawn
        )
        sd = (self._sd / self.record.volatility_at()).reshape(-1, n)[chosen]
        unrelated = flat[chosen].sample(rng, steps) if self._spec.volatility.random else np.zeros(baseline.shape)
        v = np.exp(self._spec.stages.volatility.of_steady(flat[chosen], unrelated, log_v[:, -1]))
        fixed = np.vstack([~np.isnan(table), np.zeros((steps - len(table), n), dtype=bool)])
        with one_blas_thread():
            past = revisions.past(self._spec, flat[chosen], last, log_v[:, :-1], fixed)
            found = scenarios.simulate(
                flat[chosen], sd, v, np.repeat(mean, copies, axis=0), baseline, past, table, movers,
                others == "random", -(-paths // len(chosen)), sweeps, rng,
            )  # fmt: skip
        result, needed = (
            self._fan(found.paths.reshape(-1, steps, n), index, levels),
            found.shocks.reshape(-1, steps, n),
        )
        result = result.assign(
            mean=result["paths"].mean("path"), distance=found.distance, probability=found.probability
        )
        result["unconditional"] = (("time", "variable"), mean.mean(axis=0))
        result["shocks"], result["shock_median"] = (
            (("path", "time", "shock"), needed),
            (("time", "shock"), np.median(needed, axis=0)),
        )
        notes = [] if found.exact else [f"each path is the end of a Markov chain of {sweeps} sweeps"]
        if self._spec.volatility.random:
            notes.append("volatility runs on at random from its last level, and does not react to the scenario")
        if revisions.open_periods(self._spec) and not periods:
            notes.append("only the named shocks move, so the scenario does not revise the last shocks of the sample")
        if periods and len(self._spec.holes) > revisions.MOST_HOLES:
            notes.append(f"the scenario revises the last {revisions.MOST_HOLES} holes only")
        if self._leading:
            notes.append(
                f"{len(set(chosen))} parameter draws are used, not reweighted by how likely they make the scenario"
            )
        if abs(found.drift) > 4:
            doubts += (
                SamplingWarning(f"The scenario's Markov chains had not settled after {sweeps} sweeps. Use more."),
            )
        result = result.assign_coords(shock=list(self.shock_names))
        result.attrs["approximation"] = "; ".join(notes) or "none"
        return self._carrying(result, _FORECAST | Aspect.SHOCKS | Aspect.SHOCK_SD, *doubts)

    @errors.unissued()
    def plot_forecast(
        self, steps: int = 8, *, history: int = 40, variables: Keys | None = None, axes: "Panels" = None, **options: Any
    ) -> "Figure":
        """Plot `forecast`, which takes the `options`, after the last `history` observations. Returns the figure."""
        from svarma_pm.plots.forecast import plot_forecast

        return plot_forecast(self.forecast(steps, **options), self._recent(history), variables, axes=axes)

    @errors.unissued()
    def plot_conditional_forecast(
        self, conditions: Any, steps: int | None = None, *, history: int = 24, variables: Keys | None = None,
        drawn_shocks: Keys | None = None, axes: "Panels" = None, **options: Any,
    ) -> "Figure":  # fmt: skip
        """Plot `conditional_forecast`, which takes the `options`, and the shocks that it needs. Returns the figure.

        ``shocks=`` is the option that says which may move, so `drawn_shocks` chooses those in the second column.
        """
        from svarma_pm.plots.forecast import plot_forecast

        scenario = self.conditional_forecast(conditions, steps, **options)
        return plot_forecast(scenario, self._recent(history), variables, drawn_shocks, axes)

    def _recent(self, history: int) -> pd.DataFrame:
        return self.model.data.tail(checks.integer("history", history, 1, limits.MAX_ROWS))
