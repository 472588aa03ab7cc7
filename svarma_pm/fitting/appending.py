"""From a record to one with the same parameters on a longer sample."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from svarma_pm.doubts.data import about_new_rows
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.chains import Chains
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Record, Source
from svarma_pm.records.replicates import Replicates

RecordT = TypeVar("RecordT", bound=Record)
_FILLS = 512  # draws of the holes, for an estimate that had none


def appended(record: RecordT, longer: Source) -> RecordT:
    """Move a record to the data of a `longer` source."""
    with one_blas_thread():
        moved = _moved(record, longer)
    return moved.with_doubts(*about_new_rows(moved, record.spec.nobs))


def _moved(record: RecordT, longer: Source) -> RecordT:
    spec, rng = longer.spec.after(record.spec), np.random.default_rng([record.seed, len(longer.dates)])
    labels = replace(record.labels, rows=record.labels.with_rows(len(record.dates), len(longer.dates)))
    moved = replace(record, spec=spec, recovery=longer.recovery, dates=longer.dates, labels=labels)
    if isinstance(record, Estimate) and isinstance(moved, Estimate):
        count = _FILLS if longer.recovery.has_fills and len(record.fills) == 1 else len(record.fills)
        sets = record.parameters.with_each(np.broadcast_to(record.fills, (count, record.fills.shape[1])))
        fills = longer.recovery.extended(spec, record.spec, sets, rng, centred=True)
        estimate = replace(moved, parameters=replace(record.parameters, fills=fills.mean(axis=0)), carried=fills)
        vars(estimate)["shorter"] = record.before  # with all that it has computed
        return estimate  # type: ignore[return-value]
    fills = longer.recovery.extended(spec, record.spec, record.parameters.flat(), rng)
    moved = replace(moved, parameters=replace(record.parameters, fills=fills.reshape(*record.parameters.leading, -1)))
    if isinstance(record, Chains) and record.before.recovery.has_fills:
        return replace(moved, first_fills=record.before.parameters.fills)  # type: ignore[call-arg]
    if isinstance(record, Replicates):
        return replace(moved, estimate=_moved(record.estimate, longer))  # type: ignore[call-arg]
    return moved
