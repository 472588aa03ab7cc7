"""Step 2: from cells to a plain table. Each layout is one step, which passes on what it does not recognise."""

from svarma_pm.reading.layout import across, below, body, frequencies, labels, year_rows
from svarma_pm.reading.raw import Grid, RawTable
from svarma_pm.reading.request import Request

_STEPS = (year_rows.unfold, frequencies.drop_annual_means, frequencies.choose)


def plain_table(cells: Grid | RawTable, request: Request) -> RawTable:
    """Return a table whose dates run down. In a long table they still repeat: see `long.spread`."""
    if isinstance(cells, RawTable):
        table = labels.select(cells, request)
    else:
        table = across.turn(cells, request) or labels.select(
            body.arrange(below.cut_second_table(cells, request), request), request
        )
    for step in _STEPS:
        table = step(table, request)
    return table
