"""What one cell is: empty, a label, or a number, whichever way that is written."""

import math
import re
from decimal import Decimal
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd

MISSING = frozenset(
    "|.|..|...|…|:|-|--|---|–|—|?|na|n/a|n.a.|n.a|nan|-nan|nat|<na>|null|none|nil|missing|nd|n.d.|(na)|\\n"  # noqa: SIM905
    "|#na|#n/a|#n/a n/a|#nv|#n/d|#н/д|#value!|#div/0!|#num!|#ref!|#name?|#null!|#wert!".split("|")
)
_TIDY = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
    | dict(zip("０１２３４５６７８９．，＋’", "0123456789.,+'", strict=True))
)
_UNIT = re.compile(r"([-+]?) ?([$€£¥]) ?(.+)|(.+?) ?([%$€£¥])")
# No flag may be a scale, such as k, m or bn.
_FLAGGED = re.compile(
    r"([-+]?[\d., ]*\d)(?: (?!bn)([bcdefinprsuvz]{1,4})| ?([A-Feprt*†]|\([A-Za-z]\)))"
    r"|(:) ?([a-z]{0,4}@?[A-Za-z])|(-) ?(\(\w{1,2}\))|()([xF])"
)


def tidy(text: str) -> str:
    """Strip a cell and replace typographic signs and spaces by plain ones."""
    return text.strip() if text.isascii() else text.translate(_TIDY).strip()


def is_blank(cell: object) -> bool:
    """Tell whether a cell holds nothing at all."""
    return isinstance(cell, str) and not tidy(cell)


def as_label(cell: object) -> str:
    """Return a cell as one line of text, with 2001 for 2001.0."""
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else str(cell).removesuffix(".0")
    text = str(cell).replace("\u200b", "").strip()
    return re.sub(r"\s*\n\s*", " ", text) if "\n" in text else text


def is_missing(cell: object) -> bool:
    """Tell whether a cell is empty or holds a usual marker of a missing value."""
    if isinstance(cell, str):
        return tidy(cell).lower() in MISSING
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float | np.floating) and cell != cell)


@cache
def _pattern(decimal: str, thousands: str | None) -> re.Pattern[str]:
    marks = {".": ", '", ",": ". '"}[decimal] if thousands is None else thousands
    # Groups of two before the last three digits are the Indian style.
    grouped = "".join(rf"|[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+" for mark in marks)
    grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in marks else ""
    point = re.escape(decimal)
    return re.compile(
        rf"[-+]?(?:(?:(?:\d+{grouped})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?|inf|infinity)",
        re.ASCII | re.IGNORECASE,
    )


def split_unit(text: str) -> tuple[str, str]:
    """Return a text without its currency or per cent sign, and that sign."""
    if text[-1:] not in "%$€£¥" and text.lstrip("+- ")[:1] not in "$€£¥":
        return text, ""
    found = _UNIT.fullmatch(text)
    if found is None:
        return text, ""
    return (found[1] + found[3], found[2]) if found[2] else (found[4], found[5])


def number_value(text: str, decimal: str, thousands: str | None) -> float:
    """Return the number that a text is under these marks, or NaN."""
    if not _pattern(decimal, thousands).fullmatch(text):
        return math.nan
    text = text.replace(" ", "").replace("'", "")
    return float(text.replace(",", "") if decimal == "." else text.replace(".", "").replace(",", "."))


def is_number(cell: object) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal | np.bool_)
    text = split_unit(tidy(cell))[0]
    return any(_pattern(mark, None).fullmatch(text) for mark in ".,")


def split_flag(cell: object) -> tuple[object, str]:
    """Return a cell without its flag, and the flag."""
    if isinstance(cell, str) and not cell[-1:].isdigit() and (found := _FLAGGED.fullmatch(tidy(cell))):
        value, flag = (part for part in found.groups() if part is not None)
        return value, flag
    return cell, ""
