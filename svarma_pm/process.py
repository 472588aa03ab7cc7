"""A model with known parameters and no data."""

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
from svarma_pm.system.labels import Labels, assemble, default_shock_names, distinct_names
from svarma_pm.system.parameters import Parameters


class Process(Responses):
    """A stable, invertible SVARMA with given parameters, to simulate from and to compare estimates with.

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
    **shapes : float or array_like (n,)
        Shape parameters, such as ``df=5`` or ``skew=[0.5, -0.5]``. The default is the family's typical value.
    """

    def __init__(
        self, ar: Any = (), ma: Any = (), B: Any = None, sigma: Any = None, shocks: Shocks = "student_t", *,
        scale: Any = None, const: Any = None, names: Any = None, **shapes: Any,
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
        for name in shapes:
            if name not in vectors:
                raise InputError(f"These shocks have no parameter {name!r}. {checks.suggestion(name, vectors)}")
        given = {size_name: 1.0 if size is None else size, "const": 0.0 if const is None else const}
        for name, entries in (vectors | shapes | given).items():
            vector = checks.floats(name, entries, allow_nan=name in vectors)
            arrays[name] = checks.floats(name, vector if vector.ndim else np.full(n, vector), (n,), name in vectors)
        if not (arrays[size_name] > 0).all():
            raise InputError(f"{size_name} must be positive.")
        self._trend = "n" if const is None else "c"
        parameters = assemble(families, () if const is None else ("const",), {"scale": np.ones(n)} | arrays)
        if size_name == "sigma":
            if np.isinf(parameters.sigma).any():
                raise InputError("A shock with df <= 2 has no sigma: give scale= instead.")
            parameters = replace(parameters, scale=arrays["sigma"] / parameters.sigma)
        for part, fault, coefficients in (("ar", "stable", parameters.ar), ("ma", "invertible", -parameters.ma)):
            if (radius := polynomials.radius(coefficients)) >= 1:
                raise InputError(f"{part} is not {fault}: an inverse root has modulus {radius:.4g}, not below 1.")
        variables = tuple(f"y{i}" for i in range(n)) if names is None else distinct_names("names", names, n)
        self._given, self._names = parameters, Labels(variables, (), default_shock_names(n))

    @property
    def _parameters(self) -> Parameters:
        return self._given

    @property
    def _labels(self) -> Labels:
        return self._names

    @property
    def params(self) -> xr.Dataset:
        """The parameters, labelled as those of a fit."""
        return self._labels.params(self._parameters, self._trend)

    @property
    def _sd(self) -> np.ndarray:
        return self._finite_sigma(self._parameters)

    def simulate(self, nobs: int, seed: int | None = 0, *, burn: int | None = None, return_shocks: bool = False) -> Any:
        """Simulate a sample.

        Parameters
        ----------
        nobs : int
        seed : int or None
        burn : int, optional
            Periods to run first and discard. By default enough for the start, at the mean, to be forgotten.
        return_shocks : bool
            Whether to return the structural shocks too.

        Returns
        -------
        DataFrame (nobs, n), or that and the shocks' DataFrame (nobs, n)
        """
        parameters, n = self._parameters, self._parameters.n
        if burn is None:
            burn = 100 + int(min(1e5, 20 / (1 - polynomials.radius(parameters.ar))))
        burn = checks.integer("burn", burn, 0, limits.MAX_ROWS)
        length = burn + checks.integer("nobs", nobs, 1, limits.MAX_ROWS)
        shocks = parameters.sample(np.random.default_rng(checks.seed_value(seed)), length)
        mean = np.linalg.solve(np.eye(n) - parameters.ar.sum(axis=0), parameters.deterministic.sum(axis=1))
        values = mean + dynamics.propagate(parameters, (shocks @ parameters.B.T)[..., None])[..., 0]
        data = pd.DataFrame(values[burn:], columns=list(self._labels.variables))
        if checks.flag("return_shocks", return_shocks):
            return data, pd.DataFrame(shocks[burn:], columns=list(self._labels.shocks))
        return data

    def __repr__(self) -> str:
        parameters = self._parameters
        return f"<Process: {parameters.n} series, order ({len(parameters.ar)}, {len(parameters.ma)})>"
