"""A model with known parameters and no data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from svarma_pm import checks, limits
from svarma_pm.errors import InputError
from svarma_pm.results.responses import Responses
from svarma_pm.shocks import Shocks, resolve_families, shape_names
from svarma_pm.system import dynamics, polynomials, schemes
from svarma_pm.system.labels import Labels, default_shock_names, dims_of, distinct_names, parameters_from
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.region import Region
from svarma_pm.system.rows import row_of
from svarma_pm.system.stages import VolatilityChoice, resolve_volatility

_UNIT = 1 - 1e-9  # a unit root can round to just under 1


class Process(Responses):
    """An SVARMA with given parameters, to simulate from and to compare estimates with.

    Parameters
    ----------
    ar, ma : array_like (p, n, n) and (q, n, n), optional
    B : array_like (n, n), optional
        The identity by default. It is used as given, without a scheme.
    sigma, scale : array_like (n,), optional
        The shocks' standard deviations, or else their scales. By default sigma is 1.
    shocks : str, Family or list
        The families.
    const : array_like (n,), optional
    names : sequence of str, optional
        The names of the series; y0, y1, ... by default.
    volatility, stable, invertible
        As in `SVARMA`. sigma and scale are those at a volatility of 1, and the dates of regimes are rows, from 0.
    **shapes : float or array_like (n,)
        Shape parameters, such as ``df=5`` or ``skew=[0.5, -0.5]``, and the volatility's: ``persistence``, ``own``
        and ``common``, or ``regime_factor``, with a row for each regime but the first. The defaults are typical values.
    """

    def __init__(
        self, ar: Any = (), ma: Any = (), B: Any = None, sigma: Any = None, shocks: Shocks = "student_t", *,
        scale: Any = None, const: Any = None, names: Any = None, volatility: VolatilityChoice = None,
        stable: bool = True, invertible: bool = True, **shapes: Any,
    ) -> None:  # fmt: skip
        if sigma is not None and scale is not None:
            raise InputError("Give sigma or scale, not both.")
        size_name, size = ("scale", scale) if scale is not None else ("sigma", sigma)
        lags = {name: checks.floats(name, () if value is None else value) for name, value in (("ar", ar), ("ma", ma))}
        hints = [
            np.atleast_1d(checks.floats(name, value))
            for name, value in (("B", B), *lags.items(), (size_name, size))
            if value is not None
        ]
        n = next((hint.shape[-1] for hint in hints if hint.size), 0)
        if not n:
            raise InputError("Give at least one of ar, ma, B and sigma, so that the number of series is known.")
        families = resolve_families(shocks, n)
        arrays = {"B": schemes.invertible("B", checks.floats("B", np.eye(n) if B is None else B, (n, n)))}
        for name, value in lags.items():
            if value.size and value.shape[1:] != (n, n):
                raise InputError(f"{name} must be a list of {n} x {n} matrices, one a lag, not of shape {value.shape}.")
            arrays[name] = value.reshape(-1, n, n)
        typical = [{shape.name: shape.start for shape in family.shapes} for family in families]
        vectors = {name: [own.get(name, np.nan) for own in typical] for name in shape_names(families)}
        self._law = resolve_volatility(volatility)
        own = self._law.stage(families, 0).shapes
        varying = {shape.name: (own.count(shape), n)[-len(dims_of(shape.name)) :] for shape in own}
        for name in shapes:
            if name not in vectors | varying:
                raise InputError(
                    f"These shocks have no parameter {name!r}. {checks.suggestion(name, vectors | varying)}"
                )
        for shape in dict.fromkeys(own):
            values, wanted = checks.floats(shape.name, shapes.get(shape.name, shape.start)), varying[shape.name]
            if values.ndim == 1 and np.prod(wanted) > n:  # it could be by regime or by shock, unless there is one shock
                values = checks.floats(shape.name, values[:, None] if n == 1 else values, wanted)
            arrays[shape.name] = checks.floats(
                shape.name, values * np.ones(wanted) if values.shape in ((), (n,)) else values, wanted
            )
        shapes = {name: value for name, value in shapes.items() if name not in varying}
        given = {size_name: 1.0 if size is None else size, "const": 0.0 if const is None else const}
        for name, entries in (vectors | shapes | given).items():
            vector = checks.floats(name, entries, allow_nan=name in vectors)
            arrays[name] = checks.floats(name, vector if vector.ndim else np.full(n, vector), (n,), name in vectors)
        if not (arrays[size_name] > 0).all():
            raise InputError(f"{size_name} must be positive.")
        self._trend = "n" if const is None else "c"
        parameters = parameters_from(families, () if const is None else ("const",), {"scale": np.ones(n)} | arrays)
        if size_name == "sigma":
            if np.isinf(parameters.sigma).any():
                raise InputError("A shock with df <= 2 has no sigma: give scale= instead.")
            parameters = replace(parameters, scale=arrays["sigma"] / parameters.sigma)
        region = Region(checks.flag("stable", stable), checks.flag("invertible", invertible))
        for part, radius in region.radii(parameters.ar, parameters.ma).items():
            if radius >= 1:
                option = {"ar": "stable", "ma": "invertible"}[part]
                raise InputError(
                    f"{part} is not {option}, as it must be unless {option}=False: an inverse root has modulus "
                    f"{radius:.4g}, not below 1."
                )
        variables = tuple(f"y{i}" for i in range(n)) if names is None else distinct_names("names", names, n)
        self._parameters, self._labels = parameters, Labels(variables, (), default_shock_names(n), self._law.regimes)

    @property
    def params(self) -> xr.Dataset:
        """The parameters, labelled as those of a fit."""
        return self._labels.params(self._parameters, self._trend)

    def _log_volatility(self, parameters: Parameters, steady: np.ndarray, rows: int) -> np.ndarray:
        """Return log v for a run of `steady` shocks (T, n) that ends with the sample's `rows`."""
        law = self._law.placed(pd.RangeIndex(rows))
        return law.stage(parameters.families, len(steady)).of_steady(parameters, steady)

    def _volatility_at(self, at: object) -> Callable[[Parameters], np.ndarray]:
        if at is None:
            return lambda parameters: np.ones(parameters.n)
        if self._law.random:
            raise InputError("at= needs a sample: the dynamic volatility of a Process has no fixed path.")
        rows = pd.RangeIndex(limits.MAX_ROWS)
        row, steady = row_of("at", at, rows), np.broadcast_to(0.0, (len(rows), self._parameters.n))
        return lambda parameters: np.exp(self._log_volatility(parameters, steady, len(rows))[row])

    def simulate(self, nobs: int, seed: int | None = 0, *, burn: int | None = None, return_shocks: bool = False) -> Any:
        """Simulate a sample.

        Parameters
        ----------
        nobs : int
        seed : int or None
        burn : int, optional
            Periods to run first and discard. By default enough for the start, at the mean, to be forgotten.
            A process that is not stable starts at zero, and by default discards nothing.
        return_shocks : bool
            Whether to return the structural shocks too.

        Returns
        -------
        DataFrame (nobs, n), or that and the shocks' DataFrame (nobs, n)
        """
        parameters, n = self._parameters, self._parameters.n
        radius = polynomials.radius(parameters.ar)
        if burn is None:
            burn = 100 + int(min(1e5, 20 / (1 - radius))) if radius < _UNIT else 0
        burn = checks.integer("burn", burn, 0, limits.MAX_ROWS)
        length = burn + checks.integer("nobs", nobs, 1, limits.MAX_ROWS)
        shocks = parameters.sample(np.random.default_rng(checks.seed_value(seed)), length)
        shocks = shocks * np.exp(self._log_volatility(parameters, shocks, nobs))
        drift = parameters.deterministic.sum(axis=1)
        if radius < _UNIT:
            level = np.linalg.solve(np.eye(n) - parameters.ar.sum(axis=0), drift)
        else:
            level = polynomials.divide(parameters.ar, np.tile(drift, (length, 1))[..., None])[..., 0]
        values = level + dynamics.propagate(parameters, (shocks @ parameters.B.T)[..., None])[..., 0]
        if not np.isfinite(values).all():
            raise InputError(f"The process explodes past all numbers within {length} periods. Ask for fewer.")
        data = pd.DataFrame(values[burn:], columns=list(self._labels.variables))
        if checks.flag("return_shocks", return_shocks):
            return data, pd.DataFrame(shocks[burn:], columns=list(self._labels.shocks))
        return data

    def __repr__(self) -> str:
        parameters = self._parameters
        return f"<Process: {parameters.n} series, order ({len(parameters.ar)}, {len(parameters.ma)})>"
