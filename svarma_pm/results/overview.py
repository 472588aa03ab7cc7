"""What people read first of the parameters: the equation, B, the shapes and the roots."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from svarma_pm import formats
from svarma_pm.system import polynomials
from svarma_pm.system.labels import Labels, dims_of

_MOST_LAG_ROWS = 30
_MOST_ROOTS = 6


@dataclass(frozen=True, eq=False)
class Overview:
    """Named parameter arrays, as `values` with their `errors`.

    Of a `posterior` they are means, and its draws may have `several_counts` of MA roots outside the circle.
    """

    labels: Labels
    values: Mapping[str, np.ndarray]
    errors: Mapping[str, np.ndarray]
    posterior: bool = False
    several_counts: bool = False

    def _printed(self, kind: str, digits: int) -> np.ndarray:
        """Print an array's entries. One that no shock has is blank."""
        pairs = zip(self.values[kind].flat, self.errors[kind].flat, strict=True)
        cells = ["" if np.isnan(value) else formats.with_error(value, error, digits) for value, error in pairs]
        return np.array(cells, dtype=object).reshape(self.values[kind].shape)

    @property
    def legend(self) -> str:
        """What a cell holds."""
        if self.posterior:
            return "Posterior means, with standard deviations in brackets"
        return "Estimates, with standard errors in brackets"

    def equation(self, tex: bool = False) -> str:
        """Return the equation with this model's terms: in ASCII, which any terminal prints, or as mathematics."""
        words = (r"\mathrm{const}", r"\mathrm{trend}\cdot t") if tex else ("const", "trend t")
        terms = [
            term
            for kind, term in zip(("const", "trend", "exog"), (*words, "D x_t"), strict=True)
            if kind in self.values
        ]

        def lagged(kind: str, letter: str, series: str) -> list[str]:
            lags = range(1, len(self.values.get(kind, ())) + 1)
            each = [f"{letter}_{f'{{{j}}}' if tex else j} {series}_{{t-{j}}}" for j in lags]
            return each if len(each) < 3 else [each[0], r"\dots" if tex else "...", each[-1]]

        mean = " + ".join([*terms, *lagged("ar", "a", "y"), "u_t", *lagged("ma", "b", "u")])
        return rf"$y_t = {mean}$, $u_t = B \varepsilon_t$" if tex else f"y_t = {mean}, u_t = B e_t"

    @property
    def convention(self) -> str:
        """How to read the signs."""
        added = "MA terms are added, not subtracted. " * ("ma" in self.values)
        return f"{added}In each matrix a row is an equation; a column of B is a shock."

    @property
    def roots(self) -> dict[str, str]:
        """A line each for the AR and the MA part. A mean over several counts has MA roots that no draw has."""
        lines = {}
        for kind, sign, below in (("ar", 1, "stable"), ("ma", -1, "invertible"))[: 2 - self.several_counts]:
            if kind in self.values:
                moduli = np.sort(np.abs(polynomials.inverse_roots(sign * self.values[kind])))[::-1]
                shown = ", ".join(f"{one:.4f}" for one in moduli[:_MOST_ROOTS])
                more = f" and {len(moduli) - _MOST_ROOTS} smaller" * (len(moduli) > _MOST_ROOTS)
                where = " at the posterior mean" * self.posterior
                lines[f"{kind.upper()} roots"] = f"{shown}{more} (moduli of the inverse roots{where}; {below} below 1)"
        return lines

    def impact(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and B."""
        rows = zip(self.labels.variables, self._printed("B", digits), strict=True)
        return "B, the impact of a unit of each shock", _frame(rows, self.labels.shocks)

    def shapes(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and each shock's own parameters."""
        rows: list[tuple[str, np.ndarray]] = []
        for kind in self.values:
            if dims_of(kind) == ("shock",):
                rows.append((kind, self._printed(kind, digits)))
            elif dims_of(kind)[0] == "regime":
                rows += zip(
                    (f"{kind}[{name}]" for name in self.labels.regimes), self._printed(kind, digits), strict=True
                )
        return "Size and shape of the shocks", _frame(rows, self.labels.shocks)

    def coefficients(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and the terms of the mean, with a column for each equation."""
        cells, variables = {kind: self._printed(kind, digits) for kind in self.values}, self.labels.variables
        rows: list[tuple[str, np.ndarray]] = [(kind, cells[kind]) for kind in ("const", "trend") if kind in cells]
        rows += [(name, cells["exog"][:, at]) for at, name in enumerate(self.labels.regressors)]
        for kind, what in (("ar", "lag"), ("ma", "error at lag")):
            for lag, matrix in enumerate(cells.get(kind, ()), 1):
                rows += [(f"{name}, {what} {lag}", matrix[:, at]) for at, name in enumerate(variables)]
        return "Coefficients, a column for each equation", _frame(rows, variables)

    @property
    def folded(self) -> list[str]:
        """The rows of the full table that are too many to show at first: all lag coefficients, or none."""
        lags = (kind for kind in ("ar", "ma") if kind in self.values)
        rows = [entry for kind in lags for entry in self.labels.entries(kind, self.values[kind].shape)]
        return rows * (len(rows) > _MOST_LAG_ROWS)


def _frame(rows: Iterable[tuple[str, np.ndarray]], columns: Sequence[str]) -> pd.DataFrame:
    listed = list(rows)
    return pd.DataFrame([list(row) for _, row in listed], [name for name, _ in listed], list(columns), dtype=object)
