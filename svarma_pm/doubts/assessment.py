"""The doubts that an estimate and a posterior get, in the order in which users read them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarma_pm.doubts import dynamics, free_roots, holes, sampling, search, shocks, signs, standard_errors
from svarma_pm.errors import DataWarning, Doubts, SamplingWarning, SVARMAWarning
from svarma_pm.records.chains import Chains
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Record
from svarma_pm.records.replicates import Replicates
from svarma_pm.statistics.identification import Identification
from svarma_pm.system.parameters import Parameters


def assessed(estimate: Estimate, *extra: SVARMAWarning) -> Estimate:
    """Return an estimate that has only its data's doubts with those of its search and its parameters too."""
    estimate = estimate.with_mean_fills()
    spec, parameters, names = estimate.spec, estimate.drawn, estimate.labels.shocks
    return estimate.with_doubts(
        *search.about_search(estimate.search, estimate.problem, parameters),
        *extra,
        *dynamics.about_roots(spec, parameters),
        *dynamics.about_common_factors(estimate.problem.chart, parameters, estimate.stderr),
        *(dynamics.about_size(spec, estimate.curvature.inflation) if estimate.is_ml else ()),
        *shocks.about_identification(estimate.identification.confused, spec, names),
        *shocks.about_tails(parameters, names),
        *shocks.about_degeneracy(spec, parameters, names, estimate.index, estimate.filled_in[:100]),
        *shocks.about_volatility(spec, parameters, estimate.cov_kind == "sandwich"),
        *shocks.about_skew(spec, parameters, names, estimate.seen),
        *shocks.about_peaks(spec, parameters, names, estimate.seen),
        *standard_errors.about_scaling(estimate.loosely_scaled, names),
        *standard_errors.about_bounds(estimate),
        *standard_errors.about_sandwich(estimate),
        *holes.about_withheld(estimate.curvature),
        *holes.about_integral(estimate.integral),
    )


def about_draws(chains: Chains, some: Parameters) -> Doubts:
    """Yield the doubts about draws besides their mixing, given `some` of them (count,) in one labelling."""
    spec, names, typical = chains.spec, chains.labels.shocks, chains.spec.likeliest(some)
    seen = chains.recovery.seen_periods(spec, typical)
    yield from free_roots.about_unlike_shocks(spec, chains.parameters, names)
    yield from sampling.about_run(chains.run, spec.region)
    yield from dynamics.about_roots(spec, some[::4])
    yield from signs.about_identification(Identification.of(spec, typical, seen), chains)
    yield from signs.about_sharpness(chains, restricted=bool(chains.imposed))
    yield from free_roots.about_counts(spec, some, ())
    yield from shocks.about_volatility(spec, typical)
    yield from shocks.about_degeneracy(spec, typical, names, chains.index, some.some(100))
    yield from shocks.about_tails(chains.parameters, names)
    yield from holes.about_stuck_fills(chains, typical)
    yield from shocks.about_skew(spec, typical, names, seen)


def assessed_under_signs(chains: Chains, before: Chains, own: Sequence[SVARMAWarning]) -> Chains:
    """Return the draws that signs have kept from those `before`, with the doubts of both and the signs' `own`.

    The signs hardly change how the coefficients mix, and ranking all their draws again would take longer than the rest.
    """
    table = chains.mixing(only_shocks=True)
    run = replace(chains.run, max_rhat=float(table["r_hat"].max()), min_ess=float(table["ess_bulk"].min()))
    few = any(isinstance(one, SamplingWarning) for one in own)
    found = [*own, *(() if few else sampling.about_mixing(replace(run, divergent=0.0), table))]
    worst = np.maximum(run.max_rhat, before.run.max_rhat), np.minimum(run.min_ess, before.run.min_ess)
    chains = replace(chains, run=replace(run, max_rhat=float(worst[0]), min_ess=float(worst[1])))
    found += about_draws(chains, chains.parameters.some(200))
    # Random rotations spread an outlier over all shocks, where it is no longer found.
    kinds = (SamplingWarning, DataWarning) if chains.spec.all_gaussian else SamplingWarning
    lasting: list[SVARMAWarning] = [one for one in before.doubts[len(before.data_doubts) :] if isinstance(one, kinds)]
    lasting += signs.despite_labels(before.doubts)
    earlier = [one.reworded(f"Without the signs: {one}") for one in lasting if str(one) not in map(str, found)]
    return chains.with_doubts(*earlier, *found)


def about_bands(record: Record, reach: int) -> Doubts:
    """Yield a doubt if the series are too persistent for a record's bands within `reach` periods."""
    record = record.before
    if isinstance(record, Replicates):
        if not record.bias_correction:
            yield from dynamics.about_horizon(
                record.spec, record.estimate.parameters, reach, "an uncorrected bootstrap"
            )
    else:
        what = "a posterior's bands" if record.leading else "the delta method"
        alone = isinstance(record, Chains) and bool(record.imposed)
        yield from dynamics.about_horizon(record.spec, record.parameters, reach, what, alone)
