"""Build a model's series from the columns of one or several files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_LAGS
from svarma_pm.reading import tables, timeline
from svarma_pm.reading.dates import parse_dates
from svarma_pm.reading.raw import check_size, matches

_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_LONG_WEEKEND = pd.Timedelta(days=4)


@dataclass(frozen=True)
class Recipe:
    """How one series is made: subtract, take logs, difference, multiply, in that order.

    Parameters
    ----------
    name : str
        The name of the result.
    column : str
        The column to start from.
    minus : str, optional
        A column to subtract.
    log : bool
        Whether to take the natural logarithm.
    diff : int
        How many times to take first differences.
    multiply : float
        A factor, such as 400 for annualised quarterly growth in per cent.
    """

    name: str
    column: str
    minus: str | None = None
    log: bool = False
    diff: int = 0
    multiply: float = 1.0

    def __post_init__(self) -> None:
        for key in ("name", "column", "minus"):
            value = getattr(self, key)
            if not (isinstance(value, str) and value.strip()) and not (key == "minus" and value is None):
                raise InputError(f"{key} must be a name, not {value!r}.")
        checks.flag("log", self.log)
        checks.integer("diff", self.diff, 0, MAX_LAGS)
        if checks.number("multiply", self.multiply) == 0:
            raise InputError("multiply cannot be 0.")

    @property
    def inputs(self) -> list[str]:
        """The columns that the recipe uses."""
        return [self.column] if self.minus is None else [self.column, self.minus]


def build_table(
    sources: Sequence[Path | pd.DataFrame],
    recipes: Sequence[Recipe],
    *,
    frequency: str | None = None,
    start: str | None = None,
    end: str | None = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Join columns by date, transform them and cut the sample.

    Parameters
    ----------
    sources : list of path or DataFrame
        Each column that a recipe uses must be in exactly one of them.
    recipes : list of Recipe
        One for each series.
    frequency : {"M", "Q", "Y"}, optional
        Columns of a higher frequency are averaged to this one before anything else.
    start, end : str, optional
        The first and last date of the result. A difference at `start` uses the period before.
    **read_options
        As for `read_table`. Each goes to the sources that it applies to, and must apply to one.

    Returns
    -------
    pandas.DataFrame
        As from `read_table`, with one column for each recipe.
    """
    names = [recipe.name for recipe in recipes]
    if not names or not len(sources):
        raise InputError("At least one source and one series are needed.")
    if len(set(names)) < len(names):
        raise InputError(f"Two series are named {max(names, key=names.count)!r}.")
    if frequency is not None:
        checks.choice("frequency", frequency, _MONTHS)
    options = tables.check_options(read_options)
    irregular = "irregular" in options
    notices: list[str] = []
    needed = list(dict.fromkeys(name for recipe in recipes for name in recipe.inputs))
    columns = _gather(sources, needed, options, notices)
    partial: list[tuple[pd.Period, str]] = []
    if frequency is not None:
        columns = {name: _average(column, frequency, partial) for name, column in columns.items()}
    joined = _join(columns)
    first, stop = _cut(joined.index, start, end)
    built = pd.DataFrame({recipe.name: _apply(recipe, joined, first, stop) for recipe in recipes}).iloc[first:stop]
    for key, given, row in (("start", start, 0), ("end", end, -1)):
        lacking = built.columns[built.iloc[row].isna()]
        if given is not None and len(lacking):
            _refuse_bound(key, given, next(recipe for recipe in recipes if recipe.name == lacking[0]), joined)
    notices += [notice for period, notice in partial if _concerns(period, built, start, end)]
    return tables.finish(built, notices, irregular and frequency is None)


def _concerns(period: pd.Period, built: pd.DataFrame, start: str | None, end: str | None) -> bool:
    return (start is None or period >= built.index[0]) and (end is None or period <= built.index[-1])


def _gather(
    sources: Sequence[Path | pd.DataFrame], needed: list[str], options: dict[str, Any], notices: list[str]
) -> dict[str, pd.Series]:
    """Return each needed column on the dates of its own source."""
    origins = [each if isinstance(each, pd.DataFrame) else tables.as_path(each) for each in sources]
    titles = [each.name if isinstance(each, Path) else f"table {at + 1}" for at, each in enumerate(origins)]
    kinds, loaded = [], []
    for title, origin in zip(titles, origins, strict=True):
        with tables.naming(title):
            kinds.append(tables.file_kind(origin) if isinstance(origin, Path) else "DataFrame")
    tables.refuse_unused(options, kinds)
    for title, origin, kind in zip(titles, origins, kinds, strict=True):
        with tables.naming(title):
            own = {name: value for name, value in options.items() if name in tables.APPLICABLE[kind]}
            loaded.append(tables.load(origin, kind, own, needed))
    tables.refuse_unused_dayfirst(options, loaded)
    columns, homes = {}, set()
    for name in needed:
        found = [at for at, source in enumerate(loaded) if name in source.names()]
        found = found or [at for at, source in enumerate(loaded) if matches(name, source.names())]
        if not found:
            valid = [other for source in loaded for other in source.names()]
            raise InputError(f"There is no column {name!r} in {', '.join(titles)}. {checks.suggestion(name, valid)}")
        if len(found) > 1:
            raise InputError(f"Column {name!r} is in both {titles[found[0]]} and {titles[found[1]]}. Rename one.")
        homes.add(found[0])
        with tables.naming(titles[found[0]]):
            frame = loaded[found[0]].frame([name])
            if "irregular" in options:
                frame = tables.drop_empty_rows(frame, loaded[found[0]].notices)
            else:
                frame.index = timeline.as_periods(frame.index)
                timeline.in_order(frame.index, [])  # two dates may have become one period
            if frame[name].isna().all():
                raise InputError(f"Column {name!r} has no values.")
            columns[name] = frame[name]
    for at in sorted(homes):
        if len(homes) > 1 and not timeline.is_dated(loaded[at].index):
            raise InputError(f"{titles[at]} has no dates, so it cannot be joined with other data.")
        notices += [f"{titles[at]}: {notice}" for notice in loaded[at].notices]
    return columns


def _average(column: pd.Series, frequency: str, partial: list[tuple[pd.Period, str]]) -> pd.Series:
    """Return the means over whole periods, with NaN for a period that lacks a value."""
    name = column.name
    if not timeline.is_dated(column.index):
        raise InputError(f"frequency does not apply: column {name!r} has no dates.")
    column = column.loc[column.first_valid_index() : column.last_valid_index()]
    index, step = timeline.lattice(column.index)
    months = step * _MONTHS.get(index.freqstr.split("-")[0], 0) if isinstance(index, pd.PeriodIndex) else 0
    if months and _MONTHS[frequency] % months:
        raise InputError(
            f"Column {name!r} has a value every {months} months, so it cannot be averaged to frequency {frequency!r}."
        )
    if months:
        groups = index.asfreq(frequency, how="end")
        if (index.asfreq(frequency, how="start") != groups).any():
            raise InputError(f"The periods of column {name!r} ({index.freqstr}) straddle those of {frequency!r}.")
        grouped = column.groupby(groups)
        means, whole = grouped.mean(), grouped.count() == _MONTHS[frequency] // months
    else:
        # A week belongs to the period of its last day.
        days = index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else timeline.wall_clock(index)
        days = days.normalize()
        grouped = column.groupby(days.to_period(frequency))
        means, counts = grouped.mean(), grouped.count()
        whole = counts > 0
        if step:
            expected = pd.date_range(days[0], days[-1], freq=pd.Timedelta(np.diff(days).min()))
            whole = counts == expected.to_period(frequency).value_counts().reindex(counts.index)
        else:
            for period in counts.index[(counts < grouped.size()) & whole][:1]:
                partial.append((period, f"Averaged column {name!r} over the dates that have a value."))
        usual = pd.Timedelta(np.median(np.diff(days))) if len(days) > 1 else pd.Timedelta(0)
        slack = usual - pd.Timedelta(days=1) if step else max(usual, _LONG_WEEKEND)
        if days[0] - means.index[0].start_time > slack:
            whole.iloc[0] = False
        if means.index[-1].end_time.normalize() - days[-1] > slack:
            whole.iloc[-1] = False
    ends = [period for period in means.index[[0, -1]].unique() if not whole[period]]
    partial += [(period, f"Dropped {period}: column {name!r} covers only part of it.") for period in ends]
    means = means.where(whole).drop(ends)
    if means.isna().all():
        raise InputError(f"Column {name!r} covers no whole period of frequency {frequency!r}.")
    return means


def _join(columns: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the columns side by side, with a row for every period so that no difference spans a gap."""
    units = {}
    for name, column in columns.items():
        index = column.index
        units[index.freqstr if isinstance(index, pd.PeriodIndex) else "irregular"] = name
        if isinstance(index, pd.DatetimeIndex):
            columns[name] = column.set_axis(timeline.wall_clock(index))
    if len(units) > 1:
        listed = ", ".join(f"{name!r} is {unit.split('-')[0]}" for unit, name in units.items())
        raise InputError(f"The frequencies differ: {listed}. Give frequency= to average to 'M', 'Q' or 'Y'.")
    joined = pd.concat(columns, axis=1, sort=True)
    if isinstance(joined.index, pd.PeriodIndex):
        ordinals = joined.index.asi8
        step = math.gcd(*np.diff(ordinals).tolist()) or 1
        check_size((ordinals[-1] - ordinals[0]) // step, 1)
        every = np.arange(ordinals[0], ordinals[-1] + 1, step)
        return joined.reindex(pd.PeriodIndex.from_ordinals(every, freq=joined.index.freq))
    return joined


def _bound(key: str, given: object) -> pd.Period:
    try:
        notices: list[str] = []
        parsed = parse_dates([given], None, notices)[0]
    except InputError:
        notices = ["unreadable"]
    if notices:
        raise InputError(f"{key} cannot be {given!r}. Write it as 1960, 1960Q1, 1960-01 or 1960-01-31.")
    return parsed if isinstance(parsed, pd.Period) else pd.Period(parsed, "D")


def _cut(index: pd.Index, start: str | None, end: str | None) -> tuple[int, int]:
    """Return the positions of the first row of the sample and of the row after its last."""
    if start is None and end is None:
        return 0, len(index)
    if not timeline.is_dated(index):
        raise InputError("start and end do not apply: the data have no dates.")
    first, stop = 0, len(index)
    for key, given in (("start", start), ("end", end)):
        if given is None:
            continue
        bound = _bound(key, given)
        if isinstance(index, pd.PeriodIndex):
            point = bound.asfreq(index.freq, how=key)
            covered = index[0] <= point <= index[-1]
        else:
            point = bound.start_time if key == "start" else bound.end_time
            slack = max(pd.Timedelta(np.diff(index).max()) if len(index) > 1 else _LONG_WEEKEND, _LONG_WEEKEND)
            covered = index[0] - slack <= point <= index[-1] + slack
        if not covered:
            raise InputError(f"{key} is {given}, but the data cover {timeline.span(index)}.")
        if key == "start":
            first = int(np.sum(index < point))
        else:
            stop = int(np.sum(index <= point))
    if first >= stop:
        raise InputError(f"There are no rows from start {start} to end {end}.")
    return first, stop


def _apply(recipe: Recipe, joined: pd.DataFrame, first: int, stop: int) -> pd.Series:
    rows = joined.iloc[max(first - recipe.diff, 0) : stop]
    for name in recipe.inputs:
        if (infinite := np.isinf(rows[name].to_numpy())).any():
            raise InputError(f"Column {name!r} is infinite at {timeline.label(rows.index, int(np.argmax(infinite)))}.")
    values = rows[recipe.column] if recipe.minus is None else rows[recipe.column] - rows[recipe.minus]
    if recipe.log:
        if (values <= 0).any():
            row = int(np.argmax(values.to_numpy() <= 0))
            raise InputError(
                f"Series {recipe.name!r} cannot take the log of {values.iloc[row]:g} "
                f"at {timeline.label(rows.index, row)}."
            )
        values = np.log(values)
    for _ in range(recipe.diff):
        values = values.diff()
    return (values * recipe.multiply).reindex(joined.index)


def _refuse_bound(key: str, given: str, recipe: Recipe, joined: pd.DataFrame) -> None:
    known = joined.index[joined[recipe.inputs].notna().all(axis=1)]
    cover = f"its data cover {timeline.span(known)}" if len(known) else "its columns do not overlap"
    lags = f", and differencing uses up the first {recipe.diff}" if recipe.diff and key == "start" else ""
    raise InputError(f"{key} is {given}, but series {recipe.name!r} has no value there: {cover}{lags}.")
