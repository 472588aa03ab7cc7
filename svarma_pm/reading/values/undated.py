"""The last check for dates that were not read. What is clearly dates is refused, and what may be gets a notice."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from svarma_pm.errors import InputError
from svarma_pm.reading.cells import as_label, is_number, tidy
from svarma_pm.reading.names import listed, matches
from svarma_pm.reading.raw import Column, RawTable, glance, mostly
from svarma_pm.reading.request import Request
from svarma_pm.reading.values import dates
from svarma_pm.reading.values.datecolumns import Dating, looks_dated, role

_LIKE_A_DATE = re.compile(
    r"\d([-/.])\d\d?\1\d|\d ?[年月년월]|(?<!\d)(?:19|20)?\d\d[- ]?[HMQSTW]\d|(?<!\w)[HQS]\d[-/ ']\d\d"
    r"|(?<!\d)(?:19|20)\d\d(?!\d)",
    re.I,
)
_DAY = re.compile(r"\D{0,2}\d+([-/.])(?:0?[1-9]|1[0-2])\1(?:0?[1-9]|[12]\d|3[01])")  # H31.4.25
_PERIOD = re.compile(r"(?:19|20)\d\d[- ]?(?:[HS]0?[12]|(?:MM|KW)\d\d)")
_PART = re.compile(r"[HSKT]0?[1-4]|[^ -~]*[1-4] ?[^ -~]+")  # H1, T1, 第1季度
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_FORMS = "like 2001-01-31, 2001-01 or 2001Q1, with nothing else among them"


def check_undated(table: RawTable, dating: Dating, request: Request) -> None:
    """Look for dates in the columns and the top row of a table that is about to be returned without any."""
    free = [at for at in range(len(table.names)) if at not in dating.used | dating.counters]
    samples = {at: glance(table.columns[at]) for at in free}
    numeric = [at for at in free if mostly(samples[at], is_number)]
    for at in free:
        cells, announced = table.columns[at], role(table.names[at]) not in (None, "count")
        if at in numeric:
            values = _large(cells)
            # The user who chooses series may well have a column of cohorts or vintages beside them.
            calendar = _is_calendar(values)
            excused = calendar and request.wanted and (_are_years(values) or matches(table.names[at], request.wanted))
            clear = calendar and not excused
            like = calendar or _evenly_stepped(values) or (announced and len(values) > 2 and _in_order(values))
        else:
            clear = announced and mostly(samples[at], lambda cell: _DAY.fullmatch(as_label(cell)))
            like = _words_like(list(map(as_label, cells[:60])), announced)
        if clear or like:
            advice = " Years and day numbers may only need date= to name them." * (at in numeric and not clear)
            _report(f"cells of {table.title(at)}", list(map(as_label, cells[-2:])), clear, advice, request)
    if len(numeric) > 1:
        _check_top(table, numeric, any(samples[at] for at in free if at < numeric[0]), request)


def _check_top(table: RawTable, numeric: list[int], labelled: bool, request: Request) -> None:
    """Look for dates that run across, and have become the names or the first observation."""
    top = [table.names[at] or as_label(table.columns[at][0]) for at in numeric]
    top = [re.sub(r"^([12])[,. '](?=\d{3}[.,]\d)", r"\1", tidy(cell)) for cell in top]  # 2,019.01
    values, named = _large(top), any(table.names[at] for at in numeric)
    like = _evenly_stepped(values) or (labelled and _numbered_periods(top))
    if named:
        like = like or (labelled and _words_like(top, False))
        clear = all(map(_PERIOD.fullmatch, top)) and not request.wanted
    else:
        first, below = dates.plain_numbers(top), _large([table.columns[at][min(1, table.rows - 1)] for at in numeric])
        clear = like and first is not None and not (abs(below / np.nanmedian(first) - 1) < 0.5).any()
    clear = clear and labelled and request.options.header is None
    if clear or like:
        _report("cells of the top row", top, clear, " If they are names, give header=." * (clear or not named), request)


def _report(what: str, cells: list[str], clear: bool, advice: str, request: Request) -> None:
    some, remedy = listed(cells, 2), f"{advice} To read without dates, give date='none'."
    if clear:
        raise InputError(f"The {what} look like dates ({some}), but cannot be read. Write them {_FORMS}.{remedy}")
    request.notices.append(
        f"The {what} ({some}) may be dates, but the table was read without any. If they are, write them {_FORMS}."
        + remedy
    )


def _large(cells: Column) -> np.ndarray:
    """Return the numbers of the size of dates, if most cells are such."""
    some = dates.plain_numbers([cell for cell in glance(cells) if is_number(cell)])
    if some is None or not len(some) or not np.median(some) >= dates.FIRST_YEAR:
        return np.empty(0)
    values = dates.plain_numbers(cells if isinstance(cells, np.ndarray) else [c for c in cells if is_number(c)])
    values = np.empty(0) if values is None else values[np.isfinite(values) & (values >= dates.FIRST_YEAR)]
    return values if 2 * len(values) >= len(cells) else np.empty(0)


def _in_order(values: np.ndarray) -> bool:
    return bool((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all())


def _are_years(values: np.ndarray) -> bool:
    return bool(np.median(values) <= dates.LAST_YEAR and not (values % 1).any())


def _evenly_stepped(values: np.ndarray) -> bool:
    """Tell whether numbers advance by a few fixed steps, as dates do in any unit: 1 and 3 days, or 30 and 31."""
    steps = np.diff(values)
    steps = steps[steps != 0]
    if len(steps) < 3 or not (typical := np.median(steps)):
        return False
    common = Counter(np.round(steps[steps / typical > 0] / typical, 4)).most_common(min(len(steps) // 3, 3))
    return sum(count for _, count in common) >= 0.8 * len(steps)


def _is_calendar(values: np.ndarray) -> bool:
    """Tell whether numbers are a calendar: in any order, among stray numbers, or each as often as the others."""
    if not len(values):
        return False
    values = values[abs(values / np.median(values) - 1) < 0.5]  # without a code or a weight above the dates
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 4 or len(set(counts[1:-1])) > 1 or counts.max() > counts[1]:
        return False
    # A few values near 2000 may fill a run of years by chance.
    if _are_years(values):
        plausible = distinct[0] > 1800 and distinct[-1] < 2100 and np.ptp(distinct) == len(distinct) - 1
        return bool(plausible and len(values) >= (8 if _in_order(values) else 20))
    return (_in_order(values) or len(values) >= 12) and looks_dated(distinct)


def _numbered_periods(top: list[str]) -> bool:
    """Tell whether numbers are a few years, quarters or months in order, which need not be evenly spaced."""
    years = np.array([int(found[0]) for cell in top if is_number(cell) and (found := _YEAR.search(cell))])
    if len(years) < len(top) or len(set(top)) < len(top) or not _in_order(years):
        return False
    values = dates.plain_numbers(top)
    written = all(re.fullmatch(r"(?:0?[1-9]|1[0-2])[.,]\d{4}", cell) for cell in top)
    return written or (values is not None and dates.from_numbers(values) is not None)


def _names_a_month(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text.lower())
    return any(word in dates.MONTHS for word in words) and not re.fullmatch(r"\w+_\d+|[a-zA-Z]+\d", text)  # set_1


def _words_like(cells: list[str], announced: bool) -> bool:
    """Tell whether most cells differ and are built as dates are. Under 'day' or the like, two numbers are enough."""
    numbers = {text: re.findall(r"\d+", text) for text in cells if len(text) < 40}
    numbers = {text: found for text, found in numbers.items() if found}
    if 2 * len(numbers) <= len(cells):
        return False
    # In any language, a year stays for some cells and then moves on by one.
    for end in (0, -1):
        years = [found[end] for found in numbers.values()]
        steps = set(np.diff([int(year[-2:]) for year in years]) % 100)
        steady = len(years) > max(1.5 * len(set(years)), 2) and min(map(len, years)) > 1
        if steady and (steps <= {0, 1} or steps <= {0, 99}):
            return True
    fitting = [_LIKE_A_DATE.search(t) or _names_a_month(t) or (announced and len(n) > 1) for t, n in numbers.items()]
    return 2 * sum(map(bool, fitting)) > len(cells)


def check_annual(table: RawTable, dating: Dating, request: Request) -> None:
    """Look for months or quarters among what is about to name annual series."""
    index = dating.index
    if not isinstance(index, pd.PeriodIndex) or not index.freqstr.startswith("Y"):
        return
    free = [at for at in range(len(table.names)) if at not in dating.used]
    if not index.has_duplicates:
        groups = [[table.names[at] for at in free], *zip(*table.aliases.values(), strict=False)]
        sizes = [dates.plain_numbers(glance(table.columns[at])) for at in free] if len(free) == 12 else []
        means = [abs(one).mean() for one in sizes if one is not None and len(one)]
        alike = len(means) == 12 and max(means) < 2 * min(means)  # as the months of one series are
        for labels in (list(dict.fromkeys(group)) for group in groups):
            if (alike or _like_parts(labels)) and not any(matches(name, labels) for name in request.wanted):
                request.notices.append(
                    f"Read {listed(labels, 3)} as annual series. If they are the months or quarters of one series, "
                    "rename them M01 to M12 or Q1 to Q4. If not, naming them with columns= ends this notice."
                )
                break
        return
    for at in (at for at in free if not any(map(is_number, glance(table.columns[at])))):
        cells, kind = list(map(as_label, table.columns[at])), role(table.names[at])
        labels = list(dict.fromkeys(cells))
        # A month that is a fact about the year, such as that of an election, does not come round in each.
        pairs = set(zip(index.asi8, cells, strict=True))
        cycle = 1 < len(labels) < 30 and 2 * len(pairs) > index.nunique() * len(labels)
        if not cycle or any(matches(name, labels) for name in request.wanted):
            continue
        year = table.names[min(dating.used)] if dating.used else ""
        some = f"{table.title(at)} ({listed(labels, 3)})"
        remedy = (
            f"give date={year + ',' + table.names[at]!r}, with the labels written like M01, Q1 or 1. "
            f"To read annual series, give date={year!r}."
        )
        if len(labels) >= {"month": 12, "quarter": 4}.get(kind or "", np.inf):
            raise InputError(f"The {kind}s in {some} cannot be read. To read them, {remedy}")
        if len(labels) == 12 or kind in ("month", "quarter", "time") or _like_parts(labels):
            request.notices.append(f"Read {some} as annual series. If they are the parts of each year, {remedy}")


def _like_parts(labels: Sequence[str]) -> bool:
    """Tell whether most labels name months, or number the halves, quarters or months of a year."""
    numbers = [int(found[1]) for one in labels if (found := re.fullmatch(r"\D*(\d\d?)\D*", one))]
    marked = sum(bool(_PART.fullmatch(one) or (dates.named_period(one) or "").startswith("Q")) for one in labels)
    whole = sorted(numbers) in ([*range(1, 13)], [*range(1, 14)]) or (marked in (2, 4) and len(labels) <= marked + 1)
    return whole or (len(labels) > 1 and mostly(labels, _names_a_month))
