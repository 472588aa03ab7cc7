"""Running a bootstrap."""

from dataclasses import replace

import numpy as np

from svarma_pm.doubts.bootstrap import about_overshooting, about_refits
from svarma_pm.doubts.signs import about_sharpness
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import CORRECTED_REPLICATE
from svarma_pm.parallel import Workers, one_blas_thread, progress_bar
from svarma_pm.records.replicates import Replicates
from svarma_pm.system.parameters import Parameters
from svarma_pm.uncertainty.bias import Bias
from svarma_pm.uncertainty.refitting import Plan, Replicate

METHODS = ("iid", "block", "parametric")
_BATCH = 20
_PILOT = 150  # refits that measure the bias, to a twelfth of a standard error


def run(plan: Plan, count: int, bias_correction: bool, workers: Workers) -> Replicates:
    """Make `count` replicates."""
    estimate = plan.estimate
    pilot = max(20, min(count, _PILOT), count // 10) if bias_correction else 0
    with progress_bar("Bootstrap", pilot + count, workers.progress) as bar:

        def converged(plan: Plan, count: int) -> dict[int, Replicate]:
            outcomes = workers.numbered(plan.run, count, _BATCH, bar)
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
    found = (*about_refits(count, len(kept), on_boundary, estimate.spec), *about_overshooting(estimate, stacked))
    record = Replicates(
        estimate.spec, estimate.recovery, estimate.labels, estimate.dates, estimate.data_doubts,
        replace(stacked, families=estimate.parameters.families), plan.seed,
        (*estimate.doubts, *found), estimate, plan.method,
        plan.block_length, bias_correction, count, on_boundary, np.array(list(kept)),
        np.array([one.sd for one in kept.values()]),
    )  # fmt: skip
    # Not through `with_doubts`, which would give it to the estimate too.
    return replace(record, doubts=(*record.doubts, *about_sharpness(record)))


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
