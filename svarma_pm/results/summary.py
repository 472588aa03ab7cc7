"""A result's summary, as text and as HTML."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm.errors import SVARMAWarning, messages
from svarma_pm.system.labels import Labels


def _number(value: float) -> str:
    if 0 < abs(value) < 1e-3 or abs(value) >= 1e7:
        return f"{value:.2e}"
    return f"{value:.2f}" if abs(value) >= 100 else f"{value:.4f}"


def parameter_table(labels: Labels, columns: Mapping[str, Mapping[str, np.ndarray]]) -> pd.DataFrame:
    """Lay out named parameter arrays side by side, an entry a row; those that no shock has are left out."""
    first = next(iter(columns.values()))
    rows = [entry for name, array in first.items() for entry in labels.entries(name, array.shape)]
    values = {title: np.concatenate([arrays[name].ravel() for name in first]) for title, arrays in columns.items()}
    return pd.DataFrame(values, pd.Index(rows, name="parameter")).dropna(subset=[next(iter(columns))])


def table_html(table: pd.DataFrame, index: bool = True) -> str:
    """Render a table with its text escaped."""
    with pd.option_context("display.max_colwidth", None):
        return table.to_html(float_format=_number, na_rep="n/a", border=0, escape=True, index=index)


class Summary(str):
    """Text that a notebook shows as HTML.

    Attributes
    ----------
    heading : str
    facts : dict of str
    table : DataFrame
        The numbers, unrounded.
    warnings : tuple of SVARMAWarning
    """

    heading: str
    facts: dict[str, str]
    table: pd.DataFrame
    warnings: tuple[SVARMAWarning, ...]

    def __new__(
        cls, title: str, facts: Mapping[str, str], table: pd.DataFrame, warnings: Sequence[SVARMAWarning]
    ) -> "Summary":
        """Lay out the text."""
        width = max(map(len, facts)) + 2
        parts = [f"{title}\n{'=' * len(title)}"]
        parts += [textwrap.fill(f"{type(doubt).__name__}: {doubt}", 100, subsequent_indent="  ") for doubt in warnings]
        indent = " " * width
        lines = [
            textwrap.fill(f"{name + ':':{width}}{fact}", 100, subsequent_indent=indent) for name, fact in facts.items()
        ]
        parts.append("\n".join(lines))
        with pd.option_context("display.max_colwidth", None):
            parts.append(table.to_string(float_format=_number, na_rep="n/a"))
        table = table.copy()
        table.attrs["warnings"] = messages(warnings)
        summary = super().__new__(cls, "\n\n".join(parts))
        summary.heading, summary.facts, summary.table, summary.warnings = (title, dict(facts), table, tuple(warnings))
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:  # type: ignore[override]
        return self.heading, self.facts, self.table, self.warnings

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        doubts = "".join(f"<p><b>{type(doubt).__name__}:</b> {escape(str(doubt))}</p>" for doubt in self.warnings)
        facts = "<br>".join(f"<b>{escape(name)}:</b> {escape(fact)}" for name, fact in self.facts.items())
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        body = f"<h4>{escape(self.heading)}</h4>{doubts}<p>{facts}</p>{table_html(self.table)}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
