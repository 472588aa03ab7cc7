"""Whether draws can be trusted: R-hat, effective sample size, divergences and labels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import errors
from svarma_pm.system.labels import Labels
from svarma_pm.system.region import Region

MAX_RHAT, MIN_ESS, MAX_DIVERGENT = 1.01, 400, 0.005
_MAX_OUTSIDE, _MAX_COUNT_ERROR = 0.25, 0.05
_FEWEST = 10  # draws in each chain, for a stratum to be judged
MAX_DISAGREEMENT = 0.02  # from 2.5% on, another shock's draws fill a whole tail of a 95% interval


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

    def doubts(self, table: pd.DataFrame, region: Region) -> Iterator[errors.SVARMAWarning]:
        """Yield what the run leaves in doubt, given its `mixing_table`."""
        unstable = self.disagreement > MAX_DISAGREEMENT
        if not self.max_rhat <= MAX_RHAT:
            advice = "Try more draws. If it stays high there are several modes: try lower orders or a tighter prior."
            if self.relabel is None or (unstable and self.relabel != "nearest"):
                advice = "Try relabel='nearest', then more draws, lower orders or a tighter prior."
            yield errors.SamplingWarning(
                f"The chains disagree: R-hat is {self.max_rhat:.3f} for {table['r_hat'].fillna(np.inf).idxmax()}, "
                f"above {MAX_RHAT}. {advice}"
            )
        if not self.min_ess >= MIN_ESS:
            yield errors.SamplingWarning(
                f"The effective sample size is only {self.min_ess:.0f} for {table['ess_bulk'].fillna(0).idxmin()}, "
                f"below {MIN_ESS}. Try more draws, or a tighter prior."
            )
        if self.divergent >= MAX_DIVERGENT:
            yield errors.SamplingWarning(
                f"{self.divergent:.1%} of the transitions diverged, so part of the posterior may be missing. Try "
                "target_accept=0.99, a lower q, or a tighter prior on the MA part."
            )
        if (error := max((error for _, error in self.counts), default=0.0)) > _MAX_COUNT_ERROR:
            yield errors.SamplingWarning(
                f"The probabilities of each number of non-invertible MA roots have Monte Carlo errors of up to "
                f"{error:.2f}, and the draws are mixed by them. Try more draws, or lower orders."
            )
        if self.outside > _MAX_OUTSIDE:
            yield errors.BoundaryWarning(
                f"{self.outside:.0%} of the draws were {region.outside} and were dropped. The rest are "
                f"exact for the restricted posterior, but the data favour values beyond it. {region.remedy}"
            )
        if unstable and self.relabel not in (None, "nearest"):
            yield errors.LabelWarning(
                f"Scheme {self.relabel} and nearest matching label {self.disagreement:.0%} of the draws differently, "
                "so summaries of B and of the responses mix different shocks. Use relabel='nearest'."
            )
