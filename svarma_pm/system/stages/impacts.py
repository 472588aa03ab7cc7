"""From residuals to shocks, where B has zeros. Theta holds B diag(scale) itself, since its inverse cannot show them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.system.stages.matrices import invert
from svarma_pm.system.stages.mixing import Mixing
from svarma_pm.system.stages.stage import OWN, ArrayT, Call, Places, Stage, Tangent, Values, later_stages


def _kernel(call: Call, depth: int, u: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    """Put the block's inverse in its place, for the kernel of `Mixing`, and carry the derivative back."""
    n, at = len(u), call.table[depth, OWN]
    impact, inverse, local = np.empty((n, n)), np.empty((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            impact[i, j] = call.values[at + i * n + j]
    invert(impact, inverse)
    for i in range(n):
        for j in range(n):
            call.values[at + i * n + j] = inverse[i, j]
    total = later_stages(call, depth, u, adjoint, total)

    for i in range(n):
        for j in range(n):
            for m in range(n):
                local[i, j] += call.gradient[at + i * n + m] * inverse[j, m]
    for i in range(n):
        for j in range(n):
            slope = 0.0
            for m in range(n):
                slope -= inverse[m, i] * local[m, j]
            call.gradient[at + i * n + j] = slope
    return total


@dataclass(frozen=True, eq=False)
class Impacts(Mixing):
    """Unmixes by the inverse of its block, which is fixed at the `zeros` (n, n)."""

    zeros: np.ndarray

    @property
    def _plain(self) -> Mixing:
        return Mixing(np.eye(len(self.zeros)))

    @property
    def fixed(self) -> dict[str, np.ndarray]:
        return {"mixing": self.zeros}

    def ma_and_impact(self, values: Values[ArrayT], invert: Callable[[ArrayT], ArrayT]) -> tuple[ArrayT, ArrayT]:
        return values["ma"], values["mixing"]

    def blocks_of(self, ma: np.ndarray, impact: np.ndarray) -> dict[str, np.ndarray]:
        return {"ma": ma, "mixing": impact}

    def turned(self, values: Values[np.ndarray], turn: np.ndarray) -> dict[str, np.ndarray]:
        return {"mixing": -values["mixing"] @ turn}

    def near(self, mixing: np.ndarray) -> np.ndarray:
        """Return a block whose shocks are a small rotation from those of a V. Merely clearing entries fits far worse.

        The shocks with most zeros are turned first, each as far as the earlier ones leave room to meet its own.
        """
        impact, n = np.linalg.inv(mixing @ self.whiten), len(mixing)
        rotation, room = np.zeros((n, n)), np.eye(n)
        for shock in np.argsort(-self.zeros.sum(axis=0), kind="stable"):
            still = impact[self.zeros[:, shock]] @ room
            allowed = np.linalg.eigh(still.T @ still)[1][:, : max(1, room.shape[1] - len(still))]
            turn = allowed @ (allowed.T @ room[shock] + 1e-9)
            rotation[:, shock] = room @ turn / np.linalg.norm(turn)
            room = room @ np.linalg.svd(turn[None])[2][1:].T
        return np.where(self.zeros, 0.0, impact @ rotation)

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor]:
        import pytensor.tensor as pt

        return self._plain.graph({"mixing": cast(Tensor, pt.linalg.inv(values["mixing"]))}, series)

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        return [Stage.Kernel(_kernel, [places["mixing"].start]), *self._plain.kernels(places)]

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        return self._plain.linearise({"mixing": np.linalg.inv(values["mixing"])}, places, series, tangents)
