"""The last check of a table in which no dates were found: it must have nothing like them."""

import re
from collections.abc import Sequence

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_number, tidy
from svarma_pm.reading.names import listed
from svarma_pm.reading.raw import Column, RawTable, glance
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import Dating, looks_dated, role

_LIKE_A_DATE = re.compile(
    r"\d([-/.])\d\d?\1\d|\d ?[年月년월]|(?<!\d)(?:19|20)?\d\d[- ]?[HMQSTW]\d|(?<!\w)[HQS]\d[-/ ']\d\d", re.I
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_REMEDY = "Write them like 2001-01 or 2001Q1, with nothing else among them. To read without dates, give date='none'."


def refuse_overlooked_dates(table: RawTable, dating: Dating) -> None:
    """Refuse to return a table undated, or with its dates as data, if a column or its top row is like dates."""
    free = [at for at in range(len(table.names)) if at not in dating.used | dating.counters]
    samples = {at: glance(table.columns[at]) for at in free}
    numeric = [at for at in free if 2 * sum(map(is_number, samples[at])) > len(samples[at])]
    for at in free:
        announced = role(table.names[at]) not in (None, "count")
        if _numbers_like(table.columns[at], announced) if at in numeric else _words_like(samples[at], announced):
            some = listed(map(as_label, table.columns[at][-2:]))
            raise InputError(f"The cells of {table.title(at)} look like dates ({some}), but cannot be read. {_REMEDY}")
    # Dates run across only where the rows have labels.
    if len(numeric) > 1 and any(samples[at] for at in free if at < numeric[0]):
        top = [table.names[at] or as_label(table.columns[at][0]) for at in numeric]
        if _words_like(top, False) or _run_of_years(top, [table.columns[at][-1] for at in numeric]):
            raise InputError(f"The top row looks like dates ({listed(top, 2)}), but cannot be read. {_REMEDY}")


def _words_like(cells: Sequence[object], announced: bool) -> bool:
    """Tell whether most cells differ and are built as dates are. Under 'day' or the like, two numbers are enough."""

    def fits(text: str) -> bool:
        numbers = len(re.findall(r"\d+", text))
        month = any(word in dates.MONTHS for word in re.findall(r"[^\W\d_]+", text.lower()))
        month = month and not re.fullmatch(r"[a-zA-Z]+\d", text)  # set1 is not in September
        return bool(_LIKE_A_DATE.search(text) or (month and numbers) or (announced and numbers > 1))

    return 2 * sum(len(text) < 40 and fits(text) for text in {tidy(str(cell)) for cell in cells}) > len(cells)


def _run_of_years(top: list[str], below: list[object]) -> bool:
    """Tell whether cells hold years in order, as numbers that are unlike those below or as names like X2001."""
    top = [re.sub(r"^([12])[,. '](?=\d{3}[.,]\d)", r"\1", tidy(cell)) for cell in top]  # 2,019.01
    years = [int(found[0]) for cell in top if (found := _YEAR.search(cell))]
    if len(years) < len(top) or len(set(top)) < len(top) or sorted(years) not in (years, years[::-1]):
        return False
    if all(map(is_number, top)):
        written = all(re.fullmatch(r"(?:0?[1-9]|1[0-2])[.,]\d{4}", cell) for cell in top)
        values = dates.plain_numbers(top)
        written = written or (values is not None and dates.from_numbers(values) is not None)
        return written and not any(_YEAR.match(str(cell)) for cell in below)
    return len(top) > 2 and len({re.sub(r"\d+", "0", cell) for cell in top}) == 1 and np.ptp(years) < len(top)


def _numbers_like(cells: Column, announced: bool) -> bool:
    """Tell whether numbers are a calendar: in any order, among stray words, or each as often as the others."""
    some = dates.plain_numbers([cell for cell in glance(cells) if is_number(cell)])
    if some is None or np.median(some) < dates.FIRST_YEAR:
        return False
    values = dates.plain_numbers(cells if isinstance(cells, np.ndarray) else [c for c in cells if is_number(c)])
    if values is None or not len(values := values[np.isfinite(values) & (values >= dates.FIRST_YEAR)]):
        return False
    values = values[abs(values / np.median(values) - 1) < 0.5]  # without a code or a weight above the dates
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3 or 2 * len(values) < len(cells) or len(set(counts[1:-1])) > 1 or counts.max() > counts[1]:
        return False
    ordered = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    if announced and ordered:
        return True
    # A few values near 2000 may fill a run of years by chance.
    if distinct[-1] <= dates.LAST_YEAR and not (distinct % 1).any():
        plausible = distinct[0] > 1800 and distinct[-1] < 2100 and np.ptp(distinct) == len(distinct) - 1
        return bool(plausible and len(distinct) > 3 and len(values) >= (8 if ordered else 20))
    return (ordered or len(values) >= 12) and looks_dated(distinct)
