"""From the forms in which users hold an instrument to one value for each period of the sample."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.likelihood.chart import Chart
from svarma_pm.periods import as_periods, wall_clock
from svarma_pm.reading import timeline
from svarma_pm.reading.request import ReadOptions
from svarma_pm.reading.values.dates import parse_dates
from svarma_pm.records.record import Record, Source
from svarma_pm.system.rows import row_of

Proxy: TypeAlias = pd.Series | pd.DataFrame | Mapping[object, float | str] | ArrayLike
"""An instrument as it is given."""

_SPARE = 10  # periods that z must have beyond one for each shock
_CLEARLY = 10.0  # in a chi-squared statistic
_UNSEEN = 0.05  # of a shock; the covariance of z with the residuals of a period is off by at most this share


def read_instrument(z: Proxy, source: Source) -> pd.Series:
    """Return z on the dates of the likelihood's terms, with NaN where it is not observed, and any ``warnings``."""
    if isinstance(z, pd.DataFrame):
        if z.shape[1] != 1:
            raise InputError(f"z must be one series, not {z.shape[1]}. Choose one of {list(z.columns)[:12]}.")
        z = z.iloc[:, 0]
    notes: list[str] = []
    if isinstance(z, Mapping):
        values = _on_dates(z, source.index)
    elif isinstance(z, pd.Series):
        values = _by_date(z, source.dates)[source.spec.skipped :]
    else:
        values, notes = _by_row(checks.floats("z", z, allow_nan=True), source)
    seen, least = values[~np.isnan(values)], source.spec.n + _SPARE
    if len(seen) < least:
        raise InputError(
            f"z has {len(seen)} values from {timeline.span(source.index)}, but needs {least}. For a few dates with "
            f"zero elsewhere, give a mapping such as {{'{str(source.index[-1])[:10]}': +1}}."
        )
    if not np.ptp(seen):
        raise InputError(f"z is {seen[0]:g} in every period of the sample that it covers, so it moves with nothing.")
    name = z.name if isinstance(z, pd.Series) and z.name is not None else "z"
    read = pd.Series(values, source.index.copy(), name=str(name))
    read.attrs["warnings"] = notes
    return read


def usable(z: pd.Series, record: Record) -> np.ndarray:
    """Return z (nobs,) with NaN where the residuals are partly filled in. A fill knows nothing of z."""
    values, least = z.mask(record.unseen > _UNSEEN), record.spec.n + _SPARE
    if values.count() < least or values.nunique() < 2:
        raise InputError(
            f"z needs {least} periods, in which it is not constant, whose residuals are known. Of its {z.count()}, "
            f"{z.count() - values.count()} lie where {record.recovery.unknowns} leave the "
            "residuals unknown."
        )
    return values.to_numpy()


def _on_dates(events: Mapping[object, float | str], index: pd.Index) -> np.ndarray:
    rows = [row_of("The instrument's date", date, index) for date in events]
    if len(set(rows)) < len(rows):
        raise InputError(f"z has two dates in {index[max(rows, key=rows.count)]}. Give one value for each period.")
    values = np.zeros(len(index))
    for row, (date, value) in zip(rows, events.items(), strict=True):
        size = {"+": 1.0, "-": -1.0}.get(value, value) if isinstance(value, str) else value
        values[row] = checks.number(f"z at {date}, unless it is '+' or '-',", size)
    return values


def _by_row(values: np.ndarray, source: Source) -> tuple[np.ndarray, list[str]]:
    """Match an array with the rows of the data as they were given, or else with the model's or the likelihood's.

    The list says what was done if its length fits both.
    """
    rows, own = np.array(source.labels.rows or range(len(source.dates))), ((len(source.dates),), (source.spec.nobs,))
    if values.shape not in (rows.shape, *own):
        raise InputError(
            f"z has no dates, so it needs a value for each of the {len(rows)} rows of the data, not shape "
            f"{values.shape}. Give a shorter one as a Series with dates."
        )
    last = values[-source.spec.nobs :]
    if values.shape != rows.shape:
        return last, []
    placed = np.full(len(source.dates), np.nan)
    placed[rows[rows >= 0]] = values[rows >= 0]
    placed = placed[source.spec.skipped :]
    if values.shape not in own or np.array_equal(placed, last, equal_nan=True):
        return placed, []
    residuals = Chart.of(source.spec).innovations
    by_model = _explained(last, residuals) > _explained(placed, residuals) + _CLEARLY
    how = "the model's rows, with which it clearly moves more" if by_model else "the rows as you gave them"
    return last if by_model else placed, [
        "z has no dates, and its length fits both your rows and the model's, which were sorted, added to or trimmed. "
        f"It was matched with {how}. Give it as a Series with dates to be sure."
    ]


def _explained(z: np.ndarray, residuals: np.ndarray) -> float:
    """Return T R² for a regression of z on the residuals."""
    seen = ~np.isnan(z)
    centred = z[seen] - z[seen].sum() / max(seen.sum(), 1)
    return float(seen.sum() * ((centred @ np.linalg.qr(residuals[seen])[0]) ** 2).sum() / (centred @ centred + 1e-300))


def _by_date(z: pd.Series, dates: pd.Index) -> np.ndarray:
    given = checks.floats("z", z.astype(object).where(z.notna(), np.nan).to_numpy(), allow_nan=True)
    seen = ~np.isnan(given)
    if not seen.any():
        raise InputError("z has no values.")
    own, sample = _in_one_unit(z.index, dates)
    own, given = own[seen], given[seen]
    if own.has_duplicates:
        raise InputError(
            f"z has several values for {own[own.duplicated()][0]}. Give one for each period of the data, such as "
            "their sum."
        )
    rows = sample.get_indexer(own)
    if (rows < 0).all():
        raise InputError(f"z covers {timeline.span(own.sort_values())}, but the data cover {timeline.span(dates)}.")
    rows, given = rows[rows >= 0], given[rows >= 0]
    # Signs on scattered dates are a narrative instrument, whose other periods are zero and not unknown.
    narrative = (np.abs(given) == 1).all() and 2 * len(rows) < np.ptp(rows) + 1
    values = np.full(len(dates), 0.0 if narrative else np.nan)
    values[rows] = given
    return values


def _in_one_unit(own: pd.Index, dates: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Express z's index and the data's so that any day of a period stands for that period."""
    if own.nlevels > 1 or own.hasnans:
        raise InputError("The index of z must hold one date for each value.")
    if not timeline.is_dated(own) and not pd.api.types.is_integer_dtype(own):
        try:
            own = parse_dates(own.array, ReadOptions(), [])
        except InputError as error:
            raise InputError(f"In the index of z: {str(error).split(' Give ')[0]}") from None
    sample = dates if isinstance(dates, pd.PeriodIndex) else as_periods(dates)
    if timeline.is_dated(own) != timeline.is_dated(sample):
        raise InputError(
            "Only one of z and the data is indexed by dates. Give both dates, or give z as an array to match it row "
            "by row."
        )
    if isinstance(sample, pd.PeriodIndex):
        # Many evenly spaced timestamps have a frequency; a few may all fall in a January by chance.
        spans = as_periods(own) if isinstance(own, pd.DatetimeIndex) and len(own) >= _SPARE else own
        if (
            isinstance(spans, pd.PeriodIndex)
            and (spans.asfreq(sample.freq, "start") != spans.asfreq(sample.freq)).any()
        ):
            raise InputError(f"z has frequency {spans.freqstr}, but the data have {sample.freqstr}. Convert one.")
        is_period = isinstance(own, pd.PeriodIndex)
        return own.asfreq(sample.freq) if is_period else wall_clock(own).to_period(sample.freq), sample
    if isinstance(own, pd.PeriodIndex):
        raise InputError("The data's dates are irregular, so z needs the same timestamps, not periods.")
    return (wall_clock(own), wall_clock(sample)) if timeline.is_dated(own) else (own, sample)
