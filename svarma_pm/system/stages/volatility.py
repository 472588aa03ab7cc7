"""What every kind of volatility provides, and the kind that is constant."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from svarma_pm.compat import Tensor
from svarma_pm.shocks import Family, Shape
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.stage import Places, Stage, Values


@dataclass(frozen=True, eq=False)
class VolatilityStage(Stage):
    """Divides shocks of the given `families` by a volatility v that is known one period ahead.

    Its methods on arrays broadcast over the parameters' leading dimensions (...), and give log v. If the first
    integer of its kernel is set, that passes on (2 n, T): the shocks over v and, below them, log v.
    """

    families: tuple[Family, ...]

    @property
    @abstractmethod
    def shapes(self) -> tuple[Shape, ...]:
        """The parameters that each shock has."""

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """A row for each shock."""
        return {"volatility": (len(self.families), len(self.shapes))}

    @property
    def bounded(self) -> list[tuple[int, Shape]]:
        """All of its parameters."""
        return [(i, shape) for i in range(len(self.families)) for shape in self.shapes]

    @abstractmethod
    def of_shocks(self, parameters: Parameters, shocks: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
        """Return log v (..., T + 1, n) over the sample's last periods and the next, from their `shocks` (..., T, n).

        If those are not the whole sample, `start` (..., n) is log v in the first of them.
        """

    @abstractmethod
    def of_steady(self, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Return log v (..., T, n) where the shocks over v are `steady` (..., T, n).

        They are those of the sample or, given log v in the period after it as `start` (..., n), those that follow.
        """

    @abstractmethod
    def log_v_graph(self, values: Values[Tensor], shocks: Tensor) -> Tensor:
        """Build log v (T, n) over the sample, from its `shocks` over their scale."""

    @abstractmethod
    def typical(self, log_v: np.ndarray) -> np.ndarray:
        """Return log v (..., n) in a typical period, from its values (..., T, n) over the sample."""

    def idle(self, values: np.ndarray) -> np.ndarray:
        """Mark those of the parameters (n, k) that have no effect at these values."""
        return np.zeros(values.shape, dtype=bool)

    def revised(self, parameters: Parameters, shocks: np.ndarray) -> np.ndarray:
        """Return the `shocks` (..., T, n) of the stage before, as they are once v is known."""
        return shocks

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return the shocks over v."""
        log_v = self.of_shocks(parameters, series)[..., :-1, :]
        return series * np.exp(-log_v), -log_v.sum(axis=-1)

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor | float]:
        """Build the shocks over v."""
        import pytensor.tensor as pt

        log_v = self.log_v_graph(values, series)
        return series * pt.exp(-log_v), -log_v.sum(axis=1)


@dataclass(frozen=True)
class Volatility:
    """A choice for ``volatility=``. This base class is the constant scale."""

    name: ClassVar[str] = "constant"
    arrays: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The arrays that it can add to ``params``, with their dimensions."""
    random: ClassVar[bool] = False
    """Whether v depends on past shocks. Such a law is seldom exactly right, so its fits default to the sandwich."""

    def __bool__(self) -> bool:
        return self.name != "constant"

    def __str__(self) -> str:
        return f"{self.name} volatility"

    @property
    def regimes(self) -> tuple[str, ...]:
        """The labels along the dimension ``regime``."""
        return ()

    def placed(self, index: pd.Index) -> "Volatility":
        """Return the choice with any dates looked up in the data's `index`."""
        return self

    def within(self, rows: slice, length: int, skipped: int) -> "Volatility":
        """Return the choice for some `rows` of so many, of which the first are `skipped`."""
        return self

    def check(self, nobs: int) -> None:
        """Refuse a likelihood over the last `nobs` rows that cannot tell the parameters."""

    def thin(self, nobs: int, coefficients: int) -> dict[str, int]:
        """Return the length of each regime that so many `coefficients` can fit exactly, with no floor to stop them."""
        return {}

    def collapsed(self, values: np.ndarray, nobs: int, coefficients: int) -> list[str]:
        """Name the regimes in which they have done so, at these `values` (n, k) of the parameters."""
        return []

    def stage(self, families: tuple[Family, ...], nobs: int) -> VolatilityStage:
        """Return the stage for the last `nobs` rows of the data."""
        return _Constant(families)

    def describe(self) -> dict[str, object]:
        """Return the name and options, as a model file or an archive holds them."""
        return {"kind": self.name}


class _Constant(VolatilityStage):
    shapes = ()

    def of_shocks(self, parameters: Parameters, shocks: np.ndarray, start: np.ndarray | float = 0.0) -> np.ndarray:
        return np.zeros((*shocks.shape[:-2], shocks.shape[-2] + 1, shocks.shape[-1]))

    def of_steady(self, parameters: Parameters, steady: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        return np.broadcast_to(0.0, steady.shape)

    def typical(self, log_v: np.ndarray) -> np.ndarray:
        return log_v[..., 0, :]

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, float]:
        return series, 0.0

    def log_v_graph(self, values: Values[Tensor], shocks: Tensor) -> Tensor:
        return shocks.zeros_like()

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        return []
