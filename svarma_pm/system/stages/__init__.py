"""The likelihood as a row of stages, one a file: errors of the mean, holes, residuals, shocks, volatility, density."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.shocks import Family
from svarma_pm.system.stages.density import Density
from svarma_pm.system.stages.dynamic import DynamicVolatility
from svarma_pm.system.stages.free_roots import FreeRoots
from svarma_pm.system.stages.holes import Holes
from svarma_pm.system.stages.impacts import Impacts
from svarma_pm.system.stages.mean import Mean
from svarma_pm.system.stages.mixing import Mixing
from svarma_pm.system.stages.moving_average import MovingAverage
from svarma_pm.system.stages.regimes import Regimes
from svarma_pm.system.stages.reweighted import Reweighted
from svarma_pm.system.stages.volatility import Volatility, VolatilityStage

__all__ = ["DynamicVolatility", "Regimes", "Row", "Volatility"]

VOLATILITIES = {kind.name: kind for kind in (Volatility, DynamicVolatility, Regimes)}
VOLATILITY_ARRAYS = {name: dims for kind in VOLATILITIES.values() for name, dims in kind.arrays.items()}

VolatilityChoice = str | Volatility | Sequence[object] | Mapping[str, object] | None


class Row(NamedTuple):
    """The stages, in the order in which the observations pass them."""

    mean: Mean
    holes: Holes
    moving_average: MovingAverage
    mixing: Mixing | FreeRoots
    volatility: VolatilityStage
    density: Density

    @classmethod
    def of(
        cls, design: np.ndarray, holes: Holes, q: int, lead: int, whiten: np.ndarray, volatility: Volatility,
        families: tuple[Family, ...], zeros: np.ndarray | None = None,
    ) -> "Row":  # fmt: skip
        """Return the stages for observations with a `design` (T, k), and a shock of each of `families`.

        With a `lead`, which is then q, the MA roots may lie anywhere. Without one, B may have `zeros` (n, n).
        """
        n, varying = len(families), volatility.stage(families, lead + len(design))
        mixing = FreeRoots(n, q) if lead else Mixing(whiten) if zeros is None else Impacts(whiten, zeros)
        if isinstance(mixing, FreeRoots) and volatility:
            varying = Reweighted(families, varying, mixing)
        return cls(Mean(n, design), holes, MovingAverage(n, q - lead), mixing, varying, Density(families, lead))


def resolve_volatility(given: object) -> Volatility:
    """Turn a ``volatility=`` argument into its object. A list holds dates, and a mapping `Volatility.describe`."""
    if given is None or isinstance(given, Volatility):
        return Volatility() if given is None else given
    if isinstance(given, list | tuple):
        return Regimes(given)
    options: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"kind": given}
    name = options.pop("kind", "regimes" if "dates" in options else None)
    kind = VOLATILITIES[checks.choice("volatility", name, VOLATILITIES)]
    for key in options:
        checks.choice(f"An option of {kind.name} volatility", key, inspect.signature(kind).parameters)
    if kind is Regimes and "dates" not in options:
        raise InputError("Regimes need their dates, as in sv.Regimes(['1979Q3', '1984Q1']).")
    return kind(**options)
