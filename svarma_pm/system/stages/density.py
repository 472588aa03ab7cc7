"""The last stage: each shock's log-density."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.shocks import Family, Shape
from svarma_pm.shocks.family import call_density
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.stage import OWN, Call, Places, Stage, Values


def _kernel(call: Call, depth: int, z: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    lead = call.table[depth, OWN]
    for i in range(z.shape[0]):
        address, at = call.table[depth, OWN + 1 + 2 * i], call.table[depth, OWN + 2 + 2 * i]
        total += call_density(
            address, (z[i], z.shape[1], call.values[at:], call.smooth, adjoint[i], call.gradient[at:])
        )
        if lead:
            spare = np.zeros(2 + call.values.size - at)  # a zero, and the derivatives there
            total -= lead * call_density(address, (spare, 1, call.values[at:], call.smooth, spare[1:], spare[2:]))
            for s in range(at, call.values.size):
                call.gradient[s] -= lead * spare[2 + s - at]
    return total


def shape_places(families: Sequence[Family]) -> list[range]:
    """Return where each shock's shape parameters are in the block ``shapes``."""
    ends = np.cumsum([len(family.shapes) for family in families]).tolist()
    return [range(end - len(family.shapes), end) for family, end in zip(families, ends, strict=True)]


@dataclass(frozen=True, eq=False)
class Density(Stage):
    """Gives each shock one of `families`.

    Shocks that begin `lead` periods before the observations have that many too many, so each of those periods gives
    back the density at zero.
    """

    families: tuple[Family, ...]
    lead: int = 0

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """The shape parameters, shock by shock."""
        return {"shapes": (len(self.bounded),)}

    @property
    def bounded(self) -> list[tuple[int, Shape]]:
        return [(i, shape) for i, family in enumerate(self.families) for shape in family.shapes]

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = parameters.log_density(series).sum(axis=-1)
        if self.lead:
            terms[..., : self.lead] -= parameters.log_density(np.zeros((1, parameters.n))).sum(axis=-1)
        return series, terms

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor]:
        import pytensor.tensor as pt

        def summed(z: Tensor) -> Tensor:
            each = enumerate(zip(self.families, shape_places(self.families), strict=True))
            return pt.add(*(one.formula(pt, z[:, i], *(values["shapes"][s] for s in own)) for i, (one, own) in each))

        terms = summed(series)
        if self.lead:
            terms = terms[: self.lead].inc(-summed(pt.zeros((self.lead, len(self.families)), dtype="float64")))
        return series, terms

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        """Return the kernel, which calls each family's by address."""
        pairs = zip(self.families, shape_places(self.families), strict=True)
        each = [at for one, own in pairs for at in (one.address, places["shapes"].start + own.start)]
        return [Stage.Kernel(_kernel, [self.lead, *each])]
