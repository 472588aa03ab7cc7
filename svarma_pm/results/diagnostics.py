"""Tests and plots of a fit's shocks."""

from dataclasses import dataclass
from typing import Generic

import numpy as np
import pandas as pd

from svarma_pm import errors, formats, latex
from svarma_pm.doubts.tests import about_assumptions
from svarma_pm.errors import Aspect, SVARMAWarning
from svarma_pm.formats import listing
from svarma_pm.hypotheses import residual_tests
from svarma_pm.plots import Figure, Panels
from svarma_pm.records.diagnosis import Diagnosis
from svarma_pm.records.outcome import HypothesisTest, outcomes
from svarma_pm.results.base import FitT
from svarma_pm.results.impulses import Keys
from svarma_pm.results.summary import Summarised, Summary
from svarma_pm.system import polynomials


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Summarised, Diagnosis, Generic[FitT]):
    """The result of `Fit.diagnose`.

    Attributes
    ----------
    fit : Fit
    lags : int
        The lags in the tests of autocorrelation.
    portmanteau, portmanteau_adjusted : HypothesisTest
        The joint test that the residuals are white, and the same adjusted for a short sample.
    autocorrelation : HypothesisTest
        The joint test that the shocks are white which keeps its size under volatility and with many lags.
    common_volatility : HypothesisTest or None
        The test that the sizes of the standardised shocks do not move together; None for one series.
    jarque_bera : HypothesisTest
        The joint test that the residuals are normal.
    independence : HypothesisTest or None
        The permutation test that the shocks are mutually independent; None for one series.
    """

    fit: FitT

    @property
    def table(self) -> pd.DataFrame:
        """For each shock: skewness, excess kurtosis, Ljung-Box, McLeod-Li and Jarque-Bera with their p-values.

        ``robust_p`` is for the shock's own lags in the test of `autocorrelation`.
        """
        return errors.noted(self.by_shock.copy(), self.warnings)

    @property
    def at_most_one_gaussian(self) -> bool:
        """Whether all shocks but at most one are clearly non-Gaussian, as the identification of B needs."""
        return bool(self.by_shock["looks_gaussian"].sum() <= 1)

    @property
    def verdict(self) -> str:
        """Whether the shocks are independent and non-Gaussian enough to identify B, in words."""
        gaussian = listing(self.fit.shock_names, self.by_shock["looks_gaussian"])
        if self.record.spec.volatility:
            also = " But mutual independence of the standardised shocks is rejected." * self.dependent
            return f"Identification: {self.record.identification}.{also}"
        if not self.at_most_one_gaussian:
            also = " Mutual independence is rejected too." if self.dependent else ""
            return f"Shocks {gaussian} look Gaussian, so their columns of B are not identified.{also}"
        count = f"at most one shock looks Gaussian ({gaussian or 'none does'})"
        if self.dependent:
            return f"Mutual independence is rejected, so B may not be identified, although {count}."
        return f"{count[0].upper()}{count[1:]}, as identification needs."

    @property
    def warnings(self) -> tuple[SVARMAWarning, ...]:
        """The assumptions that the tests reject at 5%, then the fit's warnings that concern the tests themselves."""
        return (*about_assumptions(self), *errors.undermining(self.fit.warnings))

    def _footnotes(self, rests_on: Aspect) -> list[str]:
        return errors.messages(errors.undermining(self.fit.warnings, rests_on))

    @property
    def _shocks(self) -> pd.DataFrame:
        return pd.DataFrame(self.record.steady_shocks, self.record.index, list(self.fit.shock_names))

    @property
    def _joint(self) -> list[HypothesisTest]:
        white = [self.autocorrelation, self.portmanteau, self.portmanteau_adjusted]
        return [test for test in (*white, self.jarque_bera, self.independence, self.common_volatility) if test]

    def summary(self) -> Summary:
        """Return the verdict, the joint tests and the table."""
        facts = {test.name: test.outcome for test in self._joint}
        return Summary("Diagnostics", {"Verdict": self.verdict} | facts, self.table, self.warnings)

    def to_latex(self, *, caption: str | None = None, label: str | None = None, digits: int = latex.DIGITS) -> str:
        """Return the joint tests and those of each shock as a LaTeX table, as a summary's ``to_latex`` does."""
        joint, each = (formats.cells(table, latex.decimals(digits)) for table in (outcomes(self._joint), self.table))
        panels = [("", joint), ("", each.T.rename(index=formats.titled))]
        return latex.table(panels, "Diagnostics" if caption is None else caption, label, [self.verdict], self.warnings)

    def plot_data(self, *, variables: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot the series. Like the other plots, it takes its arguments as `plot_irf` does. Returns the figure."""
        from svarma_pm.plots.series import plot_series

        return plot_series(self.fit.model.data, "Data", [], "variable", variables, axes)

    def plot_shocks(self, *, shocks: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot the estimated shocks over their volatility, in sample standard deviations. Returns the figure."""
        from svarma_pm.plots.series import plot_series

        estimate, footnotes = self.record, self._footnotes(Aspect.SHOCKS | Aspect.SHOCK_SD)
        spec, sizes = estimate.spec, self._shocks
        sizes.iloc[:] = estimate.expected(spec.steady_shocks) * estimate.expected(spec.volatility_at) / estimate.sd
        sizes.iloc[np.isnan(spec.given[spec.skipped :]).any(axis=1)] = np.nan
        title = "Shocks, in standard deviations" + " of their period" * bool(spec.volatility)
        return plot_series(sizes, title, footnotes, "shock", shocks, axes)

    def plot_distributions(self, *, shocks: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot each shock's histogram and QQ plot against its fitted density. Returns the figure."""
        from svarma_pm.plots.distributions import plot_distributions

        parameters, footnotes = self.record.parameters, self._footnotes(Aspect.SHOCKS)
        # The grid is fine at the centre, and reaches far into the tails.
        grid = np.sinh(np.linspace(-16, 16, 16_001))[:, None] * parameters.scale / 4
        seen = self._shocks[self.record.seen]
        return plot_distributions(seen, grid, np.exp(parameters.log_density(grid)), footnotes, shocks, axes)

    def plot_autocorrelations(self, *, shocks: Keys | None = None, axes: Panels = None) -> Figure:
        """Plot the autocorrelations of the shocks and of their squares. Returns the figure."""
        from svarma_pm.plots.autocorrelations import plot_autocorrelations
        from svarma_pm.plots.style import time_unit

        values, unit = self._shocks.to_numpy(), time_unit(self.fit.model.index)
        plain, squared = (residual_tests.autocorrelations(series, self.lags) for series in (values, values**2))
        return plot_autocorrelations(
            plain, squared, self.fit.shock_names, self.fit.nobs, self._footnotes(Aspect.SHOCKS), shocks, axes, unit
        )

    def plot_roots(self, *, axes: Panels = None) -> Figure:
        """Plot the inverse AR and MA roots in the unit circle. Returns the figure."""
        from svarma_pm.plots.roots import plot_roots

        parameters = self.record.parameters
        ar, ma = map(polynomials.inverse_roots, (parameters.ar, -parameters.ma))
        return plot_roots(ar, ma, self._footnotes(Aspect.DYNAMICS | Aspect.COEFFICIENTS), axes)
