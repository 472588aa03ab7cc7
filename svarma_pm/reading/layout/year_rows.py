"""A row for each year and a column for each month or quarter, as from the Bureau of Labor Statistics."""

import re
from dataclasses import replace

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_missing, is_number
from svarma_pm.reading.layout import flags
from svarma_pm.reading.names import listed, matches
from svarma_pm.reading.raw import RawTable, check_size, glance
from svarma_pm.reading.request import Request
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import role


def unfold(table: RawTable, request: Request) -> RawTable:
    """Return the months or quarters as one series, unless the user asks for those columns by name."""
    periods = _period_columns(table.names)
    if not periods or table.index is not None or any(matches(name, table.names) for name in request.wanted):
        return table
    before = range(min(periods))
    year = next((at for at in before if _holds_years(table, at)), None)
    others = [at for at in range(len(table.names)) if at != year and at not in periods]
    if year is None or request.options.date == "none" or any(_is_time(table, at) for at in others):
        return table
    if any(_holds_numbers(table, at) for at in others if year < at < min(periods)):
        return table
    order = [int(period[1:]) for period in periods.values()]
    if order != sorted(set(order)) or not all(map(dates.is_year, glance(table.columns[year]))):
        raise InputError(
            f"The columns {listed(table.names[at] for at in periods)} look like the parts of one series, but a row is "
            "not one calendar year, so their dates are in doubt. Give each value a row with its own date; or, if "
            "each column is a series, name them with columns=."
        )
    check_size(table.rows * len(periods), 2)
    labels = [at for at in others if at in before and not _holds_numbers(table, at)]
    rows = [row for row in range(table.rows) for _ in periods]
    written = [
        re.sub(r"[.,]0+$", "", as_label(cell)) + period for cell in table.columns[year] for period in periods.values()
    ]
    values = [table.columns[at][row] for row in range(table.rows) for at in periods]
    kept = table.take(rows, labels)
    request.notices.append(
        f"Read the columns {table.names[min(periods)]!r} to {table.names[max(periods)]!r} as one series, year by "
        "year. If each is a series of its own, name them with columns=."
    )
    if left := [table.names[at] for at in others if at not in labels and not all(map(is_missing, table.columns[at]))]:
        request.notices.append(f"Left out {listed(left)}, beside those columns.")
    unfolded = replace(
        kept,
        names=[table.names[year] or "date", "value", *kept.names],
        columns=[written, values, *kept.columns],
        aliases={1: [request.title]},
        series_from=None,
    )
    return flags.drop(unfolded, [1], request.notices)


def _period_columns(names: list[str]) -> dict[int, str]:
    """Return the columns of months, or else of quarters, each with its suffix to a year."""
    found = {at: period for at, name in enumerate(names) if (period := dates.named_period(name))}
    # M1 to M4 are monetary aggregates, and Q1 to Q5 are quintiles.
    months = {at: period for at, period in found.items() if period[0] == "M"}
    if len(months) >= 12 or sum(names[at].lower().rstrip(".") in dates.MONTHS for at in months) >= 4:
        return months
    quarters = {at: period for at, period in found.items() if period[0] == "Q"}
    return quarters if len(set(quarters.values())) == 4 and not matches("Q5", names) else {}


def _holds_numbers(table: RawTable, at: int) -> bool:
    return any(map(is_number, glance(table.columns[at])))


def _holds_years(table: RawTable, at: int) -> bool:
    """Tell whether a column holds calendar or fiscal years."""
    labels = set(map(as_label, glance(table.columns[at])))
    form = r"(?:FY ?)?([12][,. ']?\d{3})(?:[-/]\d+|[.,]0+)?"
    years = {found[1] for label in labels if (found := re.fullmatch(form, label))}
    return bool(labels) and len(years) == len(labels)


def _is_time(table: RawTable, at: int) -> bool:
    return role(table.names[at]) in ("quarter", "month", "day") or any(map(dates.is_date, glance(table.columns[at])))
