"""Bootstrap replicates of a fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svarma_pm import checks, limits
from svarma_pm.errors import BootstrapWarning, InputError, emit
from svarma_pm.inference.bootstrap import METHODS, Plan, Replicate, allow_for_skew
from svarma_pm.parallel import each, progress_bar
from svarma_pm.results.draws import Draws
from svarma_pm.results.fit import Fit
from svarma_pm.results.responses import Analysis
from svarma_pm.results.summary import Summary
from svarma_pm.system.labels import named_arrays
from svarma_pm.system.parameters import Parameters

_BATCH = 20


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Draws):
    """The result of `Fit.bootstrap`. Its arrays lead with ``replicate``, which skips the numbers that failed.

    Attributes
    ----------
    fit : Fit
    method : str
    block_length : int
        1 unless the method is "block".
    requested, on_boundary : int
        How many replicates were asked for, and how many of those kept have their maximum at the edge of the
        stable, invertible region.
    """

    fit: Fit
    method: str
    block_length: int
    requested: int
    on_boundary: int
    _numbers: np.ndarray
    _own_sd: np.ndarray

    _band_method = "bootstrap percentiles"

    @property
    def _leading(self) -> dict[str, Any]:
        return {"replicate": self._numbers.copy()}

    @property
    def _sd(self) -> np.ndarray:  # type: ignore[override]
        return self._own_sd

    @property
    def _band_sd(self) -> np.ndarray:
        """The replicates' standard deviations; those from a fitted density already reflect its whole tail."""
        return self._sd if self.method == "parametric" else allow_for_skew(self._sd, self.fit.shocks.to_numpy())

    def _levels(self, tails: np.ndarray) -> np.ndarray:
        """Take the (B + 1) p-th smallest of B replicates. NumPy's default would cost 2 / B of the coverage."""
        kept = len(self._numbers)
        return np.clip(((kept + 1) * tails - 1) / (kept - 1), 0, 1)

    @property
    def failed(self) -> int:
        """How many replicates did not converge, and are left out."""
        return self.requested - len(self._numbers)

    def _uncertainty(self, analysis: Analysis, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.fit._values(analysis), *super()._uncertainty(analysis, tails)[1:]

    def _relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        moved = super()._relabelled(order, sign, names)
        return replace(moved, fit=self.fit._relabelled(order, sign, names), _own_sd=self._own_sd[:, order])

    def summary(self) -> Summary:
        """Return the warnings, the main facts, and each estimate with its standard error and percentile interval."""
        drawn, estimate = self._statistics(), named_arrays(self.fit._parameters, self._spec.trend)
        columns = {"estimate": {name: estimate[name] for name in drawn["sd"]}, "stderr": drawn["sd"]}
        table = self._table(columns | {title: drawn[title] for title in ("lower 95%", "upper 95%")})
        blocks = f", blocks of {self.block_length}" if self.method == "block" else ""
        facts = self._facts() | {
            "Resampling": f"{self.method}{blocks} (seed {self.seed})",
            "Replicates": f"{len(self._numbers)} kept, {self.on_boundary} on the boundary; {self.failed} failed",
        }
        return Summary("Bootstrap", facts, table, self.warnings)

    def __repr__(self) -> str:
        return f"<Bootstrap: {self.model.description}; {len(self._numbers)} replicates, {len(self.warnings)} warnings>"


def run(
    fit: Fit, replicates: int, seed: int | None, n_jobs: int, method: str, block_length: int | None, starts: int,
    client: Any, progress: bool,
) -> Bootstrap:  # fmt: skip
    """Carry out `Fit.bootstrap`."""
    count, seed = checks.integer("replicates", replicates, 2, limits.MAX_REPLICATES), checks.seed_value(seed)
    checks.array_size("The replicates", (count, fit.nparams), "Ask for fewer.")
    if checks.choice("method", method, METHODS) != "block" and block_length is not None:
        raise InputError("block_length applies only to method='block'.")
    if block_length is None:
        block_length = min(2 * int(np.ceil(fit.nobs ** (1 / 3))), fit.nobs // 2) if method == "block" else 1
    block_length = checks.integer("block_length", block_length, 1, fit.nobs // 2)
    starts = checks.integer("starts", starts, 1, limits.MAX_STARTS)
    plan = Plan(
        fit._spec, fit._parameters, fit._normalisation, fit._zeros, fit.prior, method, block_length, starts, seed
    )
    outcomes: list[Replicate | None] = []
    with progress_bar("Bootstrap", count, progress) as bar:
        for batch in each(
            plan.run, [range(i, min(i + _BATCH, count)) for i in range(0, count, _BATCH)], n_jobs, client
        ):
            outcomes += batch
            bar.update(len(batch))
    kept = {number: one for number, one in enumerate(outcomes) if one is not None}
    if len(kept) < 2:
        raise InputError(
            f"{count - len(kept)} of {count} replicates failed: this fit cannot be bootstrapped. See its warnings."
        )
    on_boundary, doubts = sum(one.on_boundary for one in kept.values()), []
    if len(kept) < count:
        doubts.append(BootstrapWarning(
            f"{count - len(kept)} of {count} replicates did not converge and are left out, which narrows the bands "
            "if they are many. Lower orders or a prior help."
        ))  # fmt: skip
    if on_boundary > 0.1 * count:
        doubts.append(BootstrapWarning(
            f"{on_boundary} of {count} replicates have their maximum at the edge of the stable, invertible region. "
            "They are kept, but the bootstrap is not reliable there. Lower orders or a prior help."
        ))  # fmt: skip
    emit(doubts)
    parameters = replace(Parameters.stack([one.parameters for one in kept.values()]), families=fit._parameters.families)
    return Bootstrap(
        fit.model, parameters, fit.shock_names, seed, (*fit.warnings, *doubts), fit, method, block_length, count,
        on_boundary, np.array(list(kept)), np.array([one.sd for one in kept.values()]),
    )  # fmt: skip
