"""Build a model's series from the columns of one or several files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_LAGS
from svarma_pm.periods import wall_clock
from svarma_pm.reading import tables, timeline
from svarma_pm.reading.averages import LONG_WEEKEND, average
from svarma_pm.reading.grid.formats import data_path, file_kind
from svarma_pm.reading.names import advice, matches, meanings
from svarma_pm.reading.raw import check_size
from svarma_pm.reading.request import ReadOptions, check_options
from svarma_pm.reading.source import OpenTable, load, naming, refuse_inapplicable, refuse_unused
from svarma_pm.reading.values.dates import parse_dates


@dataclass(frozen=True)
class Recipe:
    """How the series `name` is made from `column`.

    In this order: subtract the column `minus`, take the natural `log`, take first differences `diff` times, and
    `multiply`, such as by 400 for annualised quarterly growth in per cent.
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
    start: str | None = None,
    end: str | None = None,
    **read_options: object,
) -> pd.DataFrame:
    """Join columns by date, transform them and cut the sample, into a table like that of `read_table`.

    Each column that a recipe uses must be in exactly one source. `start` and `end` are the first and last date of
    the result, and a difference at `start` uses the period before. Each of `read_table`'s options goes to the
    sources that it applies to, and must apply to one. `frequency` is applied before anything else.
    """
    names = [recipe.name for recipe in recipes]
    if not names or not len(sources):
        raise InputError("At least one source and one series are needed.")
    if len(set(names)) < len(names):
        raise InputError(f"Two series are named {max(names, key=names.count)!r}.")
    options = check_options(read_options)
    notices: list[str] = []
    needed = list(dict.fromkeys(name for recipe in recipes for name in recipe.inputs))
    columns = _gather(sources, needed, options, notices)
    partial: list[tuple[pd.Period, str]] = []
    if options.frequency is not None:
        columns = {name: average(column, options, partial) for name, column in columns.items()}
    joined = tables.filled(_join(columns), options)
    first, stop = _cut(joined.index, start, end)
    built = pd.DataFrame({recipe.name: _apply(recipe, joined, first, stop) for recipe in recipes}).iloc[first:stop]
    for key, given, row in (("start", start, 0), ("end", end, -1)):
        lacking = built.columns[built.iloc[row].isna()]
        if given is not None and len(lacking) >= (len(recipes) if options.holes == "allow" else 1):
            _refuse_bound(key, given, next(recipe for recipe in recipes if recipe.name == lacking[0]), joined)
    notices += [notice for period, notice in partial if _concerns(period, built, start, end)]
    if options.holes == "allow" and start is None:
        built = _without_rows_used_up(built, recipes, joined, notices)
    return tables.finish(built, notices, options)


def _without_rows_used_up(
    built: pd.DataFrame, recipes: Sequence[Recipe], joined: pd.DataFrame, notices: list[str]
) -> pd.DataFrame:
    """Trim the first rows of the data, which a difference uses up: they are no holes."""
    begin = int(np.argmax(joined.notna().any(axis=1)))
    lags = max((one.diff for one in recipes if joined[one.inputs].iloc[begin].notna().all()), default=0)
    if not lags or begin + lags >= len(built):
        return built
    notices.append(f"Trimmed {timeline.span(built.index[: begin + lags])}, which differencing uses up.")
    return built.iloc[begin + lags :]


def _concerns(period: pd.Period, built: pd.DataFrame, start: str | None, end: str | None) -> bool:
    return (start is None or period >= built.index[0]) and (end is None or period <= built.index[-1])


def _gather(
    sources: Sequence[Path | pd.DataFrame], needed: list[str], options: ReadOptions, notices: list[str]
) -> dict[str, pd.Series]:
    """Return each needed column on the dates of its own source."""
    origins = [each if isinstance(each, pd.DataFrame) else data_path(each) for each in sources]
    titles = [each.name if isinstance(each, Path) else f"table {at + 1}" for at, each in enumerate(origins)]
    kinds: list[str] = []
    loaded: list[OpenTable] = []
    for title, origin in zip(titles, origins, strict=True):
        with naming(title):
            kinds.append(file_kind(origin) if isinstance(origin, Path) else "DataFrame")
    refuse_inapplicable(options, kinds)
    for title, origin, kind in zip(titles, origins, kinds, strict=True):
        with naming(title):
            loaded.append(load(origin, kind, options, needed))
    refuse_unused(options, loaded)
    columns, homes = {}, set()
    for name in needed:
        found = [at for at, source in enumerate(loaded) if name in source.names()]
        found = found or [at for at, source in enumerate(loaded) if matches(name, source.names())]
        found = found or [at for at, one in enumerate(loaded) if meanings(name, one.names(), one.table.aliases)]
        if not found:
            valid = [other for source in loaded for other in source.names()]
            raise InputError(f"There is no column {name!r} in {', '.join(titles)}. {advice(name, valid)}")
        if len(found) > 1:
            raise InputError(f"Column {name!r} is in both {titles[found[0]]} and {titles[found[1]]}. Rename one.")
        homes.add(found[0])
        with naming(titles[found[0]]):
            frame = loaded[found[0]].frame([name])
            if frame[name].isna().all():
                raise InputError(f"Column {name!r} has no values.")
            columns[name] = frame[name]
    for at in sorted(homes):
        if len(homes) > 1 and not timeline.is_dated(loaded[at].index):
            raise InputError(f"{titles[at]} has no dates, so it cannot be joined with other data.")
        notices += [f"{titles[at]}: {notice}" for notice in loaded[at].request.notices]
    return columns


def _join(columns: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the columns side by side, with a row for every period so that no difference spans a gap."""
    units = {}
    zoned = [column.index for column in columns.values() if getattr(column.index, "tz", None)]
    repeats = any(wall_clock(index).has_duplicates for index in zoned)  # as when the clock is put back
    for name, column in columns.items():
        index = column.index
        units[index.freqstr if isinstance(index, pd.PeriodIndex) else "irregular"] = name
        if isinstance(index, pd.DatetimeIndex):
            columns[name] = column.set_axis(index.tz_convert(None) if repeats and index.tz else wall_clock(index))
    if len(units) > 1:
        listed = ", ".join(f"{name!r} is {unit.split('-')[0]}" for unit, name in units.items())
        raise InputError(f"The frequencies differ: {listed}. Give frequency= to average to 'M', 'Q' or 'Y'.")
    joined = pd.concat(columns, axis=1, sort=True)
    if isinstance(joined.index, pd.PeriodIndex):
        ordinals = joined.index.asi8
        step = int(np.gcd.reduce(np.diff(ordinals))) or 1
        check_size((ordinals[-1] - ordinals[0]) // step, 1)
        every = np.arange(ordinals[0], ordinals[-1] + 1, step)
        return joined.reindex(pd.PeriodIndex.from_ordinals(every, freq=joined.index.freq))
    return joined


def _bound(key: str, given: object) -> pd.Period:
    try:
        notices: list[str] = []
        parsed = parse_dates([given], ReadOptions(), notices)[0]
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
            slack = max(pd.Timedelta(np.diff(index).max()) if len(index) > 1 else LONG_WEEKEND, LONG_WEEKEND)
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
