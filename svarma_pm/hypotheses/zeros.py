"""Zeros in B that a posterior is to have."""

from dataclasses import replace

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.hypotheses import restrictions
from svarma_pm.records.record import Source


def read_zeros(pairs: object, source: Source, names: tuple[str, ...] | None = None) -> np.ndarray:
    """Return the mask (n, n) of (variable, shock) pairs, if the sampler can hold them. The shocks may have `names`."""
    spec, labels = source.spec, source.labels
    zeros = restrictions.pattern(pairs, replace(labels, shocks=names) if names and len(names) == spec.n else labels)
    restrictions.check_regular(zeros, "B")
    if not source.recovery.causal:
        raise InputError(
            "zeros= does not work together with invertible=False: draws with different numbers of non-invertible MA "
            "roots have different shocks, which one set of zeros does not fit. Use fit().restrict() instead."
        )
    if spec.all_gaussian and (left := _free_rotations(zeros)):
        raise InputError(
            f"Under Gaussian shocks these zeros do not identify B: it takes at least {left} more. Drawing the "
            "free rotations uniformly under zeros, as zeros with signs do, needs importance weights, which are not "
            "supported. Add zeros, or use a non-Gaussian family or volatility."
        )
    # The condition of Rubio-Ramírez, Waggoner and Zha (2010), without which B may be identified only locally.
    if spec.all_gaussian and (np.sort(zeros.sum(axis=0)) < np.arange(spec.n)).any():
        raise InputError(
            "Under Gaussian shocks, quite different matrices B can have these zeros and fit equally well, and the "
            f"sampler would find only one. Give one shock {spec.n - 1} zeros, the next at least {spec.n - 2}, and so "
            "on, or use a non-Gaussian family or volatility."
        )
    return zeros


def _free_rotations(zeros: np.ndarray) -> int:
    """Count the small rotations that keep the zeros. All but a null set of matrices agree, so any random one serves."""
    n = len(zeros)
    B, rows, columns = np.where(zeros, 0.0, np.random.default_rng(0).normal(size=(n, n))), *np.triu_indices(n, 1)
    turns = np.zeros((len(rows), n, n))
    turns[np.arange(len(rows)), rows, columns] = 1.0
    return len(rows) - int(np.linalg.matrix_rank((B @ (turns - turns.mT))[:, zeros]))
