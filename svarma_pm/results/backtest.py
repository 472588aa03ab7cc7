"""Forecasts from past dates, beside what followed."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, errors
from svarma_pm.doubts.backtests import about_tests
from svarma_pm.errors import InputError, SVARMAWarning
from svarma_pm.io import saving
from svarma_pm.plots import Figure, Panels
from svarma_pm.reading import timeline
from svarma_pm.records.trials import PARTS, STATUSES, Trials
from svarma_pm.results.comparison import Comparison
from svarma_pm.results.impulses import Keys
from svarma_pm.results.summary import Summarised, Summary
from svarma_pm.statistics.forecast_scores import diebold_mariano

_DIMS = ("model", "origin", "horizon", "variable")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Summarised):
    """The result of `backtest`. An origin is the last period that a forecast knows.

    Attributes
    ----------
    record : Trials
        The plain arrays that the package's inner layers work on. Its form may change in any release.
    """

    record: Trials

    @property
    def warnings(self) -> tuple[SVARMAWarning, ...]:
        """The warnings about this backtest."""
        return self.record.doubts

    @property
    def seed(self) -> int:
        """The seed that made it."""
        return self.record.seed

    def _labelled(self, arrays: Mapping[str, tuple[tuple[str, ...], np.ndarray]]) -> xr.Dataset:
        trials, used = self.record, {dim for dims, _ in arrays.values() for dim in dims}
        labels = list(trials.models), trials.origins, np.arange(trials.values.shape[3]) + 1, list(trials.variables)
        coords = {dim: own for dim, own in zip(_DIMS, labels, strict=True) if dim in used}
        return errors.noted(xr.Dataset(arrays, coords | {"level": trials.level}).copy(deep=True), self.warnings)

    @property
    def forecasts(self) -> xr.Dataset:
        """``mean``, ``median``, ``lower`` and ``upper`` (model, origin, horizon, variable), and the ``actual`` values.

        Each forecast also has its ``crps``, and its ``pit``: the probability that it gave to values below the outcome.
        Those two and ``actual`` are NaN where there is no outcome.
        """
        trials = self.record
        arrays = {name: (_DIMS, trials.part(name)) for name in PARTS} | {"actual": (_DIMS[1:], trials.actual)}
        scores = {name: (_DIMS, np.where(np.isnan(trials.actual), np.nan, trials.part(name))) for name in PARTS[4:]}
        return self._labelled(arrays | scores)

    @property
    def scores(self) -> xr.Dataset:
        """The ``rmse`` of the mean, the mean ``crps`` and the ``coverage`` of the band, (model, horizon, variable).

        They are over the ``origins`` (horizon, variable) that have an outcome, and a forecast from every model.
        """
        trials, dims = self.record, ("model", "horizon", "variable")
        inside = (trials.part("lower") <= trials.actual) & (trials.actual <= trials.part("upper"))
        count = trials.scored.sum(axis=0)
        with np.errstate(invalid="ignore"):
            means = {name: np.nansum(loss, axis=1) / count for name, loss in trials.losses().items()}
            means |= {"rmse": np.sqrt(means["rmse"]), "coverage": (inside & trials.scored).sum(axis=1) / count}
        return self._labelled({name: (dims, mean) for name, mean in means.items()} | {"origins": (dims[1:], count)})

    @property
    def refits(self) -> pd.DataFrame:
        """How each refit ended, (origin, model): "ok", "boundary", "not converged", or "infeasible" (no estimate)."""
        trials = self.record
        names = pd.Index(list(trials.models), name="model")
        return pd.DataFrame(np.array(STATUSES)[trials.status.T], trials.origins[:: trials.every], names)

    @property
    def failed(self) -> pd.Series:
        """The number of each model's refits that are not "ok"."""
        return (self.refits != "ok").sum().rename("failed")

    def compare(self, benchmark: str) -> pd.DataFrame:
        """Hold each other model against a benchmark.

        Returns
        -------
        DataFrame (model, variable, horizon)
            ``rmse_ratio`` and ``crps_ratio`` are below 1 where the model is better. ``rmse_p`` and ``crps_p`` are the
            two-sided p-values of Diebold-Mariano tests that both are equally good, corrected for overlapping forecasts
            and small samples. ``origins`` counts the forecasts behind each row.
        """
        trials, names = self.record, list(self.record.models)
        base, scores, losses = checks.position("model", benchmark, names), self.scores, trials.losses()
        if len(names) < 2:
            raise InputError("This backtest has one model, so there is none to compare it with. See scores.")
        rows: dict[tuple[str, str, int], dict[str, float]] = {}
        rivals = [at for at in range(len(names)) if at != base]
        for rival, (at, series), step in product(rivals, enumerate(trials.variables), range(trials.values.shape[3])):
            row = rows[names[rival], series, step + 1] = {}
            for name, loss in losses.items():
                score, gaps = scores[name].values[:, step, at], (loss[rival] - loss[base])[:, step, at]
                row |= {f"{name}_ratio": score[rival] / score[base], f"{name}_p": diebold_mariano(gaps, step + 1)[1]}
            row["origins"] = scores["origins"].values[step, at]
        doubts = (*about_tests(trials, base), *self.warnings)
        errors.emit(doubts)
        index = pd.MultiIndex.from_tuples(rows, names=["model", "variable", "horizon"])
        return errors.noted(Comparison(list(rows.values()), index), doubts)

    def plot(
        self, horizon: int = 1, *, models: Keys | None = None, variables: Keys | None = None, axes: Panels = None
    ) -> Figure:
        """Plot the forecasts so many periods ahead against the outcomes, and beside them their calibration.

        The band is that of the first of the `models`. `variables` and `axes` (variable, 2) are as in `Fit.plot_irf`.
        Returns the figure.
        """
        from svarma_pm.plots.backtest import plot_backtest

        trials = self.record
        horizon = checks.integer("horizon", horizon, 1, min(trials.values.shape[3], len(trials.origins)))
        shown = self.forecasts.isel(origin=slice(len(trials.dates) - horizon)).sel(horizon=horizon)
        shown["pit"] = shown["pit"].where(trials.scored[: len(trials.dates) - horizon, horizon - 1])
        failed = np.repeat(trials.status > 0, trials.every, axis=1)[:, : shown.sizes["origin"]]
        shown = shown.assign(failed=(("model", "origin"), failed))
        with errors.unissued():
            errors.emit(self.warnings)
            return plot_backtest(shown, trials.dates[horizon:], models, variables, axes)

    def summary(self) -> Summary:
        """Return the warnings, the design, and the scores at the first, a middle and the last horizon."""
        trials, steps = self.record, self.record.values.shape[3]
        sample = "an expanding sample" if trials.window is None else f"the last {trials.window} rows"
        failed = ", ".join(f"{name} {count}" for name, count in self.failed.items())
        facts = {f"Model {name}": description for name, description in trials.models.items()} | {
            "Origins": f"{len(trials.origins)}, {timeline.span(trials.origins)} (seed {self.seed})",
            "Refits": f"{trials.status.shape[1]} of each model, on {sample}; failed: {failed}",
            "Coverage": f"of the {100 * trials.level:g}% band",
        }
        scores = self.scores.drop_vars("level").sel(horizon=sorted({1, max(1, steps // 2), steps}))
        return Summary("Backtest", facts, scores.to_dataframe(["variable", "horizon", "model"]), self.warnings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the backtest to one netCDF file, atomically. `load` reads it back."""
        saving.save_trials(self.record, path)
