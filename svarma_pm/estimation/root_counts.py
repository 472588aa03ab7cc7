"""The record of how well each count of non-invertible roots fits, and the doubts that it raises."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from svarma_pm.errors import Aspect, RootCountWarning, SVARMAWarning
from svarma_pm.estimation.counts import count_at
from svarma_pm.estimation.doubts import listing
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Search
from svarma_pm.system import dynamics, mirroring, openings, polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_RIVAL = 3.0  # log points
_VISIBLE = 0.025  # the share of draws that fills a tail of a 95% band
_ALIKE, _COMPARED = 0.5, 12  # the least cosine between two versions of a shock's responses, up to that horizon
_SEPARATELY = "Look at each number alone, with given(noninvertible=) or sample(noninvertible=)."


class CountRow(NamedTuple):
    """The best point found with a count: its log-likelihood, that plus any log-prior, and how its search ended."""

    noninvertible: int
    loglik: float
    objective: float
    status: str
    reached: int


def rows_of(problem: Problem, found: Search) -> tuple[CountRow, ...]:
    """Return a row for each count that a search has reached."""
    rows: dict[int, CountRow] = {}
    for one in found.maxima:
        count, objective = count_at(problem, one.point), float(one.value + problem.chart.log_jacobian)
        penalty = float(0.5 * problem.prior_precision @ (one.point - problem.prior_mean) ** 2)
        status = "ok" if one.is_interior_maximum else "boundary" if one.on_boundary else "not converged"
        rows.setdefault(count, CountRow(count, objective + penalty, objective, status, int(one.independent)))
    return tuple(sorted(rows.values()))


def _about_ends(spec: Specification, sets: Parameters) -> Iterator[SVARMAWarning]:
    """Yield a doubt if the likelihood is far from the exact one. The random numbers are fixed, as in a quadrature."""
    some = sets[:: -(-sets.leading[0] // 8)]
    gap = float(np.median(np.abs(openings.exact_gain(spec, some, np.random.default_rng(0), 64))))
    if gap > _RIVAL + spec.n * spec.q / 2:  # heavy tails alone give up to half a point for each open direction
        yield RootCountWarning(
            f"With free MA roots the likelihood is approximate at the ends of the sample, and here it is {gap:.0f} log "
            "points from the exact one, as happens when the sample starts or ends on very large values. That can move "
            "the MA coefficients and the number of non-invertible roots. Compare with a sample without those periods.",
            undermines=Aspect.SHOCKS | Aspect.DYNAMICS,
        )


def about_counts(spec: Specification, parameters: Parameters, rows: Sequence[CountRow]) -> Iterator[SVARMAWarning]:
    """Yield a doubt if the data hardly prefer one count to another. Draws (count,) come without `rows`."""
    if not spec.lead:
        return
    if spec.all_gaussian:
        yield RootCountWarning(
            "Gaussian shocks of a constant scale fit equally well when an MA root is replaced by its reciprocal, so "
            "the data do not say whether the model is invertible. Use a non-Gaussian family, or volatility."
        )
        return
    yield from _about_ends(spec, parameters.flat())
    own, moduli = np.max(mirroring.outside(parameters.ma)), np.abs(polynomials.inverse_roots(-parameters.ma))
    # A root that the sample cannot tell from the circle changes the count, and nothing else.
    on_circle = int((np.abs(np.log(moduli + 1e-300)) < 6 / spec.nobs).sum())
    value = next((row.objective for row in rows if row.noninvertible == own), np.inf)
    rivals = [row for row in rows if abs(row.noninvertible - own) > on_circle and row.objective > value - _RIVAL]
    if rivals:
        gaps = ", ".join(f"{row.noninvertible} ({row.objective - value:+.1f})" for row in rivals)
        yield RootCountWarning(
            f"The number of non-invertible MA roots is {own} here, but other numbers, which give other shocks, fit "
            f"about as well or better. With their gaps in log-likelihood they are {gaps}. These bands take the number "
            "as known; sample() averages over it."
        )
    nearest = float(np.median(np.minimum(moduli, 1 / np.maximum(moduli, 1e-300)).min(axis=-1)))
    if nearest < 2 / np.sqrt(spec.nobs):
        yield RootCountWarning(
            f"An MA root, or its reciprocal, is near zero (modulus {nearest:.3f}). Swapping the two only dates a shock "
            "a period earlier, which no data can tell, so the number of non-invertible roots and the timing of that "
            "shock mean nothing. Try a lower q."
        )


def about_unlike_shocks(spec: Specification, draws: Parameters, names: Sequence[str]) -> Iterator[SVARMAWarning]:
    """Yield a doubt if labelled draws with different counts give one name to shocks that do different things.

    Labels go by the impact, which for a foreseen shock is small, and can have the sign opposite to all that follows.
    """
    if not spec.lead:
        return
    flat = draws.flat()
    flat = flat[:: max(1, flat.leading[0] // 1000)]
    counts = mirroring.outside(flat.ma)
    paths = dynamics.responses(flat, spec.shock_sd(flat), _COMPARED)
    paths = paths / np.sqrt((paths**2).sum(axis=(1, 3), keepdims=True))  # free of the series' units
    seen = [count for count in np.unique(counts) if (counts == count).mean() >= _VISIBLE]
    typical = np.array([np.median(paths[counts == count], axis=0).reshape(-1, spec.n) for count in seen])
    typical /= np.linalg.norm(typical, axis=1, keepdims=True)
    if (unlike := np.einsum("aps,bps->abs", typical, typical).min(axis=(0, 1)) < _ALIKE).any():
        yield RootCountWarning(
            f"The responses to {listing(names, unlike)} differ greatly, or have opposite signs, between draws with "
            "different numbers of non-invertible MA roots. Their medians and bands mix these, and can hide a clear "
            f"effect. {_SEPARATELY}",
            undermines=Aspect.SHOCKS,
        )


def concerns_several_counts(doubt: SVARMAWarning) -> bool:
    """Return whether a doubt ends once the draws have a single count."""
    return str(doubt).endswith(_SEPARATELY)
