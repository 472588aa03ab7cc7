"""The doubts that an estimate and a posterior get, in the order in which users read them."""

import pandas as pd

from svarma_pm.doubts import dynamics, free_roots, holes, sampling, search, shocks, standard_errors
from svarma_pm.errors import Doubts, SVARMAWarning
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
        *shocks.about_identification(estimate.identification, spec, names),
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


def about_chains(chains: Chains, table: pd.DataFrame, some: Parameters) -> Doubts:
    """Yield the doubts about draws, given their `mixing_table` and `some` of them (count,) in one labelling."""
    spec, names, typical = chains.spec, chains.labels.shocks, chains.spec.likeliest(some)
    seen = chains.recovery.seen_periods(spec, typical)
    yield from free_roots.about_unlike_shocks(spec, chains.parameters, names)
    yield from sampling.about_mixing(chains.run, table)
    yield from sampling.about_run(chains.run, spec.region)
    yield from dynamics.about_roots(spec, some[::4])
    yield from shocks.about_identification(Identification.of(spec, typical, seen), spec, names)
    yield from free_roots.about_counts(spec, some, ())
    yield from shocks.about_volatility(spec, typical)
    yield from shocks.about_degeneracy(spec, typical, names, chains.index, some.some(100))
    yield from shocks.about_tails(chains.parameters, names)
    yield from holes.about_stuck_fills(chains, typical)
    yield from shocks.about_skew(spec, typical, names, seen)


def about_bands(record: Record, reach: int) -> Doubts:
    """Yield a doubt if the series are too persistent for a record's bands within `reach` periods."""
    if isinstance(record, Replicates):
        if not record.bias_correction:
            yield from dynamics.about_horizon(
                record.spec, record.estimate.parameters, reach, "an uncorrected bootstrap"
            )
    else:
        what = "a posterior's bands" if record.leading else "the delta method"
        yield from dynamics.about_horizon(record.spec, record.parameters, reach, what)
