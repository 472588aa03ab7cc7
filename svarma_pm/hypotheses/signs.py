"""Signs as users state them, and which shocks of each draw have them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from svarma_pm import checks
from svarma_pm.errors import InputError, SVARMAWarning, classed
from svarma_pm.limits import MAX_HORIZON
from svarma_pm.records.record import Source
from svarma_pm.records.support import Restriction
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.rows import row_of
from svarma_pm.system.specification import Specification

_SIGNS = {"+": 1, "-": -1, 1: 1, -1: -1}


def _signed(given: object, complaint: str) -> dict[Any, str]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(complaint)
    for name, sign in given.items():
        if not isinstance(sign, str | int | float) or sign not in _SIGNS:
            raise InputError(f"The sign of {name!r} must be '+' or '-', not {sign!r}.")
    return {name: "+" if _SIGNS[sign] > 0 else "-" for name, sign in given.items()}


@dataclass(frozen=True)
class Signs:
    """What is assumed of one shock, for `Posterior.impose`. A list of them must all hold.

    Parameters
    ----------
    responses : mapping, optional
        "+" or "-" for each series that the shock raises or lowers, such as ``{"rate": "+", "prices": "-"}``.
    horizons : int or iterable of int
        The horizons at which it does, such as ``range(6)``; 0 is the impact.
    cumulative : bool or list of variables
        Whether the signs are those of cumulative responses, or for which variables.
    dates : mapping, optional
        The sign of the shock itself on some dates, such as ``{"1979-10": "+"}``.
    dominates : mapping, optional
        For some dates, one or several series to whose one-step error the shock then contributes more, in size, than
        any other shock: ``{"1979-10": "rate"}``.
    """

    responses: Mapping[Any, Any] | None = None
    horizons: Any = 0
    _: KW_ONLY
    cumulative: Any = False
    dates: Mapping[Any, Any] | None = None
    dominates: Mapping[Any, Any] | None = None

    def __post_init__(self) -> None:
        given = self.horizons if isinstance(self.horizons, Iterable) else [self.horizons]
        plain: dict[str, Any] = {
            "horizons": tuple(sorted({checks.integer("A horizon", h, 0, MAX_HORIZON) for h in given}))
        }
        if not plain["horizons"]:
            raise InputError("horizons must hold at least one horizon, such as range(4).")
        if isinstance(self.cumulative, Iterable) and not isinstance(self.cumulative, str):
            plain["cumulative"] = tuple(self.cumulative)
        if self.responses is not None or (self.dates is None and self.dominates is None):
            plain["responses"] = _signed(self.responses, "signs must map series to '+' or '-', such as {'gdp': '+'}.")
        elif plain["horizons"] != (0,) or self.cumulative is not False:
            raise InputError("horizons and cumulative apply to the signs of responses, and there are none here.")
        if self.dates is not None:
            plain["dates"] = _signed(self.dates, "dates must map dates to '+' or '-', such as {'1979Q4': '+'}.")
        if self.dominates is not None:
            if not isinstance(self.dominates, Mapping) or not self.dominates:
                raise InputError("dominates must map dates to series, such as {'1979Q4': 'rate'}.")
            plain["dominates"] = dict(self.dominates)
        vars(self).update(plain)


def read_signs(given: object, shock: int, source: Source) -> list[Restriction]:
    """Return what one or several `Signs` say of a `shock`, each thing once."""
    several: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not several or not all(isinstance(one, Signs) for one in several):
        raise InputError(f"A shock's restrictions must be an sv.Signs, or a list of them, not {given!r}.")
    variables, found = source.labels.variables, []
    for one in several:
        summed, responses = checks.marked("cumulative", one.cumulative, variables), one.responses or {}
        for at, sign in zip(checks.positions("variable", list(responses), variables), responses.values(), strict=True):
            found.append(Restriction(shock, _SIGNS[sign], at, one.horizons, bool(summed[at] and one.horizons[-1])))
        for date, sign in (one.dates or {}).items():
            found.append(Restriction(shock, _SIGNS[sign], row=row_of("The date", date, source.index)))
        for date, series in (one.dominates or {}).items():
            row, dominated = row_of("The date", date, source.index), checks.positions("variable", series, variables)
            if not dominated:
                raise InputError(f"dominates names no series for {date!r}.")
            found += [Restriction(shock, 0, at, row=row) for at in dominated]
    return list(dict.fromkeys(found))


def readings(spec: Specification, parameters: Parameters, restrictions: Sequence[Restriction]) -> np.ndarray:
    """Return the numbers (draws, m, shock) that decide the restrictions, for shocks of unit scale.

    They are responses and values of the shocks, so a rotation Q of the shocks turns them into ``readings @ Q``.
    """
    last = max(max(one.horizons, default=0) for one in restrictions)
    dated = any(one.row is not None for one in restrictions)

    def read(part: Parameters) -> np.ndarray:
        responses, rows = dynamics.responses(part, part.scale, last), []
        shocks = spec.shocks(part) / part.scale[:, None] if dated else responses[:, :0]
        for one in restrictions:
            if one.variable is not None:
                path = responses[:, :, one.variable]
                rows.append((path.cumsum(axis=1) if one.cumulative else path)[:, one.horizons or (0,)])
            if one.row is not None:
                rows.append(shocks[:, one.row, None])
        return np.concatenate(rows, axis=1)

    flat = parameters.flat()
    shape = (flat.leading[0], sum(map(_length, restrictions)), spec.n)
    checks.array_size("The restricted responses", shape, "Restrict fewer horizons, or keep fewer draws with thin().")
    with np.errstate(all="ignore"):  # a draw from a prior can explode
        return flat.chunked(read, (last + 1) * spec.n**2 + dated * spec.y.size)


def _length(restriction: Restriction) -> int:
    return len(restriction.horizons) or (1 if restriction.sign else 2)


def meeting(read: np.ndarray, restrictions: Sequence[Restriction]) -> np.ndarray:
    """Mark the shocks that meet each restriction, from its `readings`: (restriction, draws, shock, flipped)."""
    met, first = np.empty((len(restrictions), len(read), read.shape[2], 2), dtype=bool), 0
    for marks, one in zip(met, restrictions, strict=True):
        own, first = np.moveaxis(read[:, first : first + _length(one)], 1, 0), first + _length(one)
        if one.sign:
            marks[..., int(one.sign < 0)], marks[..., int(one.sign > 0)] = (own > 0).all(axis=0), (own < 0).all(axis=0)
        else:
            size = np.abs(own[0] * own[1])
            marks[:] = (size == size.max(axis=1, keepdims=True))[..., None]
    return met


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


def count_matches(matches: np.ndarray, shocks: Sequence[str]) -> SignProbability:
    """Summarise which shocks (draws, shock, flipped) have a pattern. One that has it both ways counts as it is."""
    matches = np.stack([matches[..., 0], matches[..., 1] & ~matches[..., 0]], axis=-1)
    count = matches.sum(axis=(1, 2))
    shares = (matches & (count == 1)[:, None, None]).mean(axis=0)
    table = pd.DataFrame(shares, pd.Index(shocks, name="shock"), ["as_is", "flipped"])
    return SignProbability(float((count == 1).mean()), float((count == 0).mean()), float((count > 1).mean()), table)
