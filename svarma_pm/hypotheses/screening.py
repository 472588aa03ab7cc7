"""Holding draws from a posterior or a prior against restrictions on named shocks, and counting what passes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.bayes.whitening import sampled_positions
from svarma_pm.errors import InputError
from svarma_pm.estimation.starts import random_rotation
from svarma_pm.evidence.region import GROUPS, admissible_draws
from svarma_pm.hypotheses import assignments
from svarma_pm.hypotheses.signs import meeting, read_signs, readings
from svarma_pm.records.chains import Chains
from svarma_pm.records.record import Source
from svarma_pm.records.support import Restriction, Share
from svarma_pm.system import polynomials, schemes
from svarma_pm.system.labels import distinct_names
from svarma_pm.system.parameters import Parameters

ROTATIONS = 250_000  # over all draws, unless the user asks for more
_PRIOR_DRAWS, _UNTURNED_DRAWS, _PRIOR_HITS = 4_000, 20_000, 10_000


class Screened(NamedTuple):
    """The mean `counts` (draws,) of signed assignments over some `rounds`, and the `fails` of `Imposition`.

    Each hit is a draw in some round that has one: its place among the `draws`, its `matches`, and any `turns`.
    """

    counts: np.ndarray
    rounds: int
    fails: np.ndarray
    draws: np.ndarray
    matches: np.ndarray
    turns: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Screen:
    """`Restrictions` on the shocks with these `names`, each of which may be the columns that are `allowed`."""

    names: tuple[str, ...]
    restrictions: tuple[Restriction, ...]
    allowed: np.ndarray  # (named, n)

    @classmethod
    def read(cls, given: object, source: Source, zeros: np.ndarray | None) -> "Screen":
        """Check a user's restrictions. Under `zeros`, the name of one of the source's shocks keeps that one's zeros."""
        shocks, n = source.labels.shocks, source.spec.n
        if not isinstance(given, Mapping) or not given:
            example = f"{{'policy': sv.Signs({{{source.labels.variables[-1]!r}: '+'}})}}"
            raise InputError(f"The restrictions must map a name for each shock to its signs, such as {example}.")
        names = distinct_names("The names of the restricted shocks", given, len(given))
        checks.integer("The number of restricted shocks", len(names), 1, min(n, assignments.MOST_NAMED))
        alike = np.broadcast_to(schemes.alike(zeros), (n, n))
        allowed = np.array([alike[shocks.index(name)] if name in shocks else np.ones(n, dtype=bool) for name in names])
        found = tuple(one for at, own in enumerate(given.values()) for one in read_signs(own, at, source))
        screen = cls(names, found, allowed)
        screen._check(source, zeros)
        return screen

    def _check(self, source: Source, zeros: np.ndarray | None) -> None:
        """Refuse what no draw could meet."""

        def words(one: Restriction) -> str:
            return f"{self.names[one.shock]!r} {one.words(source.labels.variables, source.index)}"

        for one, other in combinations(self.restrictions, 2):
            shared = set(one.horizons) & set(other.horizons)
            same_path = shared and (0 in shared or one.cumulative == other.cumulative)
            opposed = one.shock == other.shock and one.sign * other.sign < 0 and (same_path or one.row is not None)
            if (one.variable, one.row) == (other.variable, other.row) and (opposed or one.sign == other.sign == 0):
                raise InputError(
                    f"The restrictions that {words(one)} and that {words(other)} contradict each other. More draws "
                    "would not help."
                )
        for one in self.restrictions if zeros is not None else ():
            on_impact = one.variable is not None and (not one.sign or 0 in one.horizons)
            if on_impact and zeros is not None and zeros[one.variable, self.allowed[one.shock]].all():
                raise InputError(f"The restriction that {words(one)} contradicts a zero. More draws would not help.")

    @cached_property
    def ways(self) -> float:
        """The number of signed assignments, whether or not they meet the restrictions."""
        unsigned = self.allowed[None, :, :, None] & np.array([True, False])
        return float(assignments.counted(unsigned)[0]) * 2 ** len(self.names)

    @cached_property
    def _own(self) -> list[np.ndarray]:
        return [np.flatnonzero([one.shock == at for one in self.restrictions]) for at in range(len(self.names))]

    def _fails(self, met: np.ndarray) -> np.ndarray:
        """Return how often each restriction is broken by the signed columns that break the fewest of their shock's."""
        fails = np.empty(len(met))
        for own, allowed in zip(self._own, self.allowed, strict=True):
            broken = ~met[own][:, :, allowed].reshape(len(own), met.shape[1], -1)
            closest = (count := broken.sum(axis=0)) == count.min(axis=1, keepdims=True)
            fails[own] = ((broken & closest).sum(axis=2) / closest.sum(axis=1)).mean(axis=1)
        return fails

    def passed(self, read: np.ndarray, rotations: int, enough: int, rng: np.random.Generator) -> Screened:
        """Screen the `readings` of draws. With `rotations`, turn each up to so many times, until `enough` pass."""
        hits: list[tuple[np.ndarray, ...]] = []
        total, rounds, fails = np.zeros(len(read)), 0, np.zeros(0)
        while rounds == 0 or (rounds < rotations and sum(len(one[0]) for one in hits) < enough):
            turns = random_rotation(rng, read.shape[2], len(read)) if rotations else np.zeros((len(read), 0, 0))
            with np.errstate(all="ignore"):
                met = meeting(read @ turns if rotations else read, self.restrictions)
            matches = np.stack([met[own].all(axis=0) for own in self._own], axis=1) & self.allowed[..., None]
            counts, fails = assignments.counted(matches), fails if rounds else self._fails(met)
            total, rounds, found = total + counts, rounds + 1, np.flatnonzero(counts)
            hits.append((found, matches[found], turns[found]))
        draws, matches, turns = (np.concatenate(parts) for parts in zip(*hits, strict=True))
        order = np.argsort(draws, kind="stable")
        return Screened(
            total / rounds, rounds, fails, draws[order], matches[order], turns[order] if rotations else None
        )

    def share(self, counts: np.ndarray) -> Share:
        """Average the `counts` of successive draws. Batches of them give the error, since they may be correlated."""
        means = [batch.mean() for batch in np.array_split(counts / self.ways, min(GROUPS, len(counts)))]
        error = np.std(means, ddof=1) / np.sqrt(len(means)) if len(means) > 1 else np.nan
        return Share(float(counts.mean() / self.ways), float(error))

    def prior_share(self, chains: Chains, rng: np.random.Generator) -> Share:
        """Return the share under the chains' prior, with shocks on dates as its draws recover them from the data."""
        if chains.prior is None:
            return Share()
        dated = any(one.row is not None for one in self.restrictions)
        # Without zeros the prior is the same under any rotation, so each of its draws can serve many times.
        turning = chains.zeros is None and (chains.recovery.causal or not dated)
        count, problem = _PRIOR_DRAWS if turning else _UNTURNED_DRAWS, chains.problem
        if dated or any(one.horizons[-1] for one in self.restrictions):
            theta = admissible_draws(problem, rng, count)
        else:  # B is independent of the lags, and so of the region
            theta = problem.prior.sample(rng, (count,))
        theta[:, np.setdiff1d(np.arange(theta.shape[1]), sampled_positions(problem.chart))] = 0.0
        drawn = _like(chains, problem.chart.parameters(theta))
        if len(drawn.B) < GROUPS:
            return Share(0.0, 0.0)
        read = readings(chains.spec, drawn, self.restrictions)
        return self.share(self.passed(read, turning * ROTATIONS // len(read), _PRIOR_HITS, rng).counts)


def _like(chains: Chains, drawn: Parameters) -> Parameters:
    """Give draws from the prior the chains' order of shocks, and any `given` number of non-invertible MA roots."""
    drawn = drawn.reorder(chains.parameters.member[0, 0])
    return drawn if chains.given is None else drawn[polynomials.noninvertible(drawn.ma) == chains.given]
