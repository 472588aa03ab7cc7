"""Forecasting from past dates, with only what was known then."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from svarma_pm import checks, errors, limits
from svarma_pm.doubts.backtests import about_foresight, about_refits
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import status_of
from svarma_pm.estimation.search import Effort
from svarma_pm.fitting.appending import appended
from svarma_pm.forecasting.paths import exact_sd
from svarma_pm.model import SVARMA, form_of, searched
from svarma_pm.parallel import Workers, one_blas_thread, progress_bar
from svarma_pm.prior import Prior
from svarma_pm.reading import timeline
from svarma_pm.records.trials import PARTS, STATUSES, Trials
from svarma_pm.results.backtest import Backtest
from svarma_pm.results.fit import Fit
from svarma_pm.statistics.forecast_scores import crps_of_normal, crps_of_paths
from svarma_pm.system.rows import row_of, rows_of
from svarma_pm.system.stages.volatility import Volatility
from svarma_pm.tuning import checked_prior, chosen_prior

_BATCH = 2  # refits that a worker takes at a time
_Prior = Prior | str | None


def _known(row: int, window: int | None) -> slice:
    return slice(0 if window is None else row + 1 - window, row + 1)


def _volatility_at(model: SVARMA, row: int, window: int | None) -> Volatility:
    return model.spec.volatility.within(_known(row, window), len(model.spec.y), model.spec.skipped)


def known_at(model: SVARMA, row: int, window: int | None = None) -> SVARMA:
    """Return the model of the data up to a `row`, or of a `window` of them, with the regimes that have begun."""
    rows, exog, form = _known(row, window), model.exog, form_of(model)
    form["volatility"] = _volatility_at(model, row, window)
    with errors.unissued():
        return SVARMA(model.data.iloc[rows], exog=None if exog is None else exog.iloc[rows], **form)


class _Refit(NamedTuple):
    """The `values` (part, origin, horizon, variable) that one estimate gave, its `status`, and any `refusal`."""

    values: np.ndarray
    status: str
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class _Entrant:
    """A model with its `prior`, the row of its `first` origin, and the `columns` of the series that are scored."""

    model: SVARMA
    prior: Prior | str
    first: int
    columns: list[int]


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that a worker needs. A task is a refit and an entrant, and depends on nothing else."""

    entrants: list[_Entrant]
    origins: int
    steps: int
    every: int
    window: int | None
    level: float
    paths: int
    seed: int

    @property
    def tasks(self) -> list[tuple[int, _Entrant]]:
        return list(product(range(0, self.origins, self.every), self.entrants))

    def run(self, numbers: range) -> list[_Refit]:
        with one_blas_thread(), errors.unissued():
            return [self._refit(*task) for task in self.tasks[numbers.start : numbers.stop]]

    def _refit(self, origin: int, entrant: _Entrant) -> _Refit:
        """Forecast from the origins up to the next refit. A change of regime among them brings one of its own."""
        rows = entrant.first + np.arange(origin, min(origin + self.every, self.origins))
        values = np.full((len(PARTS), len(rows), self.steps, len(entrant.columns)), np.nan)
        y, exog, statuses = entrant.model.data, entrant.model.exog, []
        laws = [_volatility_at(entrant.model, row, self.window).describe() for row in rows.tolist()]
        for at, row in enumerate(rows.tolist()):
            if at == 0 or laws[at] != laws[at - 1]:
                try:
                    model = known_at(entrant.model, row, self.window)
                    prior = chosen_prior(entrant.prior, model.spec, False)
                    fit = Fit(model, searched(model, prior, self.seed, Effort()).with_mean_fills())
                except (InputError, np.linalg.LinAlgError) as error:
                    return _Refit(values * np.nan, "infeasible", str(error))
                statuses.append(status_of(fit.converged, fit.search.on_boundary))
            elif y.iloc[row].notna().any():
                known = slice(y.index.get_loc(fit.record.dates[0]), row + 1)
                model = fit.model.with_data(y.iloc[known], None if exog is None else exog.iloc[known])
                fit = Fit(model, appended(fit.record, model.source))
            values[:, at] = self._forecast(fit, y, exog, row)[..., entrant.columns]
        return _Refit(values, max(statuses, key=STATUSES.index))

    def _forecast(self, fit: Fit, y: pd.DataFrame, exog: pd.DataFrame | None, row: int) -> np.ndarray:
        """Return the `PARTS` (part, horizon, variable). Rows without any value end a sample before its origin."""
        ahead = np.arange(_last_row(fit, y) + 1, row + 1 + self.steps)
        rows, seed = ahead.clip(max=len(y) - 1), int(np.random.default_rng([self.seed, row]).integers(2**62))
        given = None if exog is None else exog.to_numpy()[rows]
        found = fit.forecast(len(ahead), exog=given, levels=self.level, paths=self.paths, seed=seed).isel(level=0)
        actual, paths = np.where((ahead < len(y))[:, None], y.to_numpy()[rows], np.nan), found["paths"].values
        parts = {name: found[name].values for name in PARTS[:4]}
        if (sd := exact_sd(fit.record, len(ahead))) is None:
            below = np.where(np.isnan(actual), np.nan, (paths < actual).mean(axis=0))
            parts |= {"crps": crps_of_paths(paths, actual), "pit": below}
        else:
            parts |= {
                "crps": crps_of_normal(parts["mean"], sd[0], actual),
                "pit": ndtr((actual - parts["mean"]) / sd[0]),
            }
        values = np.array([parts[name] for name in PARTS])
        values[:, (ahead >= len(y)) & (exog is not None)] = np.nan
        return values[:, -self.steps :]


def _last_row(fit: Fit, y: pd.DataFrame) -> int:
    return int(y.index.get_loc(fit.record.dates[-1]))


def _entrants(models: Mapping[str, SVARMA], start: Any, prior: Any) -> tuple[list[_Entrant], pd.DataFrame]:
    """Check that the models share their outcomes, and return those too, from the first origin on."""
    priors = dict(prior) if isinstance(prior, Mapping) else dict.fromkeys(models, prior)
    for name in priors:
        checks.choice("A key of prior", name, models)
    first, *others = models.values()
    shared = [name for name in first.labels.variables if all(name in one.labels.variables for one in others)]
    if not shared:
        raise InputError("The models have no series in common.")
    outcomes, entrants = None, []
    for name, model in models.items():
        row = row_of(f"For {name!r}, start", start, model.source.dates, first_of_span=True)
        own = model.data[shared].iloc[row:]
        outcomes = own if outcomes is None else outcomes
        if own.shape != outcomes.shape or not np.allclose(own, outcomes, rtol=1e-9, atol=0, equal_nan=True):
            raise InputError(
                f"From start on, {name!r} has other values of {shared} than the first model, or ends on another date. "
                "Give all models the same data there."
            )
        columns = [model.labels.variables.index(series) for series in shared]
        entrants.append(_Entrant(model, checked_prior(priors.get(name), Prior.flat()), row, columns))
    assert outcomes is not None
    return entrants, outcomes


def plan_of(
    models: Any, start: Any, steps: int = 8, every: int = 1, window: int | None = None, prior: Any = None,
    end: Any = None, level: float = 0.9, paths: int = 2000, seed: int | None = 0,
) -> tuple[dict[str, SVARMA], _Plan, pd.DataFrame]:  # fmt: skip
    """Check the arguments of `backtest`, before any work."""
    models = {"model": models} if isinstance(models, SVARMA) else models
    if not isinstance(models, Mapping) or not models or not all(
        isinstance(name, str) and isinstance(one, SVARMA) for name, one in models.items()
    ):  # fmt: skip
        raise InputError("models must map names to models, such as {'t': sv.SVARMA(y)}. For a result, give its .model.")
    entrants, outcomes = _entrants(models, start, prior)
    if end is not None:
        if not len(last := rows_of(end, outcomes.index)):
            raise InputError(
                f"end {end!r} is not a period from start to the sample's end: {timeline.span(outcomes.index)}."
            )
        outcomes = outcomes.iloc[: last[-1] + 1]
    if len(outcomes) < 2:
        raise InputError(f"No outcome follows start, {timeline.label(outcomes.index, 0)}. Choose an earlier one.")
    count, steps = len(outcomes) - 1, checks.integer("steps", steps, 1, limits.MAX_HORIZON)
    window = None if window is None else checks.integer("window", window, 1, limits.MAX_ROWS)
    every, level = checks.integer("every", every, 1, limits.MAX_ROWS), checks.number("level", level, 0, 1)
    paths = checks.integer("paths", paths, 20, limits.MAX_DRAWS)
    plan = _Plan(entrants, count, steps, every, window, level, paths, checks.seed_value(seed))
    checks.array_size(
        "The forecasts", (len(PARTS), len(models), count, steps, outcomes.shape[1]), "Ask for fewer steps."
    )
    for name, one in zip(models, entrants, strict=True):
        if window is not None and window > one.first + 1:
            raise InputError(f"window is {window}, but {name!r} has only {one.first + 1} rows up to start.")
        checks.array_size("The simulated paths", (4, paths, steps, one.model.spec.n), "Ask for fewer paths or steps.")
        try:
            earliest = known_at(one.model, one.first, window)
            if isinstance(one.prior, Prior):
                one.prior.problem(earliest.spec)
        except InputError as error:
            raise InputError(f"{name!r} cannot be estimated at the first origin. {error}") from error
    return dict(models), plan, outcomes


def backtest(
    models: Mapping[str, SVARMA] | SVARMA, start: Any, steps: int = 8, every: int = 1, window: int | None = None,
    prior: _Prior | Mapping[str, _Prior] = None, *, end: Any = None, level: float = 0.9, paths: int = 2000,
    seed: int | None = 0, n_jobs: int = -1, client: Any = None, progress: bool = True,
) -> Backtest:  # fmt: skip
    """Forecast from every past date with only the data up to it, and score the forecasts against what followed.

    Parameters
    ----------
    models : mapping from names to `SVARMA`, or one model
        The series that all of them have are scored. Regressors are taken to be known in advance.
    start : date
        The first origin, which is the last period that a forecast knows.
    steps : int
    every : int
        Refit at every so many origins, and `Fit.append` the new rows in between.
    window : int, optional
        Refit on so many of the last rows. By default the sample expands.
    prior : Prior, "auto", or a mapping from names to those, optional
        Estimate by the posterior mode. "auto" is chosen anew at each refit. By default, maximum likelihood.
    end : date, optional
        The last outcome that counts; by default the last of the data.
    level : float
        The probability of the bands.
    paths : int
        How many paths stand for each forecast, unless it is exactly normal.
    seed, n_jobs, client, progress
        As in `Fit.bootstrap`.

    Returns
    -------
    Backtest
    """
    named, plan, outcomes = plan_of(models, start, steps, every, window, prior, end, level, paths, seed)
    with progress_bar("Backtest", len(plan.tasks), progress) as bar:
        done = Workers(n_jobs, client, progress).numbered(plan.run, len(plan.tasks), _BATCH * len(named), bar)
    refits = {name: done[at :: len(named)] for at, name in enumerate(named)}
    doubts = list(about_foresight({name: model.exog is not None for name, model in named.items()}))
    for name, own in refits.items():
        doubts += about_refits(name, [one.status for one in own], next((one.refusal for one in own if one.refusal), ""))
    values = np.stack([np.concatenate([one.values for one in own], axis=1) for own in refits.values()], axis=1)
    status = np.array([[STATUSES.index(one.status) for one in own] for own in refits.values()])
    trials = Trials(
        {name: model.description for name, model in named.items()}, tuple(outcomes.columns), outcomes.index,
        outcomes.to_numpy(), values, status, plan.every, plan.window, plan.level, plan.seed, tuple(doubts),
    )  # fmt: skip
    errors.emit(doubts)
    return Backtest(trials)
