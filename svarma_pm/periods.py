"""Periods as timestamps, for libraries that take no periods."""

import pandas as pd


def as_timestamps(index: pd.Index) -> pd.Index:
    """Replace periods by their starts. Under pandas 2 ``to_timestamp`` counts nanoseconds, from 1677 to 2262 only."""
    if not isinstance(index, pd.PeriodIndex):
        return index
    return pd.DatetimeIndex(index.asfreq("us", how="start").asi8.astype("datetime64[us]"), name=index.name)
