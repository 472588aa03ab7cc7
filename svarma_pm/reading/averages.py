"""Average a series to a lower frequency."""

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.periods import wall_clock
from svarma_pm.reading import timeline
from svarma_pm.reading.request import ReadOptions

_MONTHS = {"M": 1, "Q": 3, "Y": 12}
LONG_WEEKEND = pd.Timedelta(days=4)


def average(column: pd.Series, options: ReadOptions, partial: list[tuple[pd.Period, str]]) -> pd.Series:
    """Return the means over the periods of `frequency`. `partial` receives a notice for each that is incomplete.

    A period that lacks a value is NaN, unless holes are allowed. One at either end that the column only reaches
    into is dropped.
    """
    name, frequency = column.name, str(options.frequency)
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
        spans = index.asfreq("M", how="start")[0], index.asfreq("M", how="end")[-1]
        cut = [spans[0] > groups[0].asfreq("M", how="start"), spans[1] < groups[-1].asfreq("M", how="end")]
        cut = [cut[0] and not whole.iloc[0], cut[1] and not whole.iloc[-1]]  # one month may date half a year
    else:
        # A week belongs to the period of its last day.
        days = index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else wall_clock(index)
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
        slack = usual - pd.Timedelta(days=1) if step else max(usual, LONG_WEEKEND)
        cut = [days[0] - means.index[0].start_time > slack, means.index[-1].end_time.normalize() - days[-1] > slack]
    whole.iloc[0] &= not cut[0]
    whole.iloc[-1] &= not cut[1]
    if options.holes == "allow":
        beyond = means.index[[0, -1]][cut]
        for period in means.index[~whole & means.notna()].difference(beyond):
            whole[period] = True
            partial.append((period, f"The mean of column {name!r} for {period} leaves out missing values."))
    ends = [period for period in means.index[[0, -1]].unique() if not whole[period]]
    partial += [(period, f"Dropped {period}: column {name!r} covers only part of it.") for period in ends]
    means = means.where(whole).drop(ends)
    if means.isna().all():
        raise InputError(f"Column {name!r} covers no whole period of frequency {frequency!r}.")
    return means
