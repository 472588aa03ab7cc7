"""A family that the user defines by its log-density in PyTensor."""

import ctypes
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks.family import NODES, NUMPY, WEIGHTS, Family, Shape

_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, _POINTER, ctypes.c_int64, _POINTER, ctypes.c_double, _POINTER, _POINTER)
_TAKEN = {"const", "trend", "exog", "ar", "ma", "B", "scale", "sigma", "family", "mirrored", "sampled_family", "theta"}
_TAKEN |= {"variable", "series", "lagged", "shock", "regressor", "ar_lag", "ma_lag", "chain", "draw", "replicate"}


class _Compiled:
    """The log-density and its derivatives, compiled once in each process."""

    def __init__(self, log_density: Callable[..., Any], count: int) -> None:
        import pytensor
        import pytensor.tensor as pt

        inputs = [pt.dvector() for _ in range(1 + count)]
        value = log_density(*inputs)
        slopes: Any = pt.grad(value.sum(), inputs)
        self._function = pytensor.function(inputs, [value, *slopes], mode="NUMBA")
        self._lock = threading.Lock()  # a PyTensor function keeps its arguments in shared storage
        self._count = count
        self.callback = _CALLBACK(self._kernel)

    def __call__(self, *inputs: Any) -> list[np.ndarray]:
        arrays = np.broadcast_arrays(*inputs)
        with self._lock:
            outputs = self._function(*(np.array(array, dtype=float).ravel() for array in arrays))
        return [output.reshape(arrays[0].shape) for output in outputs]

    def _kernel(self, z: Any, size: int, shapes: Any, smooth: float, dz: Any, dshapes: Any) -> float:
        try:
            values = [shapes[i] for i in range(self._count)]
            value, slope, *by_shape = self(np.ctypeslib.as_array(z, (size,)), *values)
        except (ArithmeticError, ValueError):
            return np.nan  # an exception cannot cross the C boundary; the optimiser backs away from NaN
        np.ctypeslib.as_array(dz, (size,))[:] = slope
        for index, terms in enumerate(by_shape):
            dshapes[index] = terms.sum()
        return value.sum()


_COMPILED: dict[str, _Compiled] = {}


@dataclass(frozen=True)
class CustomFamily(Family):
    """A shock density of your own.

    The density is checked on creation: it must integrate to 1, have mean 0 and agree with its sampler.

    Parameters
    ----------
    label : str
        The family's name in results.
    log_density : callable
        ``log_density(z, *shapes)``, elementwise in PyTensor, for z = shock / scale.
    sampler : callable
        ``sampler(rng, size, *shapes)``, which draws z with a ``numpy.random.Generator``.
    bounds : mapping, optional
        ``name: (lower, upper)`` or ``name: (lower, upper, start)`` for each shape parameter, all finite.
    odd : sequence of str, optional
        The shape parameters whose negation mirrors the density. If an asymmetric density has none, results
        mark in ``params["mirrored"]`` the shocks that follow its mirror image.
    """

    label: str
    log_density: Callable[..., Any] = field(compare=False, repr=False)
    sampler: Callable[..., np.ndarray] = field(compare=False, repr=False)
    bounds: Mapping[str, Sequence[float]] = field(default_factory=dict, compare=False)
    odd: Sequence[str] = field(default=(), compare=False)
    _key: str = field(default_factory=lambda: uuid.uuid4().hex, init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label:
            raise InputError(f"A family's label must be a non-empty string, not {self.label!r}.")
        if not isinstance(self.bounds, Mapping):
            raise InputError("bounds must map each shape parameter's name to (lower, upper).")
        for name in self.odd:
            checks.choice("An entry of odd", name, self.bounds)
        for values in self._probes:
            self._check(values)

    @property
    def name(self) -> str:
        return self.label

    @cached_property
    def shapes(self) -> tuple[Shape, ...]:
        """The parameters named in `bounds`."""
        shapes = []
        for name, given in self.bounds.items():
            if not isinstance(name, str) or not name.isidentifier() or name in _TAKEN:
                raise InputError(f"{name!r} cannot name a shape parameter: it is taken, or not an identifier.")
            limits = checks.floats(f"bounds[{name!r}]", given)
            if limits.shape not in {(2,), (3,)} or limits[0] >= limits[1]:
                raise InputError(f"bounds[{name!r}] must be (lower, upper) or (lower, upper, start), lower first.")
            lower, upper, *start = limits.tolist()
            if name in self.odd and lower != -upper:
                raise InputError(f"{name!r} is odd, so its bounds must be symmetric about zero.")
            middle = np.sqrt(lower * upper) if lower > 0 else (lower + upper) / 2
            first = checks.number(f"The start of {name!r}", start[0] if start else middle, lower, upper)
            shapes.append(Shape(name, lower, upper, first, log=lower > 0, odd=name in self.odd))
        return tuple(shapes)

    @property
    def _probes(self) -> list[list[float]]:
        """Shape values at which the density's properties are examined."""
        return [[float(s.value(s.coordinate(s.start) + step)) for s in self.shapes] for step in (0.0, 0.4)]

    @property
    def _compiled(self) -> _Compiled:
        if self._key not in _COMPILED:
            try:
                _COMPILED[self._key] = _Compiled(self.log_density, len(self.shapes))
            except (TypeError, ValueError, AttributeError) as error:
                raise InputError(
                    f"log_density of {self.label!r} must be a PyTensor expression in z and each of its "
                    f"{len(self.shapes)} shape parameters: {error}"
                ) from error
        return _COMPILED[self._key]

    def _check(self, values: list[float]) -> None:
        mass = self.mass(*values)
        if abs(mass.sum() - 1) > 1e-3:
            raise InputError(f"The density {self.label!r} integrates to {mass.sum():.4g}, not 1.")
        if abs(mass @ NODES) > 1e-3 * (mass @ np.abs(NODES)):
            raise InputError(f"The density {self.label!r} has mean {mass @ NODES:.4g}, not 0: centre it.")
        count = 20_000
        try:
            draws = np.sort(self.sample(np.random.default_rng(0), (count,), *values))
        except TypeError as error:
            raise InputError(f"sampler of {self.label!r} must take (rng, size, *shapes): {error}") from error
        levels = np.interp(draws, NODES, np.cumsum(mass) - mass / 2)
        if draws.shape != (count,) or not np.abs(levels - np.arange(count) / count).max() < 0.025:
            raise InputError(f"The sampler of {self.label!r} does not draw from its log_density.")

    @cached_property
    def closed_under_mirroring(self) -> bool:
        """Whether negating the odd shape parameters gives the mirror image."""
        z, values = np.linspace(-4, 4, 17), self._probes[1]
        other = [-value if shape.odd else value for shape, value in zip(self.shapes, values, strict=True)]
        return bool(np.allclose(self.logpdf(z, *values), self.logpdf(-z, *other), rtol=1e-8))

    @cached_property
    def kinked(self) -> bool:
        """Whether the slope of the log-density jumps: halving the grid then leaves its largest step as it is."""
        slope = self._compiled(np.linspace(-5, 5, 40_000), *self._probes[1])[1]
        return bool(np.abs(np.diff(slope)).max() > 0.9 * np.abs(np.diff(slope[::2])).max() + 1e-12)

    @property
    def kernel(self) -> Any:
        """A C callback into the compiled PyTensor function."""
        return self._compiled.callback

    @property
    def address(self) -> int:
        return ctypes.cast(self.kernel, ctypes.c_void_p).value or 0

    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        """Write the user's log-density."""
        return self._compiled(z, *shapes)[0] if math is NUMPY else self.log_density(z, *shapes)

    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        """Draw z with the user's sampler."""
        return np.asarray(self.sampler(rng, size, *shapes), dtype=float)

    def variance(self, math: Any, *shapes: Any) -> Any:
        """Find the variance by quadrature; it is inf if the far tails still add to it."""

        def integrate(mass: Any) -> Any:
            terms = mass * NODES**2
            return math.where(terms[np.abs(NODES) > 1e7].sum() > 0.01 * terms.sum(), np.inf, terms.sum())

        if math is not NUMPY:
            return integrate(math.exp(self.log_density(math.as_tensor(NODES), *shapes)) * WEIGHTS)
        if not shapes:
            return integrate(self.mass())
        return np.vectorize(lambda *values: integrate(self.mass(*values)), otypes=[float])(*shapes)

    def describe(self) -> dict[str, Any]:
        """Return the label and bounds. The functions are not saved."""
        return {"family": self.label, "custom": {s.name: [s.lower, s.upper] for s in self.shapes}}
