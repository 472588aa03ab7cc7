"""Doubts about an external instrument, which is named `z` in each."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from svarma_pm import errors
from svarma_pm.errors import Aspect, Doubts, InstrumentWarning, LabelWarning, SVARMAWarning
from svarma_pm.formats import p_is
from svarma_pm.records.diagnosis import LEVEL
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.system.specification import Specification

_WEAK = 10  # the usual floor for a first-stage F
_SURE = 0.9
_LOST = 0.04  # of the variance of z: one of a few dozen events


def few_events(z: object, events: int) -> SVARMAWarning:
    """Say that the instrument is constant but for a few periods."""
    return InstrumentWarning(
        f"{z!r} moves in only {events} of its periods, too few for robust errors. Intervals "
        "and tests take the shocks to have their usual spread then, and are too sure if times were turbulent.",
        undermines=Aspect.ASYMPTOTICS | Aspect.SPREAD,
    )


def about_correlations(z: pd.Series, left_out: pd.Index, span: str, bounded: bool) -> Doubts:
    """Yield doubts about how z was read, the periods in a `span` that are `left_out`, and errors without a bound."""
    yield from map(InstrumentWarning, z.attrs["warnings"])
    squares = (z - z.mean()) ** 2
    if (share := squares[left_out].sum() / squares.sum()) > _LOST:
        yield InstrumentWarning(
            f"{z.name!r} is left out in {len(left_out)} of its periods ({span}), which hold {share:.0%} of its "
            "variance, as the data do not determine the residuals there. The results rest on the other "
            f"{z.count() - len(left_out)}."
        )
    if not bounded:
        yield errors.StandardErrorWarning(
            "The data do not determine some shocks, so what rests on their errors is NaN."
        )


def about_relevance(z: object, pvalue: float) -> Doubts:
    """Yield a doubt if the test of relevance does not reject."""
    if not pvalue < LEVEL:
        yield InstrumentWarning(
            f"{z!r} does not clearly move with any shock ({p_is(pvalue)}), so it says little of them."
        )


def about_exogeneity(spec: Specification) -> Doubts:
    """Yield a doubt if the test of exogeneity rests on a recursive order."""
    if spec.all_gaussian:
        yield InstrumentWarning(
            "With Gaussian shocks this tests that z moves with one shock of the recursive order. A valid "
            "instrument fails it if that order is wrong."
        )


def about_responses(z: object, variable: str, strength: float, exogeneity: HypothesisTest | None) -> Doubts:
    """Yield doubts about responses that are scaled by the impact on a `variable`, whose first-stage F is `strength`."""
    if not strength >= _WEAK:
        yield InstrumentWarning(
            f"{z!r} is a weak instrument for {variable!r}: its robust F is {strength:.1f}, below {_WEAK}. The "
            "responses divide by an impact that may be near zero."
        )
    if exogeneity and exogeneity.pvalue < LEVEL:
        yield InstrumentWarning(
            f"{z!r} moves with more than one of the model's shocks ({p_is(exogeneity.pvalue)}), so its responses mix "
            "theirs."
        )


def about_name(
    name: str, irrelevant: Iterable[SVARMAWarning], probability: float, exogeneity: HypothesisTest | None
) -> Doubts:
    """Yield a doubt if anything speaks against giving `name` to the shock that is closest with this `probability`."""
    reasons = errors.messages(irrelevant)
    if not probability >= _SURE:
        chance = "is unknown" if np.isnan(probability) else f"is only {probability:.1%}"
        reasons.append(f"The probability that it is the shock closest to the instrument, in this sign, {chance}.")
    if exogeneity and exogeneity.pvalue < LEVEL:
        reasons.append(f"The instrument moves with other shocks too ({p_is(exogeneity.pvalue)}).")
    if reasons:
        yield errors.LabelWarning(f"The name {name!r} is in doubt. {' '.join(reasons)}")


def another_shock(name: str, closest: str, flipped: bool) -> LabelWarning:
    """Say that in the posterior the instrument is closest to another shock than the one that the fit has named."""
    shock = f"{closest!r}{', flipped' * flipped}"
    return errors.LabelWarning(f"{name!r} is the fit's name. In the posterior the instrument is closest to {shock}.")
