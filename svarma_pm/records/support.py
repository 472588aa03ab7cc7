"""The record of imposed restrictions, and of how far the data bear them out."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from svarma_pm.errors import SVARMAWarning, classed
from svarma_pm.formats import percent

_STRENGTHS = {20.0: "strongly ", 3.0: ""}  # the least Bayes factor for each word, after Kass and Raftery (1995)


@dataclass(frozen=True)
class Restriction:
    """A `sign` of one shock's responses of a `variable` at some `horizons`, or of the shock itself in a `row`.

    With a row and a variable the sign is 0, and the shock dominates that variable.
    """

    shock: int
    sign: int
    variable: int | None = None
    horizons: tuple[int, ...] = ()
    cumulative: bool = False
    row: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizons", tuple(self.horizons))  # an archive holds a list

    def words(self, variables: Sequence[str], index: pd.Index) -> str:
        """Say what the shock does."""
        date = "" if self.row is None else str(index[self.row]).removesuffix(" 00:00:00")
        if self.variable is None:
            return f"is {'positive' if self.sign > 0 else 'negative'} in {date}"
        if not self.sign:
            return f"dominates {variables[self.variable]} in {date}"
        first, last = self.horizons[0], self.horizons[-1]
        when = f"at horizon{'s' * (first < last)} {', '.join(map(str, self.horizons))}" if last else "on impact"
        if last - first + 1 == len(self.horizons) > 2:
            when = f"at horizons {first} to {last}"
        verb = "raises" if self.sign > 0 else "lowers"
        return f"{verb} {'cumulated ' * self.cumulative}{variables[self.variable]} {when}"


class Share(NamedTuple):
    """The share of pairs of a draw and a signed assignment that meet restrictions, and its Monte Carlo error."""

    value: float = math.nan
    error: float = math.nan


@dataclass(frozen=True)
class Imposition:
    """The `restrictions` on a record's draws, with the share of the unrestricted draws in which each `fails`.

    Those were turned by so many `rotations` each, or by none if the data identify B.
    """

    restrictions: tuple[Restriction, ...]
    fails: tuple[float, ...]
    posterior: Share
    prior: Share
    rotations: int

    @property
    def named(self) -> list[int]:
        """The shocks that have restrictions."""
        return sorted({one.shock for one in self.restrictions})

    def relabelled(self, order: np.ndarray, sign: np.ndarray) -> Self:
        """Follow the shocks, as in `Record.relabelled`."""
        places = (order.tolist().index(one.shock) for one in self.restrictions)
        pairs = zip(self.restrictions, places, strict=True)
        return replace(
            self, restrictions=tuple(replace(one, shock=k, sign=one.sign * int(sign[k])) for one, k in pairs)
        )

    def table(self, shocks: Sequence[str], variables: Sequence[str], index: pd.Index) -> pd.DataFrame:
        """Return `Support.table`."""
        rows = [(shocks[one.shock], one.words(variables, index)) for one in self.restrictions]
        return pd.DataFrame({"fails": self.fails}, pd.MultiIndex.from_tuples(rows, names=["shock", "restriction"]))


@dataclass(frozen=True, eq=False, repr=False)
class Support:
    """How far the data bear out the restrictions of `Posterior.impose`.

    Attributes
    ----------
    posterior, prior : float
        The probability that shocks which are picked and signed at random meet the restrictions, after and before the
        data. The latter is NaN for draws from a model of your own.
    posterior_stderr, prior_stderr : float
        Their Monte Carlo errors.
    table : DataFrame (shock, restriction)
        ``fails`` is the share of the draws in which the shock that comes closest breaks that restriction.
    rotations : int
        By how many rotations each draw was turned. It is 0 unless all shocks are Gaussian at a constant scale.
    warnings : tuple of SVARMAWarning
    """

    posterior: float
    posterior_stderr: float
    prior: float
    prior_stderr: float
    table: pd.DataFrame
    rotations: int
    warnings: tuple[SVARMAWarning, ...] = ()

    @property
    def bayes_factor(self) -> float:
        """`posterior` over `prior`: above 1 the data favour the restrictions. It is inf if no prior draw met them."""
        return self.posterior / self.prior if self.prior else math.inf

    @property
    def stderr(self) -> float:
        """The Monte Carlo error of the `bayes_factor`."""
        if not self.prior:
            return math.nan
        return math.hypot(self.posterior_stderr, self.bayes_factor * self.prior_stderr) / self.prior

    @property
    def verdict(self) -> str:
        """The support in words."""
        factor = self.bayes_factor
        text = (
            f"Shocks picked at random meet the restrictions with a posterior probability of {percent(self.posterior)}"
        )
        if math.isnan(factor):
            return f"{text}. The prior is your own, so there is no Bayes factor."
        if math.isinf(factor):
            return f"{text}. No draw from the prior met them, so the Bayes factor could not be measured."
        text += f", against {percent(self.prior)} under the prior. The Bayes factor is {factor:.3g}"
        text += f", with a Monte Carlo error of {self.stderr:.2g}."
        if math.isclose(self.posterior, self.prior) and self.stderr < 1e-9:
            return f"{text} Such restrictions only choose a shock's direction, so the data cannot speak to them."
        if self.rotations:
            return (
                f"{text} Gaussian shocks cannot test signs, so it only says how much room the covariances and the "
                "dynamics leave for them."
            )
        odds = max(factor, 1 / factor)
        strength = next((word for bar, word in _STRENGTHS.items() if odds >= bar), None)
        if abs(math.log(factor)) < 2 * self.stderr / factor:
            return f"{text} That cannot be told from 1, at which the data say nothing about the restrictions."
        if strength is None:
            return f"{text} The data lean {'towards' if factor > 1 else 'against'} the restrictions, but only slightly."
        return f"{text} The data {strength}{'favour' if factor > 1 else 'speak against'} the restrictions."

    def __repr__(self) -> str:
        parts = [textwrap.fill(self.verdict, 100), self.table.round(3).to_string()]
        return "\n".join(
            parts + [textwrap.fill(classed(doubt), 100, subsequent_indent="  ") for doubt in self.warnings]
        )
