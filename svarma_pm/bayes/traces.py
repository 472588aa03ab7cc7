"""Keeping the admissible draws of chains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from svarma_pm import checks, compat
from svarma_pm.bayes.relabelling import posterior_of
from svarma_pm.errors import InputError
from svarma_pm.system.labels import Labels
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


@dataclass(frozen=True, eq=False)
class Sample:
    """Admissible draws (chain, draw), in the order and sign in which they were sampled.

    Attributes
    ----------
    parameters : Parameters
    statistics : dict of ndarray (chain, draw)
    outside, divergent : float
        The shares of all transitions that ended outside the region, and that diverged.
    names : tuple of str, optional
        The shocks' names, if the draws came with some.
    counts : tuple of (float, float)
        If they were weighed: the probability of each count of MA roots outside, and its Monte Carlo error.
    """

    parameters: Parameters
    statistics: dict[str, np.ndarray]
    outside: float
    divergent: float
    names: tuple[str, ...] | None = None
    counts: tuple[tuple[float, float], ...] = ()


def keep_inside(chains: Sequence[tuple[Parameters, dict[str, np.ndarray], np.ndarray]], draws: int) -> Sample:
    """Keep the first `draws` admissible draws of each chain, given as (draws, statistics, which are admissible).

    Watched only while it is inside a set, a chain is a Markov chain for the posterior restricted to that set. So
    dropping the other draws is exact.
    """
    kept, stats, transitions, divergent = [], [], 0, 0
    for parameters, statistics, inside in chains:
        rows = np.flatnonzero(inside)[:draws]
        kept.append(parameters[rows])
        stats.append({name: values[rows] for name, values in statistics.items()})
        transitions += int(rows[-1]) + 1
        divergent += int(statistics.get("diverging", np.zeros(0))[: rows[-1] + 1].sum())
    stacked = {name: np.stack([one[name] for one in stats]) for name in stats[0]}
    return Sample(Parameters.stack(kept), stacked, 1 - len(chains) * draws / transitions, divergent / transitions)


def read_trace(trace: Any, spec: Specification, labels: Labels) -> Sample:
    """Read the draws of a trace that a user sampled."""
    draws = posterior_of(trace)
    parameters = labels.read(draws[[name for name in spec.shapes if name in draws]], spec)
    if len(parameters.leading) != 2:
        raise InputError("The trace's variables must lead with the dimensions chain and draw.")
    if len(spec.holes):
        if "holes" not in draws:
            raise InputError("The trace has no variable 'holes', with the missing values row by row as in to_pymc().")
        shape = (*parameters.leading, len(spec.holes))
        parameters = replace(parameters, fills=checks.floats("holes", draws["holes"].values, shape))
    if (
        spec.all_gaussian
        and (np.abs(np.triu(parameters.B, 1)) > 1e-9 * np.abs(parameters.B).max(-1, keepdims=True)).any()
    ):
        raise InputError("With Gaussian shocks the trace's B must be lower triangular.")
    inside = spec.region.contains(parameters.ar, parameters.ma)
    if (fewest := int(inside.sum(axis=1).min())) < 10:
        raise InputError(
            f"Chain {inside.sum(axis=1).argmin()} of this trace has only {fewest} {spec.region.inside} draws. If the "
            "others have many, it started outside the region and stuck: leave it out, or start it nearer the mode. "
            f"{spec.region.remedy}"
        )
    group = compat.groups_of(trace).get("sample_stats", xr.Dataset())
    statistics = {
        str(name): array.values
        for name, array in group.items()
        if array.shape == inside.shape and array.dtype.kind in "bfiu"
    }
    names = tuple(draws.indexes.get(draws["scale"].dims[-1], ()))
    named = len(set(names)) == spec.n and all(isinstance(name, str) for name in names)
    kept = keep_inside(
        [(parameters[c], {name: v[c] for name, v in statistics.items()}, inside[c]) for c in range(len(inside))], fewest
    )
    return replace(kept, names=names if named else None)
