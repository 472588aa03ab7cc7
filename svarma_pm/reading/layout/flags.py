"""Letters after a value, by which statistical offices mark it as provisional, estimated or withheld."""

from collections import Counter
from dataclasses import replace

import numpy as np

from svarma_pm.reading.cells import split_flag
from svarma_pm.reading.names import listed
from svarma_pm.reading.raw import RawTable


def drop(table: RawTable, series: range | list[int], notices: list[str]) -> RawTable:
    """Return a table without the flags in these columns."""
    columns, seen = list(table.columns), Counter[str]()
    for at in series:
        if not isinstance(columns[at], np.ndarray):
            columns[at], flags = zip(*map(split_flag, columns[at]), strict=True)
            seen.update(filter(None, flags))
    if seen:
        notices.append(f"Dropped the flags ({listed(seen, 8)}) of {seen.total()} of the values.")
    return replace(table, columns=columns)
