"""The doubts that an estimate and a posterior get, in the order in which users read them."""

from collections.abc import Iterator

import pandas as pd

from svarma_pm.doubts.dynamics import about_common_factors, about_horizon, about_roots, about_size
from svarma_pm.doubts.free_roots import about_counts, about_unlike_shocks
from svarma_pm.doubts.holes import about_integral, about_stuck_fills, about_withheld
from svarma_pm.doubts.sampling import about_mixing, about_run
from svarma_pm.doubts.search import about_search
from svarma_pm.doubts.shocks import (
    about_degeneracy,
    about_identification,
    about_peaks,
    about_skew,
    about_tails,
    about_volatility,
)
from svarma_pm.doubts.standard_errors import about_bounds, about_sandwich, about_scaling
from svarma_pm.errors import SVARMAWarning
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
        *about_search(estimate.search, spec, parameters),
        *extra,
        *about_roots(spec, parameters),
        *about_common_factors(estimate.problem.chart, parameters, estimate.stderr),
        *(about_size(spec, estimate.curvature.inflation) if estimate.is_ml else ()),
        *about_identification(estimate.identification, spec, names),
        *about_tails(parameters, names),
        *about_degeneracy(spec, parameters, names, estimate.index, estimate.filled_in[:100]),
        *about_volatility(spec, parameters, estimate.cov_kind == "sandwich"),
        *about_skew(spec, parameters, names, estimate.seen),
        *about_peaks(spec, parameters, names, estimate.seen),
        *about_scaling(estimate.loosely_scaled, names),
        *about_bounds(estimate),
        *about_sandwich(estimate),
        *about_withheld(estimate.curvature),
        *about_integral(estimate.integral),
    )


def about_chains(chains: Chains, table: pd.DataFrame, some: Parameters) -> Iterator[SVARMAWarning]:
    """Yield the doubts about draws, given their `mixing_table` and `some` of them (count,) in one labelling."""
    spec, names, typical = chains.spec, chains.labels.shocks, chains.spec.likeliest(some)
    seen = chains.recovery.seen_periods(spec, typical)
    yield from about_unlike_shocks(spec, chains.parameters, names)
    yield from about_mixing(chains.run, table)
    yield from about_run(chains.run, spec.region)
    yield from about_roots(spec, some[::4])
    yield from about_identification(Identification.of(spec, typical, seen), spec, names)
    yield from about_counts(spec, some, ())
    yield from about_volatility(spec, typical)
    yield from about_degeneracy(spec, typical, names, chains.index, some.some(100))
    yield from about_tails(chains.parameters, names)
    yield from about_stuck_fills(chains, typical)
    yield from about_skew(spec, typical, names, seen)


def about_bands(record: Record, reach: int) -> Iterator[SVARMAWarning]:
    """Yield a doubt if the series are too persistent for a record's bands within `reach` periods."""
    if isinstance(record, Replicates):
        if not record.bias_correction:
            yield from about_horizon(record.spec, record.estimate.parameters, reach, "an uncorrected bootstrap")
    else:
        what = "a posterior's bands" if record.leading else "the delta method"
        yield from about_horizon(record.spec, record.parameters, reach, what)
