"""Between `Parameters` and the named, labelled arrays that users see."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family, shape_names
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import invertible
from svarma_pm.system.specification import TRENDS, Specification
from svarma_pm.system.stages import VOLATILITY_ARRAYS

_DIMS = {
    "const": ("variable",),
    "trend": ("variable",),
    "exog": ("variable", "regressor"),
    "ar": ("ar_lag", "variable", "lagged"),
    "ma": ("ma_lag", "variable", "lagged"),
    "B": ("variable", "shock"),
} | VOLATILITY_ARRAYS


OTHER_SHOCKS, SEASONS = "other shocks", "seasons"
_DERIVED = ("sigma", "theta", "sampled_family", "holes")


def dims_of(name: str) -> tuple[str, ...]:
    """Return the dimensions of a parameter."""
    return _DIMS.get(name, ("shock",))


def default_shock_names(n: int) -> tuple[str, ...]:
    """Name shocks by their position."""
    return tuple(f"shock_{i}" for i in range(n))


def distinct_names(what: str, names: Any, n: int) -> tuple[str, ...]:
    """Return `names` if they are n different, non-empty strings."""
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else ()
    if not all(isinstance(name, str) and name for name in given) or len(given) != n or len(set(given)) != n:
        raise InputError(f"{what} must be {n} different, non-empty strings, not {names!r}.")
    return tuple(map(str, given))


def named_arrays(parameters: Parameters, trend: str) -> dict[str, np.ndarray]:
    """Return the arrays of ``params``. A shape parameter is NaN for shocks whose family lacks it."""
    terms = TRENDS[trend]
    arrays = {name: parameters.deterministic[..., i] for i, name in enumerate(terms)}
    arrays |= {"exog": parameters.deterministic[..., len(terms) :], "ar": parameters.ar, "ma": parameters.ma}
    arrays |= {"B": parameters.B, "scale": parameters.scale, "sigma": parameters.sigma}
    arrays |= {name: np.full(parameters.scale.shape, np.nan) for name in shape_names(parameters.families)}
    for family, mask, values in parameters.by_family():
        for shape, value in zip(family.shapes, values, strict=True):
            arrays[shape.name][mask] = value
    for name in dict.fromkeys(parameters.volatility_names):
        rows = np.swapaxes(parameters.volatility[..., np.array(parameters.volatility_names) == name], -1, -2)
        arrays[name] = rows if len(dims_of(name)) > 1 else rows[..., 0, :]
    return {name: array for name, array in arrays.items() if array.size}


def shock_marks(parameters: Parameters, dims: Sequence[Any]) -> dict[str, Any]:
    """Return the coordinates that say each shock's family and whether it is mirrored, where these can vary."""
    names, marks = np.array([family.name for family in parameters.families]), {}
    if len(set(names)) > 1:
        marks["family"] = (dims, names[parameters.member])
    if not all(family.closed_under_mirroring for family in parameters.families):
        marks["mirrored"] = (dims, parameters.sign < 0)
    return marks


@dataclass(frozen=True)
class Labels:
    """The names along each dimension.

    `rows` says where each row of the data as they were given went, with -1 if it was trimmed; empty if none moved.
    The last `dummies` of the regressors are seasonal.
    """

    variables: tuple[str, ...]
    regressors: tuple[str, ...]
    shocks: tuple[str, ...]
    regimes: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()
    dummies: int = 0

    @property
    def own_regressors(self) -> tuple[str, ...]:
        """The regressors that the user has given."""
        return self.regressors[: len(self.regressors) - self.dummies]

    def with_rows(self, before: int, now: int) -> tuple[int, ...]:
        """Return `rows` for a sample that has grown. New rows take the place of any that were trimmed at its end."""
        given = len(self.rows) - int(np.argmax(np.array([0, *self.rows])[::-1] >= 0))
        return (*self.rows[:given], *range(before, now)) if self.rows else ()

    def _coords(self, dims: Sequence[str], shape: Sequence[int]) -> dict[str, Any]:
        named = {"variable": self.variables, "lagged": self.variables, "shock": self.shocks}
        named |= {"regressor": self.regressors, "regime": self.regimes}
        lags = {dim: np.arange(1, size + 1) for dim, size in zip(dims, shape, strict=True) if "_lag" in dim}
        return {dim: list(names) for dim, names in named.items()} | lags

    def array(self, values: np.ndarray, dims: Sequence[str], name: str | None = None, **coords: Any) -> xr.DataArray:
        """Label a copy of `values`. `coords` gives the labels of other dimensions; lags count from 1."""
        known = self._coords(dims, values.shape) | coords
        return xr.DataArray(np.array(values), {dim: known[dim] for dim in dims if dim in known}, dims, name)

    def dataset(self, arrays: Mapping[str, np.ndarray], **leading: Any) -> xr.Dataset:
        """Label parameter arrays, whose `leading` dimensions are given with their labels."""
        return xr.Dataset(
            {name: self.array(array, (*leading, *dims_of(name)), **leading) for name, array in arrays.items()}
        )

    def params(self, parameters: Parameters, trend: str, **leading: Any) -> xr.Dataset:
        """Return ``params``. Draws leave sigma out if any has no finite variance."""
        arrays = named_arrays(parameters, trend)
        if leading and not np.isfinite(arrays["sigma"]).all():
            del arrays["sigma"]
        return self.dataset(arrays, **leading).assign_coords(shock_marks(parameters, (*leading, "shock")))

    def entries(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Name each entry of a parameter array, as in ``ar[1, gdp, rate]``."""
        known = self._coords(dims_of(name), shape)
        labels = [[str(label) for label in known[dim]] for dim in dims_of(name)]
        return [f"{name}[{', '.join(axis[i] for axis, i in zip(labels, at, strict=True))}]" for at in np.ndindex(shape)]

    def read(self, params: Any, spec: Specification) -> Parameters:
        """Undo `params`, for a Dataset or a mapping of arrays with any leading dimensions."""
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a Dataset or a dict of arrays, not {type(params).__name__}.")
        arrays = self.plain(params)
        family, mirrored = arrays.pop("family", None), arrays.pop("mirrored", False)
        spec.check_names(arrays)
        leading, optional = np.shape(arrays["B"])[:-2], shape_names(spec.families)
        for name, shape in spec.shapes.items():
            arrays[name] = checks.floats(name, arrays[name], leading + shape, allow_nan=name in optional)
        if not (arrays["scale"] > 0).all():
            raise InputError("scale must be positive.")
        invertible("B", arrays["B"])
        return parameters_from(spec.families, TRENDS[spec.trend], arrays, family, mirrored)

    def plain(self, params: Mapping[Any, Any]) -> dict[str, Any]:
        """Strip the labels from parameters, keeping the marks of `shock_marks` and dropping what is derived."""
        arrays = {str(name): value for name, value in params.items() if name not in _DERIVED}
        labelled = {name: value for name, value in arrays.items() if isinstance(value, xr.DataArray)}
        marks = {mark: one[mark] for one in labelled.values() for mark in ("family", "mirrored") if mark in one.coords}
        return arrays | {name: self._aligned(name, array) for name, array in (marks | labelled).items()}

    def _aligned(self, name: str, array: xr.DataArray) -> np.ndarray:
        """Put an array's dimensions and labels in the model's order; one with names of its own goes by position."""
        array, dims = array.rename(series="variable") if "series" in array.dims else array, dims_of(name)
        named = set(dims) <= set(array.dims)
        if named:
            array = array.transpose(..., *dims)
        elif any(own != wanted and own in dims for own, wanted in zip(array.dims[::-1], dims[::-1], strict=False)):
            raise InputError(f"{name} has dimensions {array.dims}, but must end in {dims}.")
        known = {"variable": self.variables, "lagged": self.variables, "regressor": self.regressors}
        for dim, names in (known | {"regime": self.regimes}).items():
            given = [str(label) for label in array.indexes[dim]] if dim in array.indexes else list(names)
            if given != list(names):
                if not named or sorted(given) != sorted(names):
                    raise InputError(f"{name} has {given} along {dim!r}, but the model has {list(names)}.")
                array = array.isel({dim: [given.index(one) for one in names]})
        return array.values


def members(families: Sequence[Family], family: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return each shock's position in `families`, given the names `family` (..., n); None keeps their order."""
    names = [one.name for one in families]
    if family is None:
        return np.broadcast_to(np.arange(len(names)), shape)
    given = np.asarray(family, dtype=str)
    if given.shape not in (shape, shape[-1:]) or (np.sort(given, axis=-1) != sorted(names)).any():
        raise InputError(f"family must name the model's shock families {names}, in the order of B's columns.")
    rank = np.argsort(np.argsort(given, axis=-1, kind="stable"), axis=-1)
    return np.broadcast_to(np.argsort(names, kind="stable")[rank], shape)


def volatility_arrays(families: Sequence[Family], names: Container[object]) -> list[str]:
    """Pick the volatility's among the `names` of arrays. A custom family may have taken such a name for a shape."""
    return [name for name in VOLATILITY_ARRAYS if name in names and name not in shape_names(families)]


def _volatility(families: Sequence[Family], arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the volatility parameters (..., n, k) among named arrays, and the name of each."""
    *leading, n = arrays["scale"].shape
    rows = {name: arrays[name].reshape(*leading, -1, n) for name in volatility_arrays(families, arrays)}
    for name, values in rows.items():
        if (values < 0).any() or (name == "persistence" and (values >= 1).any()):
            raise InputError(f"{name} must not be negative{', and must be below 1' * (name == 'persistence')}.")
        if name == "regime_factor" and not values.all():
            raise InputError(f"{name} must be positive.")
    stacked = np.concatenate([np.zeros((*leading, 0, n)), *rows.values()], axis=-2)
    return np.swapaxes(stacked, -1, -2), tuple(name for name, values in rows.items() for _ in range(values.shape[-2]))


def parameters_from(
    families: tuple[Family, ...], terms: Sequence[str], arrays: Mapping[str, np.ndarray], family: Any = None,
    mirrored: Any = False,
) -> Parameters:  # fmt: skip
    """Build `Parameters` from named arrays. `family` (..., n) names each shock's family, if not in order."""
    scale, n = arrays["scale"], len(families)
    member = members(families, family, scale.shape)
    values = np.zeros((*scale.shape, max(len(one.shapes) for one in families)))
    for position, one in enumerate(families):
        for s, shape in enumerate(one.shapes):
            values[..., s] = np.where(member == position, arrays[shape.name], values[..., s])
    empty = np.zeros((*scale.shape[:-1], 0, n, n))
    columns = [arrays[name][..., None] for name in terms] + [arrays.get("exog", np.zeros((*scale.shape, 0)))]
    sign = np.where(np.broadcast_to(mirrored, scale.shape), -1.0, 1.0)
    lags = arrays.get("ar", empty), arrays.get("ma", empty)
    coefficients = np.concatenate(columns, -1), *lags, arrays["B"]
    parameters = Parameters(scale, values, member, sign, families, *coefficients, *_volatility(families, arrays))
    with np.errstate(all="ignore"):
        defined = np.isfinite(parameters.log_density(np.zeros((*scale.shape[:-1], 1, n)))).all()
    if not defined or np.isnan(values).any():
        raise InputError(f"The shock densities are not defined at these values of {shape_names(families)}.")
    return parameters


def check_beside_rest(names: Sequence[str]) -> None:
    """Refuse names of shocks that would clash with that of the pooled rest."""
    distinct_names("The names, with that of the rest,", (*names, OTHER_SHOCKS), len(names) + 1)
