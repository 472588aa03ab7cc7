"""Years, quarters and months stacked in one column, as from the Office for National Statistics."""

import re
from collections import Counter

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label
from svarma_pm.reading.raw import RawTable, glance
from svarma_pm.reading.request import Request
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import role

_WORDS = {"Y": "years", "H": "half-years", "Q": "quarters", "M": "months"}  # coarsest first
_ANNUAL_MEAN = re.compile(r"M13|Q05|S0[1-3]")


def drop_annual_means(table: RawTable, request: Request) -> RawTable:
    """Leave out the rows that the Bureau of Labor Statistics numbers as a thirteenth month or a half-year."""
    for name, cells in zip(table.names, table.columns, strict=True):
        if role(name) in ("time", "month", "quarter") and any(map(dates.named_period, glance(cells))):
            rows = [row for row, cell in enumerate(cells) if not _ANNUAL_MEAN.fullmatch(as_label(cell))]
            if len(rows) < table.rows:
                request.notices.append(f"Left out {table.rows - len(rows)} rows of annual or half-yearly means.")
                return table.take(rows)
    return table


def choose(table: RawTable, request: Request) -> RawTable:
    """Keep the rows of the frequency that is asked for, or else of the next higher one, which can be averaged."""
    wanted = request.options.frequency
    for at, cells in enumerate(table.columns[: table.series_from]):
        if not (at == 0 or role(table.names[at]) in ("date", "time", "year")):
            continue
        sample = list(map(dates.frequency_of, glance(cells)))
        if request.options.date == "none" or not any(sample) or not all(sample):
            continue
        known = {cell: dates.frequency_of(cell) for cell in set(cells)}
        kinds = [known[cell] for cell in cells]
        counts = Counter(kinds)
        held = [kind for kind in _WORDS if counts[kind]]
        # A lone date of another kind is a slip, and is refused as one.
        if len(held) < 2 or (wanted is None and sum(counts[kind] > 1 for kind in held) < 2):
            continue
        summary = ", ".join(f"{counts[kind]} {_WORDS[kind]}" for kind in held)
        order = list(_WORDS)
        usable = [kind for kind in held if kind != "H" and order.index(kind) >= order.index(wanted or "Y")]
        if wanted is None or not usable:
            choices = " or ".join(f'frequency="{kind}"' for kind in held if kind != "H")
            raise InputError(f"The dates are of several frequencies: {summary}. Choose with {choices}.")
        request.notices.append(f"The dates are {summary}. Took the {_WORDS[usable[0]]}.")
        table = table.take([row for row, kind in enumerate(kinds) if kind in (usable[0], None)])
        if request.options.date is None and role(table.names[at]) != "date":
            table.names[at] = "date"  # or a few years would pass for a series
        break
    return table
