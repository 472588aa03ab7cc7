"""Running a bootstrap, and the record of its replicates."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svarma_pm.errors import BootstrapWarning, InputError
from svarma_pm.estimation.ascent import CORRECTED_REPLICATE
from svarma_pm.inference.bias import Bias
from svarma_pm.inference.record import Estimate, Record
from svarma_pm.inference.refitting import Plan, Replicate
from svarma_pm.parallel import one_blas_thread, progress_bar
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

METHODS = ("iid", "block", "parametric")
_BATCH = 20
_PILOT = 150  # refits that measure the bias, to a twelfth of a standard error

Batch = list[Replicate | None]
Mapper = Callable[[Callable[[range], Batch], Sequence[range]], Iterable[Batch]]


@dataclass(frozen=True, eq=False)
class Replicates(Record):
    """The replicates of an `estimate` that were kept: their `numbers`, and the sd (kept, n) of their own shocks."""

    estimate: Estimate
    method: str
    block_length: int
    bias_correction: bool
    requested: int
    on_boundary: int
    numbers: np.ndarray
    own_sd: np.ndarray

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The replicates' numbers."""
        return {"replicate": self.numbers.copy()}

    @property
    def sd(self) -> np.ndarray:
        """The standard deviations of the shocks in each replicate's own sample."""
        return self.own_sd

    @property
    def unseen(self) -> np.ndarray:
        """The estimate's."""
        return self.estimate.unseen

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Relabel the estimate alike."""
        moved = super().relabelled(order, sign, names)
        return replace(moved, estimate=self.estimate.relabelled(order, sign, names), own_sd=self.own_sd[:, order])


def run(plan: Plan, count: int, bias_correction: bool, mapper: Mapper, progress: bool) -> Replicates:
    """Make `count` replicates, in batches that `mapper` shares out."""
    estimate = plan.estimate
    pilot = max(20, min(count, _PILOT), count // 10) if bias_correction else 0
    with progress_bar("Bootstrap", pilot + count, progress) as bar:

        def converged(plan: Plan, count: int) -> dict[int, Replicate]:
            outcomes: Batch = []
            for batch in mapper(plan.run, [range(i, min(i + _BATCH, count)) for i in range(0, count, _BATCH)]):
                outcomes += batch
                bar.update(len(batch))
            kept = {number: one for number, one in enumerate(outcomes) if one is not None}
            if len(kept) < 2:
                raise InputError(
                    f"{count - len(kept)} of {count} replicates failed: this fit cannot be bootstrapped. See its "
                    "warnings."
                )
            return kept

        if pilot:
            plan = replace(plan, precision=CORRECTED_REPLICATE)
            refits = converged(replace(plan, starts=1, stream=(1,)), pilot).values()
            sizes = np.array([one.size for one in refits])
            bias = Bias.of(
                Parameters.stack([one.parameters for one in refits]), sizes, estimate.parameters, estimate.sd
            )
            with one_blas_thread():
                complete = estimate.spec.completed(estimate.drawn.fills)
                plan = replace(plan, bias=bias, process=bias.removed_from(estimate.parameters, complete))
        kept = converged(plan, count)
    on_boundary = sum(one.on_boundary for one in kept.values())
    stacked = Parameters.stack([one.parameters for one in kept.values()])
    found = (*_doubts(count, len(kept), on_boundary, estimate.spec), *_overshooting(estimate, stacked))
    return Replicates(
        estimate.spec, estimate.labels, estimate.dates, estimate.data_doubts,
        replace(stacked, families=estimate.parameters.families), plan.seed,
        (*estimate.doubts, *found), estimate, plan.method,
        plan.block_length, bias_correction, count, on_boundary, np.array(list(kept)),
        np.array([one.sd for one in kept.values()]),
    )  # fmt: skip


def _doubts(count: int, kept: int, on_boundary: int, spec: Specification) -> Iterator[BootstrapWarning]:
    if kept < count:
        yield BootstrapWarning(
            f"{count - kept} of {count} replicates did not converge to the fit's shocks and are left out, which "
            "narrows the bands if they are many. Lower orders or a prior help."
        )
    if on_boundary > 0.1 * count:
        yield BootstrapWarning(
            f"{on_boundary} of {count} replicates have their maximum at the edge of the {spec.region.inside} region"
            f"{', or where volatility collapses' * bool(spec.volatility)}. They are kept, but the bootstrap is not "
            f"reliable there. {spec.region.remedy}"
        )


def _overshooting(estimate: Estimate, replicates: Parameters) -> Iterator[BootstrapWarning]:
    """Yield a doubt if replicates from samples without the data's outliers react far too much to those."""
    spec = estimate.spec
    if not spec.volatility.random:
        return
    peaks = replicates.chunked(lambda part: spec.log_volatility(part).max(axis=(1, 2)), spec.y.size)
    if (share := np.mean(peaks > spec.log_volatility(estimate.parameters).max() + np.log(10))) > 0.05:
        yield BootstrapWarning(
            f"On the actual data, the volatility of {share:.0%} of the replicates passes ten times the fit's peak: "
            "their own samples lacked its largest shocks. Bands for the volatility and for the size of a shock then "
            "reach too high. Responses with size='unit' or impact= are free of this."
        )


def allow_for_skew(sd: np.ndarray, shocks: np.ndarray, widen: bool = False) -> np.ndarray:
    """Move resampled standard deviations (replicates, n) of `shocks` (nobs, n) so that their percentiles cover.

    A sample that lacks its share of large shocks has both a low variance and a narrow spread of replicates, so plain
    percentiles lie too low. The Edgeworth expansion of a studentised mean puts the gap at skew * (u^2 + 2) / 6
    standard errors, for a replicate u standard errors from the estimate. To `widen` is to allow also for the noise in
    that standard error, which a few large shocks decide: u becomes a t quantile, after Satterthwaite.
    """
    sd, shocks = np.ascontiguousarray(sd), np.ascontiguousarray(shocks)  # sums round by the layout in memory
    variance = shocks.var(axis=0)
    effect = ((shocks - shocks.mean(axis=0)) ** 2 / variance - 1) / len(shocks)  # of each period, on log variance
    error = np.linalg.norm(effect, axis=0)
    skew = ((effect / error) ** 3).sum(axis=0)
    # Doubt about B spreads the replicates further, and must not pass for a large u.
    relative = sd**2 / variance - 1
    u = np.clip(relative / np.maximum(error, relative.std(axis=0)), -3, 3)
    wider = np.exp(error * (u**3 + u) * ((effect / error) ** 4).sum(axis=0) / 8) if widen else 1.0
    return sd * np.sqrt(wider * (1 + error * skew * (u**2 + 2) / 6))
