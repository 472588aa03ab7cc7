"""What every shock family provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numba import float64, int64, void
from scipy.special import expit, gammaln, logit

from svarma_pm import jit
from svarma_pm.jit import POINTER

AT_BOUND = 40.0  # the coordinate at which a shape parameter equals its bound in floating point
KNEE = 4.0  # volatility's reaction to a shock levels off from about this many variances

# Quadrature over the whole line: z = sinh(s) on an even grid of s, which reaches far into heavy tails.
_STEP = 0.004
NODES = np.sinh(np.arange(-5000, 5001) * _STEP)
WEIGHTS = _STEP * np.hypot(1, NODES)

_DENSITY, _REACTION = float64(POINTER, int64, POINTER, float64, POINTER, POINTER), void(POINTER, POINTER)
call_density, call_reaction = jit.call_at(_DENSITY), jit.call_at(_REACTION)

NUMPY = SimpleNamespace(
    abs=np.abs, exp=np.exp, gammaln=gammaln, log=np.log, log1p=np.log1p,
    logaddexp=np.logaddexp, sqrt=np.sqrt, where=np.where,
)  # fmt: skip


@dataclass(frozen=True)
class Shape:
    """A bounded shape parameter, and the unbounded coordinate in which it is estimated."""

    name: str  # in ``params``
    lower: float
    upper: float
    start: float  # a typical value: the search starts there and the default prior is centred there
    log: bool = False  # whether the coordinate is the logit of the logarithm's place between the bounds
    odd: bool = False  # whether mirroring the density negates it
    width: float = 1.0  # the step in the coordinate that matters about as much as a step of 1 does for df

    @property
    def fixed(self) -> bool:
        """Whether the bounds are equal, so that it is not estimated."""
        return self.lower == self.upper

    @cached_property
    def span(self) -> tuple[float, float]:
        """The bounds, on the log scale if `log`."""
        return (np.log(self.lower), np.log(self.upper)) if self.log else (self.lower, self.upper)

    @cached_property
    def typical(self) -> float:
        """The coordinate of `start`."""
        return float(self.coordinate(self.start))

    def value(self, coordinate: Any) -> Any:
        """Map coordinates to values."""
        low, high = self.span
        place = low + (high - low) * expit(coordinate)
        inside = self.lower if self.fixed else np.exp(place) if self.log else place
        return np.where(coordinate >= AT_BOUND, self.upper, np.where(coordinate <= -AT_BOUND, self.lower, inside))

    def slope(self, coordinate: float) -> float:
        """Return the derivative of `value`."""
        (low, high), share = self.span, expit(coordinate)
        return (high - low) * share * (1 - share) * (self.value(coordinate) if self.log else 1.0)

    def coordinate(self, value: Any) -> Any:
        """Map values to coordinates."""
        if self.fixed:
            return np.zeros(np.shape(value))
        low, high = self.span
        share = np.clip(((np.log(value) if self.log else value) - low) / (high - low), 0, 1)
        return np.clip(logit(share), -AT_BOUND, AT_BOUND)


@dataclass(frozen=True)
class Family(ABC):
    """A centred density for z = shock / scale.

    Methods take the shape parameters last, in the order of `shapes`, and broadcast over them.
    """

    reaction_kernel: ClassVar[Callable[..., None] | None] = None
    """Writes `reaction` from the shapes, in plain arithmetic that Numba, NumPy and PyTensor can all run."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name by which ``shocks=`` and ``params`` refer to the family."""

    @property
    def shapes(self) -> tuple[Shape, ...]:
        """The parameters other than the scale."""
        return ()

    @property
    def kinked(self) -> bool:
        """Whether the log-density has a kink, which makes its observed curvature useless."""
        return False

    @property
    def closed_under_mirroring(self) -> bool:
        """Whether negating the odd shape parameters gives the mirror image."""
        return True

    @property
    def pilot(self) -> "Family":
        """A simpler family whose optima are good starts for this one; the family itself if there is none."""
        return self

    @abstractmethod
    def formula(self, math: Any, z: Any, *shapes: Any) -> Any:
        """Write the log-density with the functions of `math`, which is NumPy-like or ``pytensor.tensor``."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: tuple[int, ...], *shapes: Any) -> np.ndarray:
        """Draw z with shape `size`."""

    @abstractmethod
    def variance(self, math: Any, *shapes: Any) -> Any:
        """Write the variance of z, which is inf where it does not exist."""

    @property
    @abstractmethod
    def kernel(self) -> Any:
        """The function ``(z, size, shapes, smooth, dz, dshapes)`` that `address` compiles.

        It returns the summed log-density, and writes its derivatives into `dz` and `dshapes`. A family with
        a kink rounds it over a width `smooth`.
        """

    @property
    def address(self) -> int:
        """Where the compiled kernel is in this process."""
        return jit.address(self.kernel, _DENSITY)

    @property
    def reaction_address(self) -> int:
        """Where the compiled `reaction_kernel` is in this process; 0 if there is none."""
        own = type(self).reaction_kernel
        return 0 if own is None else jit.address(own, _REACTION)

    @cached_property
    def typical_reaction(self) -> tuple[float, float]:
        """The `reaction` that suits the density at its typical shapes."""
        mass = self.mass(*(shape.start for shape in self.shapes))
        knee = KNEE * np.pi / 2 * float(mass @ np.abs(NODES)) ** 2  # a variance that heavy tails do not break
        return 1 / float(mass @ (NODES**2 / (knee + NODES**2))), knee

    def reaction(self, *shapes: Any) -> list[Any]:
        """Return the gain and knee of g = gain z^2 / (knee + z^2) - 1, which drives volatility and averages zero."""
        own = type(self).reaction_kernel
        if own is None:
            return list(self.typical_reaction)
        out = [0.0, 0.0]
        own(list(shapes), out)
        return out

    def mass(self, *shapes: Any) -> np.ndarray:
        """Return the probability near each of the quadrature's `NODES`."""
        return np.exp(np.nan_to_num(self.logpdf(NODES, *shapes), nan=-np.inf)) * WEIGHTS

    def logpdf(self, z: Any, *shapes: Any) -> np.ndarray:
        """Evaluate the log-density on arrays."""
        return self.formula(NUMPY, z, *shapes)

    def sd(self, *shapes: Any) -> np.ndarray:
        """Evaluate the standard deviation of z on arrays."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.sqrt(self.variance(NUMPY, *shapes))

    def information(self, scores: np.ndarray) -> np.ndarray:
        """Estimate the information in one draw about (location, log scale, shapes) from scores (T, 2 + shapes)."""
        return scores.T @ scores / len(scores)

    def blurred_curvature(self, error: float) -> float:
        """Return the share of the curvature in location that is left when z has a normal `error` of this sd.

        For a smooth density the loss is of second order, and is ignored.
        """
        return 1.0

    def describe(self) -> dict[str, Any]:
        """Return the name and options, as a model file or an archive holds them."""
        return {"family": self.name, **asdict(self)}
