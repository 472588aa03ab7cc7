"""Whether draws can be trusted: R-hat, effective sample size, divergences and labels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from svarma_pm.system.labels import Labels

_CELLS = 1_000_000  # that are ranked at once
_TOO_SHORT = 8  # ArviZ needs four draws in each half of a chain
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


def _normal_scores(values: np.ndarray) -> xr.Dataset:
    """Replace draws (chain, draw, entry) by the normal quantiles of their ranks."""
    from scipy.stats import rankdata

    flat = np.ascontiguousarray(values.reshape(values.shape[0] * values.shape[1], -1).T)
    order, ranks = flat.argsort(axis=1), np.empty(flat.shape)  # SciPy's own sort is several times slower
    np.put_along_axis(ranks, order, rankdata(np.take_along_axis(flat, order, 1), axis=1), 1)
    scores = ndtri((ranks - 3 / 8) / (flat.shape[1] + 1 / 4))
    return xr.Dataset({"x": (("chain", "draw", "entry"), scores.T.reshape(values.shape))})


def _even(values: np.ndarray) -> np.ndarray:
    """Drop the middle draw of chains of odd length, as splitting them does."""
    return np.delete(values, values.shape[1] // 2, axis=1) if values.shape[1] % 2 else values


def _judged(values: np.ndarray) -> np.ndarray:
    """Return ArviZ's rank R-hat and bulk ESS (2, entries). It would rank one entry at a time, and three times over."""
    import arviz

    scores = _normal_scores(_even(values))
    ess = arviz.ess(scores, method="mean")
    if len(values) == 1:  # one chain is judged by its halves
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, values.shape[1] // 2, -1)
        scores = _normal_scores(_even(values))
    folded = _normal_scores(np.abs(_even(values) - np.median(_even(values), axis=(0, 1))))
    bulk, tails = (arviz.rhat(one, method="split")["x"].values for one in (scores, folded))
    return np.array([np.fmax(bulk, tails), ess["x"].values])


def _plain_table(arrays: Mapping[str, np.ndarray], labels: Labels) -> pd.DataFrame:
    names = [entry for name, array in arrays.items() for entry in labels.entries(name, array.shape[2:])]
    values = np.concatenate([array.reshape(*array.shape[:2], -1) for array in arrays.values()], axis=-1)
    if values.shape[1] < _TOO_SHORT:
        return pd.DataFrame(np.nan, names, ["r_hat", "ess_bulk"])
    with np.errstate(all="ignore"):
        varies = np.ptp(values, axis=(0, 1)) > 0
        varies &= np.isfinite(values).all(axis=(0, 1))
        parts = np.array_split(values[..., varies], 1 + values.size // _CELLS, axis=-1)
        return pd.DataFrame(
            np.hstack([_judged(part) for part in parts]).T, np.array(names)[varies], ["r_hat", "ess_bulk"]
        )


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
