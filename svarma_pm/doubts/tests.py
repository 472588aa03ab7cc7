"""Doubts from the tests on the shocks, and about tests of restrictions."""

from svarma_pm.doubts.free_roots import about_dependence
from svarma_pm.doubts.holes import about_power
from svarma_pm.errors import BoundaryWarning, ConvergenceWarning, DiagnosticWarning, Doubts, LabelWarning
from svarma_pm.formats import listing
from svarma_pm.records.diagnosis import LEVEL, Diagnosis
from svarma_pm.records.estimate import Estimate
from svarma_pm.statistics.clustering import dependence_over_time


def about_assumptions(found: Diagnosis) -> Doubts:
    """Yield the assumptions that the tests reject, over all shocks together."""
    names = found.record.labels.shocks
    if found.dependent:
        gaussian = found.record.spec.all_gaussian
        stake = (
            "Gaussian shocks of a constant size would have it" if gaussian else "the identification of B rests on it"
        )
        yield DiagnosticWarning(f"Mutual independence of the shocks is rejected, and {stake}.")
    # The joint test and those of each shock share the level.
    correlated = found.autocorrelation.pvalue < LEVEL / 2 or (found.by_shock["robust_p"] < LEVEL / 2 / len(names)).any()
    if correlated:
        yield DiagnosticWarning(
            "The shocks are autocorrelated, by a test that allows for volatility. Consider higher orders."
        )
    advice = 'Use volatility="dynamic", or at least cov="sandwich" or the block bootstrap.'
    if found.record.spec.volatility.random:
        advice = "The model's volatility captures only part of this, as after a crisis. Compare a calmer sample."
    if clustered := listing(names, found.by_shock["mcleod_li_p"] < LEVEL / len(names)):
        yield DiagnosticWarning(
            f"The volatility of {clustered} clusters in time, which can make bands too narrow and Ljung-Box tests "
            f"too strict. {advice}"
        )
    if found.common_volatility is not None and found.common_volatility.pvalue < LEVEL:
        yield DiagnosticWarning(f"The shocks' volatility moves together. {advice}")
    # The plain portmanteau, as a test on bounded transforms of the shocks also reacts to dependence alone.
    white = not correlated or found.portmanteau_adjusted.pvalue >= LEVEL
    if white and (clustered or dependence_over_time(found.record.steady_shocks) < LEVEL / 5):
        yield from about_dependence(found.record.spec)
    yield from about_power(found.record.spec)


def about_places(same_shocks: bool) -> Doubts:
    """Yield a doubt if a fit under zeros has other shocks than those that the zeros referred to."""
    if not same_shocks:
        yield LabelWarning(
            "Under these zeros the shocks changed places: the data reject the zeros for the shocks that you named more "
            "firmly than the likelihood of this fit shows."
        )


def about_likelihood_ratio(restricted: Estimate, gain: float, noise: float) -> Doubts:
    """Yield what the `restricted` fit adds to a test's doubts, and one if the test has bettered the fit by a `gain`."""
    # What else the restricted fit doubts follows from a false null, or repeats the fit's doubts in other figures.
    own = (ConvergenceWarning, BoundaryWarning, LabelWarning)
    yield from (one.reworded(f"Under the null: {one}") for one in restricted.doubts if isinstance(one, own))
    if gain > 0.1 + noise:
        yield ConvergenceWarning(
            f"The test found an unrestricted log-likelihood {gain:.2f} above the fit's, and used it. "
            "Fit again with more starts."
        )
