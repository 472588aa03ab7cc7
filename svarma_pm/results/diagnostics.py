"""Tests and plots of a fit's shocks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import DiagnosticWarning
from svarma_pm.estimation import doubts
from svarma_pm.inference import residual_tests
from svarma_pm.inference.hypothesis import HypothesisTest
from svarma_pm.results.fit import Fit
from svarma_pm.results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """The result of `Fit.diagnose`.

    Attributes
    ----------
    fit : Fit
    lags : int
    portmanteau, portmanteau_adjusted, jarque_bera : HypothesisTest
        Joint tests on the residuals.
    independence : HypothesisTest or None
        The permutation test that the shocks are mutually independent; None for one series.
    """

    fit: Fit
    lags: int
    portmanteau: HypothesisTest
    portmanteau_adjusted: HypothesisTest
    jarque_bera: HypothesisTest
    independence: HypothesisTest | None
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """For each shock: skewness, excess kurtosis, Ljung-Box, McLeod-Li and Jarque-Bera with their p-values."""
        return self._table.copy()

    @property
    def at_most_one_gaussian(self) -> bool:
        """Whether all shocks but at most one are clearly non-Gaussian, as the identification of B needs."""
        return bool(self._table["looks_gaussian"].sum() <= 1)

    @property
    def verdict(self) -> str:
        """Whether the shocks are non-Gaussian enough to identify B, in words."""
        gaussian = doubts.listing(self.fit.shock_names, self._table["looks_gaussian"])
        if self.at_most_one_gaussian:
            return f"At most one shock looks Gaussian ({gaussian or 'none does'}), as identification needs."
        return f"Shocks {gaussian} look Gaussian, so their columns of B are not identified."

    @property
    def warnings(self) -> tuple[DiagnosticWarning, ...]:
        """The assumptions that the tests reject at 5%, over all shocks together."""
        names, messages = self.fit.shock_names, []
        if self.independence is not None and self.independence.pvalue < 0.05:
            messages.append("Mutual independence of the shocks is rejected, and the identification of B rests on it.")
        if self.portmanteau_adjusted.pvalue < 0.05:
            messages.append("The residuals are autocorrelated by the portmanteau test. Consider higher orders.")
        if clustered := doubts.listing(names, self._table["mcleod_li_p"] < 0.05 / len(names)):
            messages.append(
                f"The volatility of {clustered} clusters in time. Prefer the block bootstrap to other standard "
                "errors. Tests of autocorrelation then reject too often."
            )
        return tuple(map(DiagnosticWarning, messages))

    def summary(self) -> Summary:
        """Return the verdict, the joint tests and the table."""
        tests = (self.portmanteau, self.portmanteau_adjusted, self.jarque_bera, self.independence)
        facts = dict(repr(test).split(": ", 1) for test in tests if test is not None)
        return Summary("Diagnostics", {"Verdict": self.verdict} | facts, self.table, self.warnings)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def plot_data(self) -> "Figure":
        """Plot the series. Returns the figure."""
        from svarma_pm.plots.series import plot_series

        return plot_series(self.fit.model.data, "Data")

    def plot_shocks(self) -> "Figure":
        """Plot the estimated shocks, in sample standard deviations. Returns the figure."""
        from svarma_pm.plots.series import plot_series

        return plot_series(self.fit.shocks / self.fit._sd, "Shocks, in standard deviations", zero_line=True)

    def plot_distributions(self) -> "Figure":
        """Plot each shock's histogram and QQ plot against its fitted density. Returns the figure."""
        from svarma_pm.plots.distributions import plot_distributions

        parameters, shocks = self.fit._parameters, self.fit.shocks
        grid = (
            np.sinh(np.linspace(-16, 16, 16_001))[:, None] * parameters.scale / 4
        )  # fine at the centre, far into the tails
        return plot_distributions(shocks, grid, np.exp(parameters.log_density(grid)))

    def plot_autocorrelations(self) -> "Figure":
        """Plot the autocorrelations of the shocks and of their squares. Returns the figure."""
        from svarma_pm.plots.autocorrelations import plot_autocorrelations

        shocks = self.fit.shocks.to_numpy()
        plain, squared = (residual_tests.autocorrelations(series, self.lags) for series in (shocks, shocks**2))
        return plot_autocorrelations(plain, squared, self.fit.shock_names, self.fit.nobs)

    def plot_roots(self) -> "Figure":
        """Plot the inverse AR and MA roots in the unit circle. Returns the figure."""
        from svarma_pm.plots.roots import plot_roots

        return plot_roots(**self.fit.roots)


def diagnose(fit: Fit, lags: int | None, permutations: int, seed: int | None) -> Diagnostics:
    """Carry out `Fit.diagnose`."""
    fitted, shocks, residuals = fit._spec.p + fit._spec.q, fit.shocks.to_numpy(), fit.residuals.to_numpy()
    lags = residual_tests.default_lags(fit.nobs, fitted) if lags is None else lags
    joint = [residual_tests.portmanteau(residuals, lags, fitted, adjusted) for adjusted in (False, True)]
    rng, permutations = (
        np.random.default_rng(checks.seed_value(seed)),
        checks.integer("permutations", permutations, 19, 10**5),
    )
    independence = residual_tests.independence(shocks, rng, permutations) if fit._spec.n > 1 else None
    moments = pd.DataFrame(
        dict(zip(("skewness", "excess_kurtosis"), doubts.skewness_and_kurtosis(shocks), strict=True))
    )
    table = moments.join(residual_tests.by_shock(shocks, lags, fitted))
    table["looks_gaussian"] = doubts.looks_gaussian(fit._parameters, shocks)
    table.index = pd.Index(fit.shock_names, name="shock")
    return Diagnostics(fit, lags, joint[0], joint[1], residual_tests.jarque_bera(residuals), independence, table)
