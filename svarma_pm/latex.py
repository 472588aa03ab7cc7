"""Printed tables as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from svarma_pm import checks, formats
from svarma_pm.errors import InputError
from svarma_pm.formats import Numeral

DIGITS = 3
_LINES, _NOTE_LINE = 40, 85  # a float cannot break: the rows on a page, and the letters of notes that take as much room
_LEAST_ROWS = 6

# LaTeX's default fonts print these as other signs, or join them with their neighbours.
_PLAIN = {"|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
# For these pylatexenc has commands that no usual package defines, so they stay as they are, like other scripts.
_NO_COMMAND = re.compile(
    "[\u0149\u0195\u019e\u0250-\u02af\u0390\u03d2\u0400-\u1dff\u210b\u2110\u2112\u211b\u212c\u2130\u2131\u2133"
    "\u2153-\u215e\U0001d49c-\U0001d503↜↝⇅⇵∟∯∰∱∻∾≆≋≌≙≛≸≹⊧⊨⊫⊶⊷⊹⊾⋘⋙⋨⋰⌆⌕♩♭♮♯⨏⨖]"
)
_NEEDS_AMS = re.compile(r"\\(ensuremath|nobreakdash)")
_NEEDS_T1 = re.compile(r"\\(k|DH|TH|DJ|NG|dh|th|dj|ng|guil[a-z]+|quote[a-z]+base)\b")

Panel = tuple[str, pd.DataFrame]
"""A title, which may be empty, and printed cells."""


class Markup(str):
    """LaTeX of the package's own, which is not escaped."""


def _letter(character: str) -> str:
    # Cyrillic and other scripts stay as they are: their fonts are the document's choice.
    if _NO_COMMAND.match(character):
        return character
    return _PLAIN.get(character) or unicode_to_latex(
        character, replacement_latex_protection="braces", unknown_char_warning=False
    )


def escape(text: object) -> str:
    """Return LaTeX that prints `text` as it stands."""
    if isinstance(text, Markup):
        return text
    plain = unicodedata.normalize("NFC", " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", str(text)).split()))
    escaped = re.sub(r"([-',])(?=\1)", r"\1{}", "".join(map(_letter, plain)))
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped  # or the line break before would take it


def _mathematics(numeral: str) -> str:
    if not re.search(r"\d|inf", numeral):
        return numeral
    powers = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", numeral)
    return "$" + powers.replace("inf", r"\infty").replace("<", "{<}") + "$"


def _lines(label: object, row: Sequence[str]) -> Iterator[str]:
    """Yield a row's line, and below it that of its standard errors."""
    stubs = [escape(part) for part in (label if isinstance(label, tuple) else [label])]
    parts = [list(map(_mathematics, cell.split())) if isinstance(cell, Numeral) else [escape(cell)] for cell in row]
    yield " & ".join(stubs + [part[0] for part in parts]) + r" \\"
    if any(len(part) > 1 for part in parts):
        yield " & ".join([""] * len(stubs) + ["".join(part[1:]) for part in parts]) + r" \\[2pt]"


def _tabular(panels: Sequence[Panel]) -> str:
    """Set panels that have the same columns."""
    first = panels[0][1]
    stubs, count = first.index.nlevels, first.index.nlevels + first.shape[1]
    sides = "".join("r" if any(isinstance(cell, Numeral) for cell in column) else "l" for column in first.to_numpy().T)
    titles = [*(name or "" for name in first.index.names), *first.columns]
    lines = [rf"\begin{{tabular}}{{{'l' * stubs}{sides}}}", r"\toprule", " & ".join(map(escape, titles)) + r" \\"]
    for title, cells in panels:
        lines.append(r"\midrule")
        if title:
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{\emph{{{escape(title)}}}}} \\")
        lines += [line for label, row in zip(cells.index, cells.to_numpy(), strict=True) for line in _lines(label, row)]
    shrink = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    return "\n".join([shrink, *lines, r"\bottomrule", r"\end{tabular}}\par\medskip"])


def _float(panels: Sequence[Panel], caption: str, label: str | None, notes: Sequence[str]) -> str:
    lines = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{escape(caption)}}}"]
    lines += [rf"\label{{{label}}}"] * (label is not None) + [r"\smallskip"]
    lines += [_tabular(list(same)) for _, same in groupby(panels, lambda panel: list(panel[1].columns))]
    if notes:
        lines += [r"\begin{minipage}{\linewidth}\footnotesize\raggedright"]
        lines += [escape(note) + r"\par" for note in notes] + [r"\end{minipage}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _pages(panels: Sequence[Panel], notes: Sequence[str]) -> list[list[Panel]]:
    """Share panels among floats. A panel is cut only if it would not fit on the first float, or on one of its own."""
    pages: list[list[Panel]] = [[]]
    room = _LINES - sum(1 + len(note) // _NOTE_LINE for note in notes)
    for title, cells in panels:
        height = 1 + any(isinstance(cell, Numeral) and " " in cell for cell in cells.to_numpy().ravel())
        while True:
            if pages[-1] and height * len(cells) + 2 > room:
                pages.append([])
                room = _LINES
            count = max((room - 2) // height, _LEAST_ROWS)
            part, cells = cells.iloc[:count], cells.iloc[count:]
            pages[-1].append((title, part))
            room -= height * len(part) + 2
            if not len(cells):
                break
    return pages


def decimals(digits: int) -> int:
    """Check the argument ``digits``."""
    return checks.integer("digits", digits, 1, 12)


def warnings(doubts: Iterable[object]) -> list[str]:
    """Return a note for each doubt."""
    return [Markup(rf"\textbf{{Warning.}} {escape(doubt)}") for doubt in doubts]


def needs(text: str) -> str:
    """Return a comment that names the packages for a table. Signs and letters in its names may need more than two."""
    maths = ",amsmath,amssymb" * bool(_NEEDS_AMS.search(text))
    fonts = r" \usepackage[T1]{fontenc}" * bool(_NEEDS_T1.search(text))
    return rf"% Needs \usepackage{{booktabs,graphicx{maths}}}{fonts}" + "\n"


def table(
    panels: Sequence[Panel], caption: str, label: str | None, notes: Iterable[str] = (), doubts: Iterable[object] = ()
) -> str:
    """Return a float with `notes` and `doubts` below it, and further floats for what does not fit on a page."""
    if not isinstance(caption, str):
        raise InputError(f"caption must be a string, not {caption!r}.")
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./+ -]+", label, re.ASCII)):
        raise InputError(f"label must be a LaTeX key of letters, digits and : . / + - _, not {label!r}.")
    warned = warnings(doubts)
    below = [*notes, *warned]
    first, *rest = _pages(panels, below)
    back = [f"The notes{' and warnings' * bool(warned)} of the first part apply."]
    floats = [_float(first, caption, label, below)]
    floats += [_float(page, f"{caption} (continued)", None, back) for page in rest]
    text = "\n".join(floats)
    return needs(text) + text


def frame(numbers: pd.DataFrame, caption: str, label: str | None = None, digits: int = DIGITS) -> str:
    """Return a DataFrame as a float, with the warnings in its ``attrs`` as notes."""
    return table(
        [("", formats.cells(numbers, decimals(digits)))], caption, label, (), numbers.attrs.get("warnings", ())
    )
