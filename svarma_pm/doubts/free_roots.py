"""Doubts about where the MA roots lie."""

from collections.abc import Iterable, Sequence

import numpy as np

from svarma_pm import errors
from svarma_pm.errors import Aspect, Doubts, SVARMAWarning
from svarma_pm.estimation.search_record import CountRow
from svarma_pm.formats import listing
from svarma_pm.records.record import Record
from svarma_pm.recovery.free_roots.ends import exact_gain
from svarma_pm.system import dynamics, polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_RIVAL = 3.0  # log points
_VISIBLE = 0.025  # the share of draws that fills a tail of a 95% band
_ALIKE, _COMPARED = 0.5, 12  # the least cosine between two versions of a shock's responses, up to that horizon
_SEPARATELY = "Look at each number alone, with given(noninvertible=) or sample(noninvertible=)."


def _about_ends(spec: Specification, sets: Parameters) -> Doubts:
    """Yield a doubt if the likelihood is far from the exact one. The random numbers are fixed, as in a quadrature."""
    gap = float(np.median(np.abs(exact_gain(spec, sets.some(8), np.random.default_rng(0), 64))))
    if gap > _RIVAL + spec.n * spec.q / 2:  # heavy tails alone give up to half a point for each open direction
        yield errors.RootCountWarning(
            f"With free MA roots the likelihood is approximate at the ends of the sample, and here it is {gap:.0f} log "
            "points from the exact one, as happens when the sample starts or ends on very large values. That can move "
            "the MA coefficients and the number of non-invertible roots. Compare with a sample without those periods.",
            undermines=Aspect.SHOCKS | Aspect.DYNAMICS,
        )


def about_counts(spec: Specification, parameters: Parameters, rows: Sequence[CountRow]) -> Doubts:
    """Yield a doubt if the data hardly prefer one count to another. Draws (count,) come without `rows`."""
    if not spec.lead:
        return
    if spec.all_gaussian:
        yield errors.RootCountWarning(
            "Gaussian shocks of a constant scale fit equally well when an MA root is replaced by its reciprocal, so "
            "the data do not say whether the model is invertible. Use a non-Gaussian family, or volatility."
        )
        return
    yield from _about_ends(spec, parameters)
    own, moduli = np.max(polynomials.noninvertible(parameters.ma)), np.abs(polynomials.inverse_roots(-parameters.ma))
    # A root that the sample cannot tell from the circle changes the count, and nothing else.
    on_circle = int((np.abs(np.log(moduli + 1e-300)) < 6 / spec.nobs).sum())
    value = next((row.objective for row in rows if row.noninvertible == own), np.inf)
    rivals = [row for row in rows if abs(row.noninvertible - own) > on_circle and row.objective > value - _RIVAL]
    if rivals:
        gaps = ", ".join(f"{row.noninvertible} ({row.objective - value:+.1f})" for row in rivals)
        yield errors.RootCountWarning(
            f"The number of non-invertible MA roots is {own} here, but other numbers, which give other shocks, fit "
            f"about as well or better. With their gaps in log-likelihood they are {gaps}. These bands take the number "
            "as known; sample() averages over it."
        )
    nearest = float(np.median(np.minimum(moduli, 1 / np.maximum(moduli, 1e-300)).min(axis=-1)))
    if nearest < 2 / np.sqrt(spec.nobs):
        yield errors.RootCountWarning(
            f"An MA root, or its reciprocal, is near zero (modulus {nearest:.3f}). Swapping the two only dates a shock "
            "a period earlier, which no data can tell, so the number of non-invertible roots and the timing of that "
            "shock mean nothing. Try a lower q."
        )


def about_unlike_shocks(spec: Specification, draws: Parameters, names: Sequence[str]) -> Doubts:
    """Yield a doubt if labelled draws with different counts give one name to shocks that do different things.

    Labels go by the impact, which for a foreseen shock is small, and can have the sign opposite to all that follows.
    """
    if not spec.lead:
        return
    flat = draws.flat()
    flat = flat[:: max(1, flat.leading[0] // 1000)]
    counts = polynomials.noninvertible(flat.ma)
    paths = dynamics.responses(flat, spec.shock_sd(flat), _COMPARED)
    paths = paths / np.sqrt((paths**2).sum(axis=(1, 3), keepdims=True))  # free of the series' units
    seen = [count for count in np.unique(counts) if (counts == count).mean() >= _VISIBLE]
    typical = np.array([np.median(paths[counts == count], axis=0).reshape(-1, spec.n) for count in seen])
    typical /= np.linalg.norm(typical, axis=1, keepdims=True)
    if (unlike := np.einsum("aps,bps->abs", typical, typical).min(axis=(0, 1)) < _ALIKE).any():
        yield errors.RootCountWarning(
            f"The responses to {listing(names, unlike)} differ greatly, or have opposite signs, between draws with "
            "different numbers of non-invertible MA roots. Their medians and bands mix these, and can hide a clear "
            f"effect. {_SEPARATELY}",
            undermines=Aspect.SHOCKS,
        )


def within_a_count(doubts: Iterable[SVARMAWarning]) -> list[SVARMAWarning]:
    """Return the doubts about a posterior that still hold for its draws with one count, before those are diagnosed."""
    return [one for one in doubts if not (isinstance(one, errors.SamplingWarning) or str(one).endswith(_SEPARATELY))]


def about_held_root(spec: Specification, parameters: Parameters) -> Doubts:
    """Yield a doubt if what holds an estimate at the boundary is the count that was asked for."""
    if spec.lead and np.abs(np.abs(polynomials.inverse_roots(-parameters.ma)) - 1).min() < 0.01:
        yield errors.BoundaryWarning(
            "No maximum with this number of roots outside was found: the estimate holds an MA root at the unit "
            "circle, where standard errors and tests do not hold. Leave noninvertible= out, or see root_table."
        )


def about_dependence(spec: Specification) -> Doubts:
    """Yield a doubt for shocks that are white but dependent over time, if the MA part was taken to be invertible."""
    if spec.region.invertible:
        yield errors.DiagnosticWarning(
            "The shocks are uncorrelated but dependent over time. Volatility can cause that. So can an MA part "
            "that is not invertible, in which case the true shocks differ from these. "
            f"{'Run' if spec.q else 'Add an MA lag, and run'} fit.test_invertibility(), or fit with invertible=False."
        )


def about_invertibility_test(fit: Record, statistic: float, pvalue: float, simulated: Sequence[float]) -> Doubts:
    """Yield what bears on the test of invertibility, in whose `simulated` statistics NaN is a failure."""
    yield from errors.undermining(fit.data_doubts)
    for one in fit.doubts:
        if isinstance(one, errors.VolatilityWarning):
            yield one.reworded(f"{one} Volatility can pass for non-invertibility.")
    if (failed := np.isnan(simulated).sum()) > 0.05 * len(simulated):
        yield errors.BootstrapWarning(f"{failed} of {len(simulated)} samples failed, so the p-value is too high.")
    if statistic < 0 and pvalue <= 0.1:
        yield errors.DiagnosticWarning(
            "The invertible model fits best, only by less than it does in samples simulated from it. That speaks "
            "against its other assumptions as much as against invertibility."
        )
