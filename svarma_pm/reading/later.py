"""Joining new rows to the data of a model, without changing any value that those have."""

from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_HORIZON, MAX_SERIES
from svarma_pm.reading import timeline
from svarma_pm.reading.frames import future_index, future_regressors, named_regressors, shares_time
from svarma_pm.reading.unpack import aligned, as_frame, comparable, is_labelled, unpack

_ROUNDING = 1e-9  # of a series' largest value, as from a round trip through a file


def joined(
    y: pd.DataFrame, exog: pd.DataFrame | None, rows: Any, more: Any, holes: bool, keep: str, trimmed: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return `y` and its regressors with new `rows` and `more` regressors. `keep` says how to pass over revisions.

    Rows that `y` has already must agree with it, but may fill its holes. New ones may have `holes` if allowed.
    If rows were `trimmed` off the end of `y`, the user may think that it ends later.
    """
    values, own = _read(rows, y)
    if own is None:
        _check_undated(values, y, trimmed)
    index, places = _placed(own, y.index, len(values))
    table = np.full((len(index), y.shape[1]), np.nan)
    table[places[places >= 0]] = values[places >= 0]
    _check_unrevised(y, table[: len(y)], keep)
    table[: len(y)] = y.where(y.notna(), table[: len(y)])
    faults = np.isinf(table) if holes else ~np.isfinite(table)
    for row, column in np.argwhere(faults)[:1]:
        remedy = "Leave out the rows that are not complete, or estimate the model with holes='allow'."
        what, remedy = ("is infinite", "") if np.isinf(table[row, column]) else ("has no value", remedy)
        raise InputError(f"rows: {y.columns[column]!r} {what} at {timeline.label(index, row)}. {remedy}".strip())
    count = int(np.flatnonzero(~np.isnan(table).all(axis=1))[-1]) + 1
    if np.array_equal(table[:count], y, equal_nan=True):
        raise InputError(f"There is no new value: the sample already runs to {timeline.label(y.index, -1)}.")
    longer = pd.DataFrame(table[:count], index[:count], y.columns)
    return longer, _regressors(exog, more, longer.index, places, keep)


def _read(rows: Any, y: pd.DataFrame) -> tuple[np.ndarray, pd.Index | None]:
    """Return the values in the order of y's columns, and their index if that says when they are."""
    names = list(y.columns)
    if isinstance(rows, pd.Series) and set(names) <= set(rows.index):  # one period, such as y.iloc[-1]
        rows = rows.to_frame().T.infer_objects()
    elif isinstance(rows, dict) and all(np.ndim(value) == 0 for value in rows.values()):
        rows = pd.DataFrame([rows])
    elif not is_labelled(rows) and len(names) > 1 and checks.floats("rows", rows, allow_nan=True).ndim == 1:
        rows = [rows]
    frame = as_frame(rows, "rows", "y", MAX_SERIES)
    # A value or two can pass for dates, so the model's own columns are never searched for them.
    values, found, own = unpack(frame, "rows", [], search=is_labelled(rows) and frame.shape[1] > len(names))
    if not is_labelled(rows):
        if len(found) != len(names):
            raise InputError(f"rows has {len(found)} columns, but the model has the {len(names)} series {names}.")
        return values, None
    if sorted(found) != sorted(names):
        lacking, extra = (
            [name for name in one if name not in other] for one, other in ((names, found), (found, names))
        )
        wrong = " and ".join(f"{verb} {listed}" for verb, listed in (("lacks", lacking), ("also has", extra)) if listed)
        raise InputError(f"rows must have the model's columns {names}, but it {wrong}. Regressors go in exog=.")
    counted = not timeline.is_dated(own) and not timeline.is_dated(y.index)
    return values[:, [found.index(name) for name in names]], own if counted or shares_time(own, y.index) else None


def _check_undated(values: np.ndarray, y: pd.DataFrame, trimmed: bool) -> None:
    """Refuse rows without dates that may not be the next ones."""
    old, remedy = y.to_numpy(), "Give them as a DataFrame whose index has their dates, or their numbers in the sample."
    if np.isnan(values[-1]).all():  # a sample never ends in such a row, so later ones would slip
        raise InputError("The last of the rows has no value. Leave it out, and give it together with the next ones.")
    if trimmed:
        raise InputError(
            f"Incomplete rows were dropped from the sample's end, so it stops at {timeline.label(y.index, -1)}, and "
            f"rows without dates could be misplaced. {remedy}"
        )
    for first in np.flatnonzero(((old == values[0]) | np.isnan(old)).all(axis=1)).tolist():
        tail, head = old[first:], values[: len(old) - first]
        same = len(head) == len(tail) and (head == tail).sum() == np.isfinite(tail).sum() > 1
        if same or (first == 0 and len(values) > len(old)):
            raise InputError(
                f"The rows have no dates, and seem to repeat the sample from {timeline.label(y.index, first)} on. "
                f"{remedy} Or give only the new ones."
            )


def _placed(own: pd.Index | None, index: pd.Index, count: int) -> tuple[pd.Index, np.ndarray]:
    """Return the longer index, and the place in it of each of `count` rows; -1 for those before the sample."""
    ahead = future_index(index, min(count, MAX_HORIZON))
    irregular = ahead.name == "step" and index.name != "step"
    if own is None:
        if irregular:
            raise InputError("The sample's dates are irregular, so rows must come with dates of their own.")
        return index.append(future_index(index, count)), len(index) + np.arange(count)
    if own.hasnans or own.has_duplicates:
        row = int(np.argmax(own.isna() | own.duplicated()))
        raise InputError(f"rows: Row {row + 1} has no date, or repeats that of an earlier one.")
    mine, old = comparable(own, index, "rows")
    later = np.asarray(mine > old[-1])
    if irregular:
        ahead = own[later].sort_values().rename(index.name)
    whole = index.append(ahead[: later.sum()])
    mine, theirs = comparable(own, whole, "rows")
    places = theirs.get_indexer(mine)
    if absent := np.setdiff1d(np.arange(len(index), len(whole)), places).tolist():
        raise InputError(
            f"There is a gap: the sample ends in {timeline.label(index, -1)}, and rows lacks "
            f"{timeline.label(whole, absent[0])}. Give every period after the sample, with NaN if holes are allowed."
        )
    if (stray := (places < 0) & np.asarray(mine >= theirs[0])).any():
        raise InputError(f"rows has {timeline.label(own, int(np.argmax(stray)))}, which the sample passes over.")
    return whole, places


def _check_unrevised(old: pd.DataFrame, new: np.ndarray, keep: str) -> None:
    revised = np.abs(new - old.to_numpy()) > _ROUNDING * old.abs().max().to_numpy()
    for row, column in np.argwhere(revised)[:1]:
        count, numbered = int(revised.sum()), not timeline.is_dated(old.index)
        raise InputError(
            f"The new data overlap the sample, and have {count} revised value{'s' * (count > 1)}: "
            f"{old.columns[column]!r} in {timeline.label(old.index, row)} was {old.iloc[row, column]:.10g}, and is now "
            f"{new[row, column]:.10g}. To use the revisions, estimate the model again. To keep the old values, {keep}"
            f"{', or an array if their index only counts them' * numbered}."
        )


def _regressors(
    old: pd.DataFrame | None, more: Any, index: pd.Index, places: np.ndarray, keep: str
) -> pd.DataFrame | None:
    """Return the regressors over the longer `index`. Without dates, `more` has a row for each of the `places`."""
    if old is None:
        future_regressors(more, [], index)  # which refuses any
        return None
    names, new = list(old.columns), index[len(old) :]
    if isinstance(more, pd.Series) and isinstance(more.name, pd.Period | pd.Timestamp):  # such as x.iloc[-1]
        more = more.to_frame().T.infer_objects()
    if more is not None:
        values, own = named_regressors(more, names)
        if is_labelled(more) and shares_time(own, index[-1:]) and values.shape[1] == len(names):
            both = aligned(values, own, index)
            _check_unrevised(old, both[: len(old)], keep)
            more = both[len(old) :]
        elif values.shape == (len(places), len(names)):
            table = pd.DataFrame(values[places >= 0], places[places >= 0]).reindex(range(len(index))).to_numpy()
            _check_unrevised(old, table[: len(old)], keep)
            more = table[len(old) :]
    if not len(new):
        return old
    for row, column in np.argwhere(~np.isfinite(more))[:1] if isinstance(more, np.ndarray) and more.ndim == 2 else ():
        raise InputError(f"exog has no finite value of {names[column]!r} for {timeline.label(new, row)}.")
    return pd.DataFrame(np.vstack([old, future_regressors(more, names, new)]), index, names)
