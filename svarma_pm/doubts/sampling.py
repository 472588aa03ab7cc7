"""Doubts about a posterior's chains and their labels."""

from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import errors
from svarma_pm.bayes.convergence import RunRecord
from svarma_pm.bayes.relabelling import disagreement
from svarma_pm.errors import Doubts
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.region import Region

MAX_RHAT, MIN_ESS, MAX_DIVERGENT = 1.01, 400, 0.005
_MAX_OUTSIDE, _MAX_COUNT_ERROR, _MAX_EVIDENCE_ERROR = 0.25, 0.05, 1.0
_STUCK = 100.0  # an R-hat that only values which are constant within the chains can reach
MAX_DISAGREEMENT = 0.02  # from 2.5% on, another shock's draws fill a whole tail of a 95% interval


def about_mixing(run: RunRecord, table: pd.DataFrame) -> Doubts:
    """Yield a doubt if R-hat, the effective sample size or divergences fail, given the `mixing_table`."""
    if not run.max_rhat <= MAX_RHAT:
        advice = (
            "Try more draws. If it stays high there are several modes, which the draws do not weigh by their "
            "probability: try lower orders or a tighter prior."
        )
        if run.relabel is None or (run.disagreement > MAX_DISAGREEMENT and run.relabel != "nearest"):
            advice = "Try relabel='nearest', then more draws, lower orders or a tighter prior."
        size = f"{run.max_rhat:.3f}"
        if not run.max_rhat < _STUCK:
            size = "unbounded"
            advice = "They stay at different values, as when they give the shocks different families. Try one for all."
        yield errors.SamplingWarning(
            f"The chains disagree: R-hat is {size} for {table['r_hat'].fillna(np.inf).idxmax()}, "
            f"above {MAX_RHAT}. {advice}"
        )
    if not run.min_ess >= MIN_ESS:
        yield errors.SamplingWarning(
            f"The effective sample size is only {run.min_ess:.0f} for {table['ess_bulk'].fillna(0).idxmin()}, "
            f"below {MIN_ESS}. Try more draws, or a tighter prior."
        )
    if run.divergent >= MAX_DIVERGENT:
        yield errors.SamplingWarning(
            f"{run.divergent:.1%} of the transitions diverged, so part of the posterior may be missing. Try "
            "target_accept=0.99, a lower q, or a tighter prior on the MA part."
        )


def about_run(run: RunRecord, region: Region) -> Doubts:
    """Yield doubts about the weights of the counts, the draws that were dropped, and the labels."""
    if (error := max((error for _, error in run.counts), default=0.0)) > _MAX_COUNT_ERROR:
        yield errors.SamplingWarning(
            f"The probabilities of each number of non-invertible MA roots have Monte Carlo errors of up to "
            f"{error:.2f}, and the draws are mixed by them. Try more draws, or lower orders."
        )
    if run.outside > _MAX_OUTSIDE:
        yield errors.BoundaryWarning(
            f"{run.outside:.0%} of the draws were {region.outside} and were dropped. The rest are "
            f"exact for the restricted posterior, but the data favour values beyond it. {region.remedy}"
        )
    if run.disagreement > MAX_DISAGREEMENT and run.relabel not in (None, "nearest"):
        yield errors.LabelWarning(
            f"Scheme {run.relabel} and nearest matching label {run.disagreement:.0%} of the draws differently, "
            "so summaries of B and of the responses mix different shocks. Use relabel='nearest'."
        )


def about_reference(reference: Any, zeros: np.ndarray | None = None) -> Doubts:
    """Yield a doubt if a result that serves as the reference has zeros in B that are not among the draws' `zeros`."""
    record, lacking = getattr(reference, "record", None), True if zeros is None else ~zeros
    if record is not None and (count := int(((record.parameters.flat().B == 0).all(axis=0) & lacking).sum())):
        yield errors.LabelWarning(
            f"The reference has {count} zero{'s' * (count > 1)} in B, but it only names and orders the shocks: these "
            "draws are not restricted. For draws under the zeros, use sample(zeros=)."
        )


def about_distance(labelled: Parameters, centre: np.ndarray, zeros: np.ndarray | None) -> Doubts:
    """Yield a doubt if draws were matched to a reference so far from their `centre` that it splits a shock's draws."""
    if (share := disagreement(labelled, centre, zeros)) > MAX_DISAGREEMENT:
        yield errors.LabelWarning(
            f"The reference's shocks differ from the posterior's, and matching to them labels {share:.0%} of the draws "
            "unlike the rest, so summaries of B and of the responses mix different shocks. Use relabel('nearest') "
            "without a reference."
        )


def about_evidence(error: float, region_error: float) -> Doubts:
    """Yield a doubt if the Monte Carlo `error` of a posterior's mass, or that of the prior's region, is large."""
    if not np.hypot(error, region_error) <= _MAX_EVIDENCE_ERROR:
        advice = "Try more draws, or a tighter prior such as prior='auto'."
        if region_error > error:
            advice = "Very little of the prior is admissible. Try prior='auto', or stable=False."
        yield errors.SamplingWarning(
            f"The log evidence has a Monte Carlo error of {np.hypot(error, region_error):.1f}, and an error so large "
            f"is itself only a rough guess. {advice}"
        )


def about_assignments(visited: int, ways: int) -> Doubts:
    """Yield a doubt if the evidence rests on only some of the `ways` of giving the families to the shocks."""
    if visited < ways:
        yield errors.SamplingWarning(
            f"The draws visit {visited} of the {ways} ways of giving the families, or the mirror image of a lopsided "
            f"custom one, to the shocks. The evidence counts only those. If the others fit as well, it is too low by "
            f"{np.log(ways / visited):.1f}. Its error has been widened for that. One built-in family for all shocks "
            "has no such fault."
        )
