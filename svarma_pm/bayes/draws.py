"""Keeping the admissible draws of chains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarma_pm.system.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Sample:
    """Admissible draws (chain, draw), in the order and sign in which they were sampled.

    The shares `outside` and `divergent`, and the `counts`, are those of `RunRecord`. `zeros` and `given` are those of
    `Chains`, and the draws may have been `intended` to have the shocks of an impact matrix (n, n).
    """

    parameters: Parameters
    statistics: dict[str, np.ndarray]  # each (chain, draw)
    outside: float
    divergent: float
    names: tuple[str, ...] | None = None  # of the shocks, if the draws came with some
    counts: tuple[tuple[float, float], ...] = ()
    zeros: np.ndarray | None = None
    given: int | None = None
    intended: np.ndarray | None = None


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
