"""Refusing, before any compile, data and orders for which the likelihood has no maximum."""

from collections.abc import Sequence

import numpy as np

from svarma_pm import checks, limits
from svarma_pm.errors import InputError
from svarma_pm.system.labels import Labels
from svarma_pm.system.specification import TRENDS, Specification

_EXACT = 1e-10  # a column this close to a combination of others, relative to its size, is that combination


def orders(name: str, order: object) -> tuple[int, int]:
    """Return (p, q) from a pair of whole numbers."""
    if not isinstance(order, tuple | list | np.ndarray) or np.shape(np.array(order, dtype=object)) != (2,):
        raise InputError(f"{name} must be a pair (p, q) of AR and MA orders, such as (2, 1), not {order!r}.")
    p, q = (
        checks.integer(f"{side} in {name}", lags, 0, limits.MAX_LAGS) for side, lags in zip("pq", order, strict=True)
    )
    return p, q


def check_size(spec: Specification) -> None:
    """Refuse a model that is past the limits, or too large for its sample."""
    if spec.parameter_count > limits.MAX_PARAMETERS:
        raise InputError(
            f"The model has {spec.parameter_count:,} parameters, past the limit of {limits.MAX_PARAMETERS:,}. "
            "Use fewer series or lags."
        )
    checks.array_size(
        "The lagged data", (len(spec.y), spec.d + spec.n * (spec.p + spec.q + 7)), "Use fewer lags or rows."
    )
    needed = spec.skipped + spec.d + spec.n * (spec.p + spec.q + 1) + max(len(f.shapes) for f in spec.families) + 2
    if len(spec.y) < needed:
        raise InputError(
            f"Too few rows: order ({spec.p}, {spec.q}) on {spec.n} series has {spec.parameter_count} parameters "
            f"and needs at least {needed} rows, but the data have {len(spec.y)}."
        )


def check_data(spec: Specification, labels: Labels) -> None:
    """Refuse series or regressors that are constant, repeat others, or follow exactly from the past."""
    series = [f"series {name!r}" for name in labels.variables]
    terms = [f"the {term.replace('const', 'constant')}" for term in TRENDS[spec.trend]]
    terms += [f"regressor {name!r}" for name in labels.regressors]
    for name, column in zip(series + terms[len(TRENDS[spec.trend]) :], np.hstack([spec.y, spec.exog]).T, strict=True):
        size = np.abs(column).max()
        if size > 1e100 or 0 < size < 1e-100:
            raise InputError(f"The {name} has values of size {size:.0e}: rescale it.")
        if np.ptp(column) <= 1e-14 * size and (name in series or spec.trend != "n" or size == 0):
            raise InputError(f"The {name} is constant. Leave it out.")
    _check_independent(np.hstack([spec.terms, spec.observed]), terms + series, spec.trend != "n")
    lagged = [f"lag {lag} of {name!r}" for lag in range(1, spec.p + 1) for name in labels.variables]
    if lagged:
        _check_independent(np.hstack([spec.design, spec.observed]), terms + lagged + series, spec.trend != "n")


def _check_independent(columns: np.ndarray, names: Sequence[str], has_constant: bool) -> None:
    if has_constant:
        columns[:, 1:] -= columns[:, 1:].mean(axis=0)
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    for at in np.flatnonzero(np.abs(np.diag(triangle)) < _EXACT)[:1]:
        weights = np.linalg.lstsq(triangle[:at, :at], triangle[:at, at])[0] if at else np.zeros(0)
        others = [name for name, weight in zip(names, weights, strict=False) if abs(weight) > 1e-6]
        if not others:
            raise InputError(f"The {names[at]} is constant over the rows used. Leave it out.")
        raise InputError(
            f"The {names[at]} duplicates, or is to ten digits a linear combination of, {', '.join(others[:6])}. "
            "Leave it out; if it grows explosively, take logarithms or differences."
        )
