"""Sign patterns of responses, as hypotheses about draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError, SVARMAWarning, classed
from svarma_pm.limits import MAX_HORIZON

_SIGNS = {"+": 1, "-": -1, 1: 1, -1: -1}


@dataclass(frozen=True, eq=False)
class SignProbability:
    """How many shocks show a sign pattern, each taken in whichever direction fits.

    Attributes
    ----------
    probability : float
        The share of draws in which exactly one shock shows it.
    none, several : float
        The shares in which no shock does, and more than one.
    by_shock : DataFrame (shock; "as_is", "flipped")
        The share of draws in which this shock, in this direction, is the only one. They sum to `probability`.
    warnings : tuple of SVARMAWarning
    """

    probability: float
    none: float
    several: float
    by_shock: pd.DataFrame
    warnings: tuple[SVARMAWarning, ...] = ()

    def __float__(self) -> float:
        return self.probability

    def __repr__(self) -> str:
        shares = f"exactly one shock: {self.probability:.3f}, none: {self.none:.3f}, several: {self.several:.3f}"
        lines = [f"Probability of the sign pattern in {shares}", str(self.by_shock.round(3))]
        return "\n".join(lines + [f"  {classed(doubt)}" for doubt in self.warnings])


def read_pattern(signs: Any, horizons: Any, variables: Sequence[str]) -> tuple[list[int], np.ndarray, list[int]]:
    """Return the variables' positions, their signs as 1 or -1, and the horizons."""
    if not isinstance(signs, Mapping) or not signs:
        raise InputError(f"signs must map series to '+' or '-', such as {{{variables[0]!r}: '+'}}.")
    for name, sign in signs.items():
        if not isinstance(sign, str | int | float) or sign not in _SIGNS:
            raise InputError(f"The sign of {name!r} must be '+' or '-', not {sign!r}.")
    steps = [
        checks.integer("A horizon", h, 0, MAX_HORIZON)
        for h in (horizons if isinstance(horizons, Iterable) else [horizons])
    ]
    if not steps:
        raise InputError("horizons must hold at least one horizon, such as range(4).")
    wanted = np.array([_SIGNS[sign] for sign in signs.values()])
    return checks.positions("variable", list(signs), variables), wanted, steps


def count_matches(signed: np.ndarray, shocks: Sequence[str]) -> SignProbability:
    """Summarise responses (draws, horizons, variables, shock) that are positive where they have the wanted sign."""
    matches = np.stack([(signed > 0).all(axis=(1, 2)), (signed < 0).all(axis=(1, 2))], axis=-1)
    count = matches.sum(axis=(1, 2))
    shares = (matches & (count == 1)[:, None, None]).mean(axis=0)
    table = pd.DataFrame(shares, pd.Index(shocks, name="shock"), ["as_is", "flipped"])
    return SignProbability(float((count == 1).mean()), float((count == 0).mean()), float((count > 1).mean()), table)
