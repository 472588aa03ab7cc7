"""What people read first in a table of parameters: the equation, B, the shapes and the roots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from svarma_pm import formats
from svarma_pm.system import polynomials
from svarma_pm.system.labels import dims_of

_MOST_LAG_ROWS = 30
_MOST_ROOTS = 6


@dataclass(frozen=True, eq=False)
class Overview:
    """A view of a `parameter_table` whose first two columns are an estimate and its error."""

    table: pd.DataFrame

    @property
    def several_counts(self) -> bool:
        """Whether the table's draws differ in their counts of MA roots outside the circle."""
        return bool(self.table.attrs.get("several_counts"))

    @cached_property
    def kinds(self) -> np.ndarray:
        """The parameter that each row belongs to, such as ``ar``."""
        return np.array([entry.partition("[")[0] for entry in self.table.index])

    def _inside(self, kind: str) -> list[str]:
        """Return what stands in the brackets of a parameter's entries. Names may hold commas, so it is not split."""
        return [entry[len(kind) + 1 : -1] for entry in self.table.index[self.kinds == kind]]

    def _pairs(self, kind: str) -> np.ndarray:
        return self.table.to_numpy(float)[self.kinds == kind, :2]

    def _printed(self, kind: str, digits: int) -> np.ndarray:
        return np.array([formats.with_error(value, error, digits) for value, error in self._pairs(kind)], dtype=object)

    @cached_property
    def _shocks(self) -> list[str]:
        return self._inside("scale")

    @property
    def _n(self) -> int:
        return len(self._shocks)

    @cached_property
    def _variables(self) -> list[str]:
        return [entry.removesuffix(f", {self._shocks[0]}") for entry in self._inside("B")[:: self._n]]

    def _lags(self, kind: str) -> np.ndarray:
        return self._pairs(kind)[:, 0].reshape(-1, self._n, self._n)

    @property
    def _is_posterior(self) -> bool:
        return self.table.columns[0] == "mean"

    @property
    def legend(self) -> str:
        """What a cell holds."""
        if self._is_posterior:
            return "Posterior means, with standard deviations in brackets"
        return "Estimates, with standard errors in brackets"

    def equation(self, tex: bool = False) -> str:
        """Return the equation with this model's terms: in ASCII, which any terminal prints, or as mathematics."""
        words = (r"\mathrm{const}", r"\mathrm{trend}\cdot t") if tex else ("const", "trend t")
        terms = [
            term for kind, term in zip(("const", "trend", "exog"), (*words, "D x_t"), strict=True) if kind in self.kinds
        ]

        def lagged(kind: str, letter: str, series: str) -> list[str]:
            lags = range(1, len(self._lags(kind)) + 1)
            each = [f"{letter}_{f'{{{j}}}' if tex else j} {series}_{{t-{j}}}" for j in lags]
            return each if len(each) < 3 else [each[0], r"\dots" if tex else "...", each[-1]]

        mean = " + ".join([*terms, *lagged("ar", "a", "y"), "u_t", *lagged("ma", "b", "u")])
        return rf"$y_t = {mean}$, $u_t = B \varepsilon_t$" if tex else f"y_t = {mean}, u_t = B e_t"

    @property
    def convention(self) -> str:
        """How to read the signs."""
        added = "MA terms are added, not subtracted. " * ("ma" in self.kinds)
        return f"{added}In each matrix a row is an equation; a column of B is a shock."

    @property
    def roots(self) -> dict[str, str]:
        """A line each for the AR and the MA part."""
        lines = {}
        for kind, sign, below in (("ar", 1, "stable"), ("ma", -1, "invertible")):
            if kind == "ma" and self.several_counts:
                continue  # a mean over counts of roots outside has roots that no draw has
            if len(moduli := np.sort(np.abs(polynomials.inverse_roots(sign * self._lags(kind))))[::-1]):
                shown = ", ".join(f"{one:.4f}" for one in moduli[:_MOST_ROOTS])
                more = f" and {len(moduli) - _MOST_ROOTS} smaller" * (len(moduli) > _MOST_ROOTS)
                where = " at the posterior mean" * self._is_posterior
                lines[f"{kind.upper()} roots"] = f"{shown}{more} (moduli of the inverse roots{where}; {below} below 1)"
        return lines

    def impact(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and B."""
        cells = self._printed("B", digits).reshape(self._n, self._n)
        return "B, the impact of a unit of each shock", pd.DataFrame(cells, self._variables, self._shocks, dtype=object)

    def shapes(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and each shock's own parameters. One that its family lacks is blank."""
        rows: dict[str, list[str]] = {}
        for kind in dict.fromkeys(self.kinds):
            inside, cells = self._inside(kind), self._printed(kind, digits)
            if dims_of(kind) == ("shock",):
                rows[kind] = [dict(zip(inside, cells, strict=True)).get(shock, "") for shock in self._shocks]
            elif kind != "B" and dims_of(kind)[-1] == "shock":
                names = (entry.removesuffix(f", {self._shocks[0]}") for entry in inside[:: self._n])
                rows |= zip((f"{kind}[{name}]" for name in names), cells.reshape(-1, self._n).tolist(), strict=True)
        return "Size and shape of the shocks", pd.DataFrame(list(rows.values()), list(rows), self._shocks, dtype=object)

    def coefficients(self, digits: int = formats.DIGITS) -> tuple[str, pd.DataFrame]:
        """Return a title and the terms of the mean, with a column for each equation."""
        n, variables = self._n, self._variables
        names = [kind for kind in ("const", "trend") if kind in self.kinds]
        blocks = [self._printed(kind, digits).reshape(1, n) for kind in names]
        regressors = self._inside("exog")
        names += [entry.removeprefix(f"{variables[0]}, ") for entry in regressors[: len(regressors) // n]]
        blocks.append(self._printed("exog", digits).reshape(n, -1).T)
        for kind, what in (("ar", "lag"), ("ma", "error at lag")):
            lags = self._printed(kind, digits).reshape(-1, n, n)
            names += [f"{name}, {what} {j + 1}" for j in range(len(lags)) for name in variables]
            blocks += [lag.T for lag in lags]
        return "Coefficients, a column for each equation", pd.DataFrame(
            np.vstack(blocks), names, variables, dtype=object
        )

    @cached_property
    def folded(self) -> np.ndarray:
        """Which rows of the table are too many to show at first: all lag coefficients, or none."""
        lags = np.isin(self.kinds, ["ar", "ma"])
        return lags & (lags.sum() > _MOST_LAG_ROWS)
