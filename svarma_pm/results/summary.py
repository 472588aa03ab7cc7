"""A result's summary, as text, HTML and LaTeX."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from svarma_pm import checks, formats, latex
from svarma_pm.errors import InputError, SVARMAWarning, classed, noted
from svarma_pm.results.overview import Overview
from svarma_pm.system.labels import Labels

_OPENING = ("Model", "Sample", "Parameters")

Block = dict[str, str] | tuple[str, pd.DataFrame]
"""Named facts, or a titled table."""


def parameter_table(labels: Labels, columns: Mapping[str, Mapping[str, np.ndarray]]) -> pd.DataFrame:
    """Lay out named parameter arrays side by side, an entry a row; those that no shock has are left out."""
    first = next(iter(columns.values()))
    rows = [entry for name, array in first.items() for entry in labels.entries(name, array.shape)]
    values = {title: np.concatenate([arrays[name].ravel() for name in first]) for title, arrays in columns.items()}
    return pd.DataFrame(values, pd.Index(rows, name="parameter")).dropna(subset=[next(iter(columns))])


def opening(facts: Mapping[str, str], view: Overview | None) -> list[Block]:
    """Return what a summary shows above its table, in the order of reading."""
    if view is None:
        return [dict(facts)]
    first = {name: fact for name, fact in facts.items() if name in _OPENING}
    first |= {"Equation": view.equation(), "Convention": view.convention, "Tables": view.legend}
    rest = {name: fact for name, fact in facts.items() if name not in _OPENING}
    return [first, view.impact(), view.shapes(), view.roots | rest]


def _split(table: pd.DataFrame, view: Overview | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows to show, and those to fold."""
    folded = table.index.isin([] if view is None else view.folded)
    return table[~folded], table[folded]


def _text(block: Block) -> str:
    if isinstance(block, tuple):
        return f"{block[0]}\n{formats.as_text(block[1])}"
    width = max(map(len, block), default=0) + 2
    return "\n".join(
        textwrap.fill(f"{name + ':':{width}}{fact}", 100, subsequent_indent=" " * width, break_on_hyphens=False)
        for name, fact in block.items()
    )


def _html(block: Block) -> str:
    if isinstance(block, tuple):
        return f"<p><b>{escape(block[0])}</b></p>{formats.as_html(block[1])}"
    return "<p>" + "<br>".join(f"<b>{escape(name)}:</b> {escape(fact)}" for name, fact in block.items()) + "</p>"


def notes(facts: Mapping[str, str]) -> list[str]:
    """Return facts as the sentences below a LaTeX table."""
    return [" ".join(f"{name}: {fact.removesuffix('.')}." for name, fact in facts.items())]


class Summary(str):
    """Text that a notebook shows as HTML.

    A summary of parameters opens with the equation, B, the shapes and the roots, and folds a long table of lags.

    Attributes
    ----------
    heading : str
    facts : dict of str
    table : DataFrame
        All the numbers, unrounded.
    warnings : tuple of SVARMAWarning
    """

    heading: str
    facts: dict[str, str]
    table: pd.DataFrame
    warnings: tuple[SVARMAWarning, ...]
    overview: Overview | None

    def __new__(
        cls, title: str, facts: Mapping[str, str], table: pd.DataFrame, warnings: Sequence[SVARMAWarning],
        overview: Overview | None = None,
    ) -> "Summary":  # fmt: skip
        """Lay out the text."""
        parts = [f"{title}\n{'=' * len(title)}"]
        parts += [textwrap.fill(classed(doubt), 100, subsequent_indent="  ") for doubt in warnings]
        shown, folded = _split(table, overview)
        parts += [*map(_text, opening(facts, overview)), formats.as_text(shown)]
        if len(folded):
            parts.append(f"{len(folded)} lag coefficients are folded. They are in summary().table.")
        summary = super().__new__(cls, "\n\n".join(parts))
        summary.heading, summary.facts, summary.overview = title, dict(facts), overview
        summary.table, summary.warnings = noted(table.copy(), warnings), tuple(warnings)
        return summary

    def __getnewargs__(self) -> tuple[object, ...]:  # type: ignore[override]
        return self.heading, self.facts, self.table, self.warnings, self.overview

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = [f"<h4>{escape(self.heading)}</h4>"]
        parts += [f"<p><b>{type(doubt).__name__}:</b> {escape(str(doubt))}</p>" for doubt in self.warnings]
        shown, folded = _split(self.table, self.overview)
        parts += [*map(_html, opening(self.facts, self.overview)), formats.as_html(shown)]
        if len(folded):
            parts.append(
                f"<details><summary>{len(folded)} lag coefficients</summary>{formats.as_html(folded)}</details>"
            )
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def to_latex(
        self, *, caption: str | None = None, label: str | None = None, digits: int = latex.DIGITS,
        coefficients: bool | None = None,
    ) -> str:  # fmt: skip
        """Return a LaTeX table, with standard errors in brackets, and the facts and warnings as its notes.

        Parameters
        ----------
        caption : str, optional
            Plain text, which is escaped as all names are; by default the heading.
        label : str, optional
            The key by which a paper refers to the table.
        digits : int
            Decimals.
        coefficients : bool, optional
            Whether the constants, regressors and lags follow B and the shapes. By default they do, unless the
            summary folds the lags.

        Returns
        -------
        str
            Its first line names the packages that it needs. What does not fit on a page goes on in further floats.
        """
        digits, caption = latex.decimals(digits), self.heading if caption is None else caption
        if (view := self.overview) is None:
            if coefficients is not None:
                raise InputError("coefficients applies only to the summary of a fit, a posterior or a bootstrap.")
            return latex.table(
                [("", formats.cells(self.table, digits))], caption, label, notes(self.facts), self.warnings
            )
        panels, mean = [view.impact(digits), view.shapes(digits)], view.coefficients(digits)
        wanted = not view.folded if coefficients is None else checks.flag("coefficients", coefficients)
        legend = f"{view.legend}. The model is {view.equation(tex=True)}."
        if "ma" in view.values:
            legend += " MA terms are added, not subtracted."
        if len(mean[1]) and wanted:
            panels.append(mean)
        elif len(mean[1]):
            legend += " The coefficients are not shown."
        return latex.table(
            panels, caption, label, [latex.Markup(legend), *notes(self.facts | view.roots)], self.warnings
        )


class Summarised:
    """Something that is shown as its summary."""

    def summary(self) -> Summary:
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
