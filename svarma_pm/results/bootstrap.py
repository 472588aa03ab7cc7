"""Bootstrap replicates of a fit."""

from dataclasses import dataclass, replace
from typing import Any, Generic, Self

import numpy as np

from svarma_pm.records.replicates import Replicates
from svarma_pm.results.bands import Uncertainty
from svarma_pm.results.base import FitT
from svarma_pm.results.draws import Draws
from svarma_pm.results.overview import Overview
from svarma_pm.results.responses import Analysis
from svarma_pm.results.summary import Summary, parameter_table
from svarma_pm.system.labels import named_arrays
from svarma_pm.tuning import tuning_facts
from svarma_pm.uncertainty.bootstrap import allow_for_skew


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Draws[Any], Generic[FitT]):
    """The result of `Fit.bootstrap`. Its arrays lead with ``replicate``, which skips the numbers that failed.

    Attributes
    ----------
    model : SVARMA
    fit : Fit
    """

    record: Replicates
    fit: FitT

    @property
    def method(self) -> str:
        """How the shocks were drawn."""
        return self.record.method

    @property
    def block_length(self) -> int:
        """1 unless the method is "block"."""
        return self.record.block_length

    @property
    def bias_correction(self) -> bool:
        """Whether the lag coefficients and the shocks' size are corrected for their bias."""
        return self.record.bias_correction

    @property
    def requested(self) -> int:
        """How many replicates were asked for."""
        return self.record.requested

    @property
    def on_boundary(self) -> int:
        """How many of the replicates kept have their maximum at the edge of the admissible region."""
        return self.record.on_boundary

    @property
    def _band_method(self) -> str:
        return f"{'bias-corrected ' * self.bias_correction}bootstrap percentiles"

    @property
    def _band_sd(self) -> np.ndarray:
        """The replicates' standard deviations; those from a fitted density already reflect its whole tail."""
        if self.method == "parametric":
            return self._sd
        estimate = self.record.estimate.before
        spec = estimate.spec
        usual = estimate.steady_shocks * spec.size_weights(estimate.steady_shocks)
        return allow_for_skew(self._sd, usual * estimate.expected(spec.volatility_at), self.bias_correction)

    def _levels(self, tails: np.ndarray) -> np.ndarray:
        """Take the (B + 1) p-th smallest of B replicates. NumPy's default would cost 2 / B of the coverage."""
        kept = len(self.record.numbers)
        return np.clip(((kept + 1) * tails - 1) / (kept - 1), 0, 1)

    @property
    def failed(self) -> int:
        """How many replicates did not converge, and are left out."""
        return self.requested - len(self.record.numbers)

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> Uncertainty:
        estimate = self.record.estimate
        return Uncertainty(
            analysis.function(estimate.parameters, estimate.sd), *super()._uncertainty(analysis, tails)[1:]
        )

    def _with(self, record: Replicates) -> Self:
        return replace(self, record=record, fit=replace(self.fit, model=self.model, record=record.estimate))

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each estimate with its standard error and percentile interval."""
        drawn, estimate = self._statistics(), named_arrays(self.record.estimate.parameters, self._spec.trend)
        columns = {"estimate": {name: estimate[name] for name in drawn["sd"]}, "stderr": drawn["sd"]}
        table = parameter_table(self._labels, columns | {title: drawn[title] for title in ("lower 95%", "upper 95%")})
        blocks = f", blocks of {self.block_length}" if self.method == "block" else ""
        facts = self._facts() | tuning_facts(self.record.estimate.prior, self._spec)
        facts |= {
            "Resampling": f"{self.method}{blocks} (seed {self.seed})",
            "Bias correction": "of the lag coefficients and the shocks' size" if self.bias_correction else "none",
            "Replicates": f"{len(self.record.numbers)} kept, {self.on_boundary} on the boundary; {self.failed} failed",
        }
        overview = Overview(self._labels, columns["estimate"], columns["stderr"])
        return Summary("Bootstrap", facts, table, self.warnings, overview)

    def __repr__(self) -> str:
        kept = len(self.record.numbers)
        return f"<Bootstrap: {self.model.description}; {kept} replicates, {len(self.warnings)} warnings>"
