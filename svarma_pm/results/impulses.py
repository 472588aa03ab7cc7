"""Scaling shocks to a stated impact, and cumulating chosen series."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.system.labels import Labels

Key = str | int
"""A variable or a shock, by name or position."""

Keys = Key | Iterable[Key]
Cumulative = bool | str | Iterable[Key]
Impacts = Mapping[str, tuple[Key, float]] | Mapping[int, tuple[Key, float]]


class Impact(NamedTuple):
    """A move of `size` in the variable at a position, in the period of the shock."""

    variable: int
    size: float

    @classmethod
    def read(cls, given: object, variables: Sequence[str]) -> "Impact":
        """Check a user's (variable, size)."""
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise InputError(f"An impact is a variable and a size, such as ({variables[0]!r}, 0.25), not {given!r}.")
        impact = cls(checks.position("variable", given[0], variables), checks.number("An impact's size", given[1]))
        if not impact.size:
            raise InputError("An impact's size cannot be zero.")
        return impact

    def scaled(self, responses: np.ndarray) -> np.ndarray:
        """Give the responses (..., horizon, variable) to one shock this impact."""
        return responses / responses[..., :1, self.variable, None] * self.size

    def words(self, variables: Sequence[str]) -> str:
        """Say it briefly."""
        return f"{variables[self.variable]} {self.size:+g} on impact"


def read_impacts(given: Impacts | None, labels: Labels) -> dict[int, Impact]:
    """Return the impact that is asked of each shock, by its position."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not given:
        example = {labels.shocks[0]: (labels.variables[0], 0.25)}
        raise InputError(f"impact must map shocks to a variable and a size, such as {example}, not {given!r}.")
    shocks = checks.positions("shock", list(given), labels.shocks)
    return {shock: Impact.read(one, labels.variables) for shock, one in zip(shocks, given.values(), strict=True)}


def read_normalised(given: object, labels: Labels) -> dict[int, int]:
    """Return the variable whose entry is to be 1 in each shock's equation, both by position."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not given:
        example = {labels.shocks[0]: labels.variables[0]}
        raise InputError(f"normalise must map shocks to a variable each, such as {example}, not {given!r}.")
    variables = (checks.position("variable", one, labels.variables) for one in given.values())
    return dict(zip(checks.positions("shock", list(given), labels.shocks), variables, strict=True))


def read_cumulative(given: Cumulative, variables: Sequence[str]) -> np.ndarray:
    """Mark the variables (n,) whose responses are summed over horizons."""
    return checks.marked("cumulative", given, variables)


def cumulated(responses: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Sum the responses (..., horizon, variable, shock) of the `chosen` variables over horizons."""
    return np.where(chosen[:, None], responses.cumsum(axis=-3), responses) if chosen.any() else responses
