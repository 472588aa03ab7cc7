"""The outcome of a test."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from scipy.special import chdtrc

from svarma_pm import formats, latex
from svarma_pm.errors import InputError, SVARMAWarning, classed


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome.

    Attributes
    ----------
    name : str
        What was tested, and how.
    statistic : float
    df : int or None
        Degrees of freedom of the chi-squared reference; None for a permutation test.
    pvalue : float
    restricted : Fit or None
        The fit under the restriction, for a likelihood-ratio test.
    warnings : tuple of SVARMAWarning
    """

    name: str
    statistic: float
    df: int | None
    pvalue: float
    restricted: Any = field(default=None, compare=False)
    warnings: tuple[SVARMAWarning, ...] = field(default=(), compare=False)

    @classmethod
    def chi_squared(cls, name: str, statistic: float, df: int, **rest: Any) -> "HypothesisTest":
        """Refer a statistic to the chi-squared distribution."""
        return cls(name, float(statistic), int(df), float(chdtrc(df, statistic)), **rest)

    @property
    def outcome(self) -> str:
        """The statistic, its degrees of freedom and the p-value, in one line."""
        df = "" if self.df is None else f", df {self.df}"
        return f"statistic {self.statistic:.4g}{df}, p-value {formats.pvalue(self.pvalue)}"

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self.outcome}"]
        return "\n".join(lines + [f"  {classed(doubt)}" for doubt in self.warnings])

    def to_latex(
        self, *others: "HypothesisTest", caption: str | None = None, label: str | None = None,
        digits: int = latex.DIGITS,
    ) -> str:  # fmt: skip
        """Return a LaTeX table with a row for this test and for each of `others`, and their warnings as notes.

        The other arguments are those of a summary's ``to_latex``.
        """
        if not all(isinstance(other, HypothesisTest) for other in others):
            raise InputError("to_latex takes further tests by position. Give the caption as caption=.")
        tests = (self, *others)
        cells = formats.cells(outcomes(tests), latex.decimals(digits))
        doubts = dict.fromkeys(str(doubt) for test in tests for doubt in test.warnings)
        return latex.table([("", cells)], "Tests" if caption is None else caption, label, (), doubts)


def outcomes(tests: Sequence[HypothesisTest]) -> pd.DataFrame:
    """Return a row for each test."""
    rows = [[test.statistic, test.df, test.pvalue] for test in tests]
    names = pd.Index([test.name for test in tests], name="test")
    return pd.DataFrame(rows, names, ["statistic", "df", "p-value"], dtype=object)
