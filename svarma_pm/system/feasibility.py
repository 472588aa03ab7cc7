"""Refusing, before any compile, data and orders for which the likelihood has no maximum."""

from collections.abc import Mapping, Sequence

import numpy as np

from svarma_pm import checks, limits
from svarma_pm.errors import InputError
from svarma_pm.shocks import shape_names
from svarma_pm.system.labels import Labels
from svarma_pm.system.specification import TRENDS, Specification

_EXACT = 1e-10  # a column this close to a combination of others, relative to its size, is that combination
_EXPLAINED = 0.1  # an identity leaves at most this share of what a series would have without the others
_SINGLE = 1e-5  # so little is left by single precision, also after a change of units has hidden it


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
    for name in set(spec.volatility_names) & set(shape_names(spec.families)):
        raise InputError(f"{name!r} names a parameter of the volatility. Give the family's shape another name.")
    needed = spec.skipped + spec.d + spec.n * (spec.p + spec.q + 1) + max(len(f.shapes) for f in spec.families) + 2
    needed += len(spec.volatility_names)
    if len(spec.y) < needed:
        raise InputError(
            f"Too few rows: order ({spec.p}, {spec.q}) on {spec.n} series has {spec.parameter_count} parameters "
            f"and needs at least {needed} rows, but the data have {len(spec.y)}."
        )
    for column, known in enumerate((~np.isnan(spec.given)).sum(axis=0).tolist()):
        if known < needed:
            raise InputError(
                f"Too few values: order ({spec.p}, {spec.q}) on {spec.n} series needs at least {needed} of each, but "
                f"series {column + 1} has {known} besides its holes."
            )
    spec.volatility.check(spec.nobs)


def check_data(spec: Specification, labels: Labels) -> None:
    """Refuse series or regressors that are constant, repeat others, or follow exactly from the past."""
    series = [f"series {name!r}" for name in labels.variables]
    terms = [f"the {term.replace('const', 'constant')}" for term in TRENDS[spec.trend]]
    terms += [f"regressor {name!r}" for name in labels.regressors]
    for name, column in zip(
        series + terms[len(TRENDS[spec.trend]) :], np.hstack([spec.given, spec.exog]).T, strict=True
    ):
        column = column[~np.isnan(column)]
        size = np.abs(column).max()
        if size > 1e100 or 0 < size < 1e-100:
            raise InputError(f"The {name} has values of size {size:.0e}: rescale it.")
        if np.ptp(column) <= 1e-14 * size and (name in series or spec.trend != "n" or size == 0):
            raise InputError(f"The {name} is constant. Leave it out.")
    _check_independent(np.hstack([spec.terms, spec.observed]), terms + series, spec.trend != "n")
    lagged = [f"lag {lag} of {name!r}" for lag in range(1, spec.p + 1) for name in labels.variables]
    if lagged:
        _check_independent(np.hstack([spec.design, spec.observed]), terms + lagged + series, spec.trend != "n")
    _check_identities(spec, labels)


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


def _rounding(column: np.ndarray) -> float:
    """Return the sd of the error from storing a column with fixed decimals, fixed digits or single precision."""
    values = np.unique(np.abs(column[column != 0][:2000]))
    if len(values) < 10:  # a dummy is exact
        return 0.0
    steps = [np.zeros(1)]
    for unit in (np.ones(1), 10 ** np.floor(np.log10(values))):
        for step in (unit / 10**digits for digits in range(9)):
            whole = values / step
            if whole.max() < 1e10 and (np.abs(whole - whole.round()) < np.minimum(1e-2, 1e-9 + 1.2e-7 * whole)).all():
                steps.append(step)
                break
    if values[-1] < 1e38 and np.array_equal(values.astype(np.float32), values):
        steps.append(np.spacing(values.astype(np.float32)).astype(float))
    return max(float(np.sqrt((step**2).mean() / 12)) for step in steps)


def _check_identities(spec: Specification, labels: Labels) -> None:
    """Refuse a series that other series or regressors give up to rounding, alone or with the lags.

    Its shock would be rounding error, which the likelihood fits like any other.
    """
    fixed, n = len(TRENDS[spec.trend]), spec.n
    own, theirs = ([_rounding(column) for column in table.T] for table in (np.nan_to_num(spec.given), spec.exog))
    for lags in dict.fromkeys((0, spec.p)):
        # Neither a made-up presample nor the stand-in for a hole obeys an identity.
        spoilt = np.r_[np.ones(spec.p - spec.skipped), np.isnan(spec.given).any(axis=1)]
        rows = np.convolve(spoilt, np.ones(lags + 1))[spec.p : spec.p + spec.nobs] == 0
        past = spec.design[:, spec.d : spec.d + n * lags]
        columns = np.hstack([spec.terms[:, :fixed], past, spec.terms[:, fixed:], spec.observed])[rows]
        names = [*TRENDS[spec.trend], *(f"lag {j + 1} of {name!r}" for j in range(lags) for name in labels.variables)]
        first_other, spare = len(names), len(columns) - columns.shape[1]
        if spare < 10:
            continue
        names += map(repr, labels.regressors + labels.variables)
        if fixed:
            columns[:, 1:] -= columns[:, 1:].mean(axis=0)
        size = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        noise = np.r_[np.zeros(fixed), np.tile(own, lags), theirs, own] / size
        triangle = np.asarray(np.linalg.qr(columns / size, mode="r"))
        for at in range(len(names) - n, len(names)):
            left, alone = abs(triangle[at, at]), np.linalg.norm(triangle[first_other:, at])
            if not left < _EXPLAINED * alone:
                continue
            weights = np.linalg.lstsq(triangle[:at, :at], triangle[:at, at])[0]
            rounding = np.sqrt(spare) * np.linalg.norm(np.r_[weights, 1] * noise[: at + 1])
            if left < max(1.5 * rounding, _SINGLE * alone):
                used = [i for i in range(fixed, at) if abs(weights[i]) > min(3 * left, 0.1 * np.abs(weights).max())]
                identity = _written({names[i]: weights[i] * size[at] / size[i] for i in used})
                raise InputError(
                    f"The series {names[at]} has no shock of its own: {names[at]} = {identity} up to rounding"
                    f"{', and to any deterministic terms' * bool(fixed)}. Leave one of them out."
                )


def _written(weights: Mapping[str, float]) -> str:
    """Write a linear combination, with its positive terms first."""
    ordered = sorted(weights.items(), key=lambda term: term[1] < 0)
    terms = (f"{'-' if weight < 0 else '+'} {abs(weight):.2g} * {name}" for name, weight in ordered)
    return " ".join(terms).replace(" 1 * ", " ").removeprefix("+ ")
