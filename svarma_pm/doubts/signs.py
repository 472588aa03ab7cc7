"""Doubts about imposed signs and zeros, and about shocks that call for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarma_pm import errors
from svarma_pm.doubts import shocks
from svarma_pm.doubts.sampling import MAX_DISAGREEMENT, MIN_ESS
from svarma_pm.errors import Aspect, Doubts
from svarma_pm.formats import listing, percent
from svarma_pm.limits import MAX_DRAWS
from svarma_pm.records.chains import Chains
from svarma_pm.records.record import Record
from svarma_pm.records.support import Imposition
from svarma_pm.statistics.identification import Identification
from svarma_pm.system import schemes

BLUNT = 0.8  # one draw in twenty is then turned by over 37 degrees; matching alone keeps two shocks within 45
_STRAYED = 0.2  # less than one of the usual four chains
_STRAYED_WHY = "The data reject the zeros for your shocks, or hardly tell those apart."
_TELLING = 60  # pairs that the prior's share would keep, so that none at all puts the Bayes factor below 1 / 20


def about_sharpness(record: Record, restricted: bool = False) -> Doubts:
    """Yield a doubt if some shocks differ much from draw to draw. They may be `restricted` by signs already."""
    names, sharpness = record.labels.shocks, record.sharpness
    if record.spec.all_gaussian or not (blunt := sharpness < BLUNT).any():
        return
    call = "post.impose()" if isinstance(record, Chains) else "model.sample().impose()"
    remedy = (
        "Further restrictions in impose() would narrow it." if restricted else f"{call} narrows it by signs or dates."
    )
    yield errors.SharpnessWarning(
        f"The data do not pin down {listing(names, blunt)}: sharpness is as low as {sharpness[blunt].min():.2f}, so "
        f"one name covers quite different shocks in different draws, and bands mix them. {remedy}"
    )


def about_zero_places(in_place: np.ndarray) -> Doubts:
    """Yield a doubt unless most draws have the zeros `in_place`, on the shocks that they were given to."""
    if (share := 1 - in_place.mean()) > _STRAYED:
        yield errors.LabelWarning(
            f"In {percent(share)} of the draws, the shocks with zeros are nearer to other shocks of the unrestricted "
            f"model than to those that you gave the zeros to. {_STRAYED_WHY}"
        )


def despite_labels(doubts: Sequence[errors.SVARMAWarning]) -> Doubts:
    """Yield the doubts that new labels cannot find again: those from loading draws, and from sampling under zeros."""
    return (one for one in doubts if isinstance(one, errors.ConvergenceWarning) or str(one).endswith(_STRAYED_WHY))


def about_ties(before: Chains, after: Chains) -> Doubts:
    """Yield a doubt for each named shock that has no sign, or that may not have the zeros that were meant for it."""
    assert after.imposed is not None
    for shock in after.imposed.named:
        name = after.labels.shocks[shock]
        if not any(one.sign for one in after.imposed.restrictions if one.shock == shock):
            yield errors.LabelWarning(
                f"{name!r} has no sign, so it enters in both directions, and its responses are centred on zero. Give "
                "it the sign of a response, or its own on a date."
            )
        if before.zeros is not None and name not in before.labels.shocks:
            patterns, counts = np.unique(after.parameters.flat().B[..., shock] == 0, axis=0, return_counts=True)
            if counts.max() < (1 - MAX_DISAGREEMENT) * counts.sum() or not patterns[counts.argmax()].any():
                share = counts[patterns.any(axis=1)].sum() / counts.sum()
                yield errors.LabelWarning(
                    f"{name!r} is a new name, so any shock may take it, whatever its zeros: it has some in {share:.0%} "
                    "of the draws. To tie it to one shock's zeros, give that shock the name first, with rename_shocks."
                )


def about_identification(found: Identification, chains: Chains) -> Doubts:
    """Yield what tells the shocks apart where the data do not: any zeros, any signs, or nothing."""
    spec, names = chains.spec, chains.labels.shocks
    confused, named = found.confused & schemes.alike(chains.zeros), np.zeros(spec.n, dtype=bool)
    named[chains.imposed.named if chains.imposed else []] = True
    if (bounded := named & confused.any(axis=0)).any():
        rest = " The shocks without a name mean nothing, and analyses leave them out or pool them."
        yield errors.GaussianShocksWarning(
            f"Shocks are or look Gaussian, so the signs only bound the responses to {listing(names, bounded)}. Within "
            "the bounds, medians and bands reflect a prior that is uniform over rotations. It is not uniform over "
            f"responses, and no amount of Gaussian data revises it.{rest * (chains.shown < spec.n)}",
            undermines=Aspect.NOTHING,
        )
    if spec.all_gaussian and chains.zeros is not None:
        yield errors.GaussianShocksWarning(
            "All shocks are Gaussian, so B rests on the zeros alone.", undermines=Aspect.NOTHING
        )
    elif not (spec.all_gaussian and chains.imposed):
        yield from shocks.about_identification(confused & np.outer(~named, ~named), spec, names)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Words for an `imposition` on shocks with these `names` that leaves few of the `chains`' draws, or none.

    Each draw has so many `ways` of being assigned, in each rotation.
    """

    chains: Chains
    names: Sequence[str]
    imposition: Imposition
    ways: float

    @property
    def _draws(self) -> int:
        return math.prod(self.chains.parameters.leading)

    def _worst(self) -> str:
        table = self.imposition.table(self.names, self.chains.labels.variables, self.chains.index)["fails"]
        (shock, words), share = table.idxmax(), table.max()
        if not share:
            return (
                "No restriction fails on its own"
                + ", but the names compete for one shock" * (len(self.names) > 1)
                + "."
            )
        return f"The restriction that fails most is that {shock!r} {words}, in {percent(share)} of the draws."

    def of_none(self) -> str:
        """Return the message of the refusal."""
        prior, turned = self.imposition.prior.value, self.imposition.rotations
        expected, more = prior * self.ways * self._draws * max(turned, 1), "draws or rotations=" if turned else "draws"
        if expected >= _TELLING:
            advice = (
                f"More {more} are unlikely to help: at the prior's rate about {expected:,.0f} would have been kept, so "
                "the data speak against the restrictions."
            )
        elif prior == 0:
            advice = f"More {more} are unlikely to help, as no draw from the prior meets them either. Drop some."
        elif prior > 0:
            advice = f"More {more} may help: they are so narrow that the prior's rate would keep only {expected:.2g}."
        else:
            advice = "More draws may help, if that restriction does not fail in nearly all."
        tried = f", in {turned:,} rotations each," * bool(turned)
        return f"None of the {self._draws:,} draws{tried} meets the restrictions. {self._worst()} {advice}"

    def about_few(self, kept: int, worth: float) -> Doubts:
        """Yield a doubt if the `kept` pairs are `worth` few distinct draws."""
        if worth >= MIN_ESS:
            return
        length, turned = self.chains.parameters.leading[1], self.imposition.rotations
        # They are correlated too, as the chains' own draws are.
        factor = 2 * MIN_ESS / worth
        needed = int(float(f"{length * factor:.2g}"))
        advice = f"More draws would help: try sample(draws={needed})."
        if turned and kept < self._draws / 2 and self._draws >= 2 * MIN_ESS:
            advice = f"More rotations would help: try impose(rotations={int(float(f'{turned * factor:.2g}'))})."
        elif needed > MAX_DRAWS / 10:
            advice = (
                f"More draws would hardly help, as it would take some {needed:,} in each chain. Drop a restriction."
            )
        repeats = f", worth {worth:.0f} distinct ones" * (worth < kept - 0.5)
        yield errors.SamplingWarning(
            f"Only {kept:,} draws are kept from {self._draws:,}{repeats}, so the bands are rough. "
            f"{self._worst()} {advice}"
        )
