"""A row for each date of each series, with columns that say which, as in SDMX files and panels."""

import re

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading import timeline
from svarma_pm.reading.cells import as_label, is_missing, is_number
from svarma_pm.reading.layout import flags
from svarma_pm.reading.layout.labels import check_series, naming_columns
from svarma_pm.reading.names import fold, listed, meanings
from svarma_pm.reading.raw import RawTable, check_size, glance
from svarma_pm.reading.request import Request
from svarma_pm.reading.values.datecolumns import Dating, observed_column, role

# What describes one observation, and so may change within a series.
_REMARK = re.compile(
    r"obs[_ ].*|observation .*|.*(?:status|flag|footnote|comment).*|notes?|symbole?|statut|decimals|value_q"
)
_UNIT_NUMBER = re.compile(r"(?:.*[ _.])?(?:id|code)|country|state|region|unit|firm")


def spread(table: RawTable, dating: Dating, request: Request) -> tuple[RawTable, Dating]:
    """Return a column for each series of a long table. It takes the dates to tell that a table is one."""
    index = dating.index
    if index is None or index.hasnans or table.series_from is not None:
        return table, dating
    observed = observed_column(table)
    repeated = index.duplicated(keep=False)
    # A few repeated dates beside a column of text are slips, not a panel.
    panel = repeated.any() if observed is not None else repeated.sum() >= max(4, 0.2 * len(index))
    chosen = sorted(at for key in request.options.where or () for at in meanings(key, table.names))
    if not (panel or chosen or observed is not None):
        return table, dating
    others = [at for at in range(len(table.names)) if at not in dating.used]
    free = [at for at in others if at not in chosen]
    if observed is None:
        values = [at for at in free if at not in dating.counters and _is_value(table, at)]
    else:
        values = [observed]
    aside = {at for at in free if _REMARK.fullmatch(fold(table.names[at])) or role(table.names[at]) == "date"}
    aside |= {*values, *dating.counters} - {*chosen}
    labels = {at: list(map(as_label, table.columns[at])) for at in others if at not in aside}
    if not values or (panel and not labels):
        return table, dating
    if observed is None:
        labels = _identifying(table, index, labels, chosen, request.notices)
    else:
        table = flags.drop(table, values, request.notices)
    rows = list(zip(*labels.values(), strict=True)) or [()] * table.rows
    numbers = {one: number for number, one in enumerate(dict.fromkeys(rows))}
    series = list(numbers)
    check_series(len(series) * panel)
    naming = naming_columns(series)
    titles = [table.names[list(labels)[at]] for at in naming]
    if panel or (chosen and naming):
        result = _columns(table, index, np.array([numbers[one] for one in rows]), series, naming, values)
        request.notices.append(
            f"The table is long, so each value of {listed(titles)} became a column of its own. "
            f"To keep some, give where={{{titles[0]!r}: {series[0][naming[0]]!r}}} or the like."
        )
        return result, Dating(result.index)
    if naming:
        request.notices.append(f"Read all rows as one series, though {listed(titles)} changes among them.")
    elif len(values) == 1:  # it keeps the name that it would have had among the others
        table.aliases[values[0]] = [table.names[values[0]], *series[0]]
        table.names[values[0]] = "_".join(labels[at][0] for at in chosen if at in labels) or table.names[values[0]]
    dating.labels = set(others) - set(values) if observed is not None else set(chosen)
    return table, dating


def _identifying(
    table: RawTable, index: pd.Index, labels: dict[int, list[str]], chosen: list[int], notices: list[str]
) -> dict[int, list[str]]:
    """Drop the labels that are not needed to tell rows of one date apart: a user's table may hold any text."""
    codes = pd.DataFrame({at: pd.Index(cells).factorize()[0] for at, cells in labels.items()} | {-1: index})
    for at in [at for at in labels if at not in chosen][::-1]:
        rest = codes.drop(columns=at)
        if not rest.duplicated().any() and len(_distinct(rest)) < len(_distinct(codes)):
            notices.append(f"Did not split the series by {table.title(at)}, which changes over time.")
            codes = rest
    return {at: cells for at, cells in labels.items() if at in codes}


def _distinct(codes: pd.DataFrame) -> pd.DataFrame:
    return codes.assign(one=0).drop(columns=-1).drop_duplicates()


def _is_value(table: RawTable, at: int) -> bool:
    cells = glance(table.columns[at]) or [c for c in table.columns[at] if not is_missing(c)][:1]
    numbers = [cell for cell in cells if is_number(cell)]
    counts_units = _UNIT_NUMBER.fullmatch(fold(table.names[at])) and all(as_label(c).isdecimal() for c in numbers)
    return 2 * len(numbers) > len(cells) and not counts_units


def _columns(
    table: RawTable,
    index: pd.Index,
    own: np.ndarray,
    series: list[tuple[str, ...]],
    naming: list[int],
    values: list[int],
) -> RawTable:
    """Put each row's values under its date and its series."""
    position, unique = index.factorize(sort=True)
    twice = pd.Index(own * len(unique) + position).duplicated()
    if twice.any():
        row = int(np.argmax(twice))
        whose = f" for {'_'.join(series[own[row]][at] for at in naming)!r}" if naming else ""
        raise InputError(
            f"The date {timeline.label(index, row)} is repeated{whose}, in {table.place(row)}. "
            "If a column of numbers tells the series apart, choose one with where=."
        )
    check_size(len(unique), len(series) * len(values))
    result = RawTable([], [], unique, [timeline.label(unique, row) for row in range(len(unique))], "date")
    result.point, result.series_from = table.point, 0
    for at in values:
        cells = np.full((len(series), len(unique)), "", dtype=object)
        cells[own, position] = np.array(list(table.columns[at]), dtype=object)
        for labels, column in zip(series, cells.tolist(), strict=True):
            result.aliases[len(result.names)] = [*labels, table.names[at]]
            parts = [labels[key] for key in naming] + [table.names[at]] * (len(values) > 1)
            result.names.append("_".join(filter(None, parts)))
            result.columns.append(column)
    return result
