"""Whether draws can be trusted: R-hat, effective sample size, divergences and labels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm.system.labels import Labels

_FEWEST = 10  # draws in each chain, for a stratum to be judged


def mixing_table(arrays: Mapping[str, np.ndarray], labels: Labels, strata: np.ndarray | None = None) -> pd.DataFrame:
    """Return R-hat and effective sample sizes for each entry of arrays (chain, draw, ...) that varies.

    Draws that were mixed from `strata` (chain, draw) are judged within each, as the spread between them would hide
    every fault. A stratum's excess R-hat counts by its share.
    """
    shares = pd.Series(() if strata is None else strata[0]).value_counts(normalize=True)
    judged = shares[shares * (0 if strata is None else strata.shape[1]) >= _FEWEST]
    if strata is None or judged.empty:
        return _plain_table(arrays, labels)
    parts = {
        stratum: _plain_table({name: array[:, strata[0] == stratum] for name, array in arrays.items()}, labels)
        for stratum in judged.index
    }
    r_hat, ess = (pd.DataFrame({key: part[name] for key, part in parts.items()}) for name in ("r_hat", "ess_bulk"))
    return pd.DataFrame(
        {"r_hat": 1 + ((r_hat - 1) * judged).max(axis=1), "ess_bulk": 1 / (judged**2 / ess).sum(axis=1)}
    )


def _plain_table(arrays: Mapping[str, np.ndarray], labels: Labels) -> pd.DataFrame:
    import arviz

    names = [entry for name, array in arrays.items() for entry in labels.entries(name, array.shape[2:])]
    values = np.concatenate([array.reshape(*array.shape[:2], -1) for array in arrays.values()], axis=-1)
    with np.errstate(all="ignore"):
        varies = np.ptp(values, axis=(0, 1)) > 0
        varies &= np.isfinite(values).all(axis=(0, 1))
        values, (chains, length) = values[..., varies], values.shape[:2]
        draws = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
        # One chain is judged by its halves.
        halves = xr.Dataset({"x": (draws["x"].dims, values[0, : length // 2 * 2].reshape(2, length // 2, -1))})
        columns = {"r_hat": arviz.rhat(draws if chains > 1 else halves), "ess_bulk": arviz.ess(draws, method="bulk")}
    return pd.DataFrame({name: column["x"].values for name, column in columns.items()}, np.array(names)[varies])


@dataclass(frozen=True)
class RunRecord:
    """How a posterior was sampled.

    Attributes
    ----------
    sampler : str
    relabel : str or None
    outside, divergent : float
        The shares of transitions that ended outside the admissible region, and that diverged.
    disagreement : float
        The share of draws that the scheme (A, unless B or C was chosen) and nearest matching label differently.
    max_rhat, min_ess : float
        The worst R-hat and bulk effective sample size among the parameters.
    counts : tuple of (float, float)
        If they were weighed: the probability of each count of MA roots outside, and its Monte Carlo error.
    """

    sampler: str
    relabel: str | None
    outside: float
    divergent: float
    disagreement: float
    max_rhat: float
    min_ess: float
    counts: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", tuple(map(tuple, self.counts)))  # an archive holds lists
