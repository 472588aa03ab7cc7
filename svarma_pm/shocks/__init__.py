"""Shock densities, one family a file."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks.custom import CustomFamily
from svarma_pm.shocks.family import Family, Shape
from svarma_pm.shocks.gaussian import Gaussian
from svarma_pm.shocks.laplace import Laplace
from svarma_pm.shocks.mixture import Mixture
from svarma_pm.shocks.skew_t import SkewT
from svarma_pm.shocks.student_t import StudentT

__all__ = ["CustomFamily", "Family", "Gaussian", "Laplace", "Mixture", "Shape", "SkewT", "StudentT"]

BUILT_IN: dict[str, type[Family]] = {
    "student_t": StudentT,
    "laplace": Laplace,
    "gaussian": Gaussian,
    "skew_t": SkewT,
    "mixture": Mixture,
}

OneFamily = str | Family | Mapping[str, Any]
Shocks = OneFamily | Sequence[OneFamily]


def resolve_families(shocks: Shocks, count: int) -> tuple[Family, ...]:
    """Turn a ``shocks=`` argument into one family for each of `count` shocks."""
    if not isinstance(shocks, list | tuple):
        return (_one(shocks),) * count
    if len(shocks) != count:
        raise InputError(f"shocks lists {len(shocks)} families for {count} series. Give one each, or one for all.")
    families = tuple(_one(item) for item in shocks)
    custom = {family for family in families if isinstance(family, CustomFamily)}
    if len({family.name for family in custom}) < len(custom):
        raise InputError("Two different custom families have the same label.")
    return families


def shape_names(families: Sequence[Family]) -> list[str]:
    """List the names of the families' shape parameters, each once."""
    return list(dict.fromkeys(shape.name for family in families for shape in family.shapes))


def _one(given: object) -> Family:
    if isinstance(given, CustomFamily) and given.name in BUILT_IN:
        raise InputError(f"{given.name!r} is a built-in family: give yours another label.")
    if isinstance(given, Family):
        return given
    options = dict(given) if isinstance(given, Mapping) else {"family": given}
    kind = BUILT_IN[checks.choice("The shock family", options.pop("family", None), BUILT_IN)]
    for key in options:
        checks.choice(f"An option of {kind.name!r}", key, [item.name for item in fields(kind)])
    return kind(**options)
