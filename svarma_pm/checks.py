"""Argument checks that every part shares."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.limits import MAX_ARRAY_CELLS


def suggestion(given: object, valid: Iterable[object], among: Iterable[str] | None = None) -> str:
    """Return a sentence that offers the valid name nearest to `given` and lists the others.

    `among` holds the only names that may be offered, however far they are.
    """
    names = [str(name) for name in valid]
    folded = {name.casefold(): name for name in (names if among is None else among)}
    nearest = difflib.get_close_matches(str(given).casefold(), folded, n=1, cutoff=0.4 if among is None else 0)
    listed = ", ".join(map(repr, names[:12])) + (", ..." if len(names) > 12 else "")
    return (f"Did you mean {folded[nearest[0]]!r}? " if nearest else "") + f"Valid: {listed}."


def choice(name: str, value: object, valid: Iterable[str]) -> str:
    """Return `value` if it is one of `valid`."""
    valid = list(valid)
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"{name} cannot be {value!r}. {suggestion(value, valid)}")
    return value


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < low:
        raise InputError(f"{name} must be at least {low}, not {value}.")
    if int(value) > high:
        raise InputError(f"{name} is {value}, past the limit of {high:,}.")
    return int(value)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float if it lies strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number above {low:g} and below {high:g}, not {value!r}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def seed_value(seed: object) -> int:
    """Return the seed to use and to record; None draws a fresh one."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63 - 1))
    return integer("seed", seed, 0, 2**63 - 1)


def floats(name: str, value: Any, shape: tuple[int, ...] | None = None, allow_nan: bool = False) -> np.ndarray:
    """Return a float copy of `value` if it is finite and has the given shape."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it holds complex numbers")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    if np.isinf(array).any() or (np.isnan(array).any() and not allow_nan):
        raise InputError(f"{name} holds {'inf' if np.isinf(array).any() else 'NaN'}.")
    return array


def position(kind: str, key: object, names: Sequence[str]) -> int:
    """Return the position of a variable or shock that is given by name or by position."""
    if isinstance(key, Integral) and not isinstance(key, bool):
        if not 0 <= int(key) < len(names):
            raise InputError(f"There is no {kind} at position {key}: positions run from 0 to {len(names) - 1}.")
        return int(key)
    if isinstance(key, str) and key in names:
        return names.index(key)
    raise InputError(f"There is no {kind} {key!r}. {suggestion(key, names)}")


def positions(kind: str, keys: object, names: Sequence[str]) -> list[int]:
    """Return the distinct positions of one or several variables or shocks."""
    several = keys if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
    found = [position(kind, key, names) for key in several]
    if len(set(found)) < len(found):
        raise InputError(f"A {kind} is named twice in {keys!r}.")
    return found


def marked(name: str, given: object, variables: Sequence[str]) -> np.ndarray:
    """Mark the variables (n,) that a flag or a list chooses."""
    if isinstance(given, bool | np.bool_):
        return np.full(len(variables), given)
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be True or False, or a list of variables, not {given!r}.")
    return np.isin(np.arange(len(variables)), positions("variable", given, variables))


def levels(values: Any) -> tuple[float, ...]:
    """Return the probabilities of one or several bands, narrowest first."""
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    found = sorted({number("A band's level", value, 0, 1) for value in several})
    if not found:
        raise InputError("levels must hold at least one probability, such as 0.9.")
    return tuple(found)


def array_size(what: str, shape: Iterable[int], advice: str) -> None:
    """Refuse to build an array that is past the limit."""
    cells = math.prod(shape)
    if cells > MAX_ARRAY_CELLS:
        raise InputError(f"{what} would hold {cells:,} numbers, past the limit of {MAX_ARRAY_CELLS:,}. {advice}")
