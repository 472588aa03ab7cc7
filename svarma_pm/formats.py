"""How numbers are printed, in text, HTML and LaTeX alike."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

DIGITS = 4
_LEAST_P = 0.001
_TITLES = {"ljung_box": "Ljung-Box", "mcleod_li": "McLeod-Li", "jarque_bera": "Jarque-Bera", "r_hat": "R-hat"}
_TITLES |= {"aic": "AIC", "bic": "BIC", "hq": "HQ", "looks_gaussian": "looks Gaussian", "ess_bulk": "bulk ESS"}


class Numeral(str):
    """A printed number, which LaTeX sets as mathematics. All other text is escaped."""


def number(value: float, digits: int = DIGITS) -> Numeral:
    """Print with `digits` decimals, or with an exponent where they would show too little or too much."""
    if np.isnan(value):
        return Numeral("n/a")
    if 0 < abs(value) < max(1e-3, 10.0**-digits) or abs(value) >= 1e7:
        return Numeral(f"{value:.2e}")
    return Numeral(f"{value:z.{min(digits, 2) if abs(value) >= 100 else digits}f}")


def pvalue(value: float) -> Numeral:
    """Print a p-value. No reference distribution is exact far in its tail, so small ones are only bounded."""
    if np.isnan(value):
        return Numeral("n/a")
    return Numeral(f"<{_LEAST_P}" if value < _LEAST_P else f"{value:.3f}")


def p_is(value: float) -> str:
    """Print a p-value within a sentence: ``p = 0.012`` or ``p < 0.001``."""
    return f"p < {_LEAST_P}" if value < _LEAST_P else f"p = {pvalue(value)}"


def with_error(value: float, error: float, digits: int = DIGITS) -> Numeral:
    """Print an estimate, and its standard error in brackets."""
    # Beside a much larger error, a value near zero needs no exponent.
    shown = f"{value:z.{digits}f}" if abs(value) < 1 and error >= 10.0 ** (1 - digits) else number(value, digits)
    return Numeral(f"{shown} ({'fixed' if error == 0 else number(error, digits)})")


def _cell(value: object, title: object, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return Numeral(value)
    if isinstance(value, Real):
        is_p = title == "p-value" or str(title).endswith("_p")
        return pvalue(float(value)) if is_p else number(float(value), digits)
    return value if isinstance(value, str) else "" if value is None else str(value)


def cells(table: pd.DataFrame, digits: int = DIGITS) -> pd.DataFrame:
    """Print each cell. The columns ``p-value`` and ``..._p`` hold p-values."""
    rows = [
        [_cell(value, title, digits) for value, title in zip(row, table.columns, strict=True)]
        for row in table.astype(object).to_numpy()
    ]
    return pd.DataFrame(rows, table.index, table.columns, dtype=object)


def titled(column: str) -> str:
    """Return the name of one of the package's columns as a paper would print it."""
    stem = column.removesuffix("_p")
    return _TITLES.get(stem, stem.replace("_", " ")) + " p" * (stem != column)


def as_text(table: pd.DataFrame) -> str:
    """Lay out a table for a terminal."""
    with pd.option_context("display.max_colwidth", None):
        return cells(table).to_string()


def as_html(table: pd.DataFrame, index: bool = True) -> str:
    """Lay out a table for a page, with its text escaped."""
    with pd.option_context("display.max_colwidth", None):
        return cells(table).to_html(border=0, escape=True, index=index)


def listing(names: Sequence[str], marks: ArrayLike) -> str:
    """Quote the marked names, joined by commas."""
    return ", ".join(repr(name) for name, mark in zip(names, np.ravel(marks), strict=True) if mark)


def percent(share: float) -> str:
    """Write a share in per cent, to two digits if it is small, and never as 100% if it is less."""
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}" if share >= 0.1 else f"{float(f'{100 * share:.2g}'):g}%"
