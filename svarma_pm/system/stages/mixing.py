"""From residuals to shocks. Theta holds a free matrix V, with V @ whiten = (B diag(scale))^-1."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.matrices import add_product, inner, invert, matrix_at
from svarma_pm.system.stages.stage import DATA, OWN, ArrayT, Call, Places, Stage, Tangent, Values, later_stages


def _kernel(call: Call, depth: int, u: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, length = u.shape
    at, whiten = call.table[depth, OWN], matrix_at(call.data, call.table[depth, DATA], n, n)
    unmix, inverse = np.zeros((n, n)), np.zeros((n, n))
    add_product(unmix, call.values, at, n, np.int64(1), whiten)
    w = np.zeros(2 * n * n)  # unmix, then its derivative
    for i in range(n):
        for j in range(n):
            w[i * n + j] = unmix[i, j]
    z, dz = np.zeros((n, length)), np.zeros((n, length))
    add_product(z, w, np.int64(0), n, np.int64(1), u)
    total = later_stages(call, depth, z, dz, total + length * invert(unmix, inverse))

    inner(w, n * n, dz, u, np.int64(0), 1.0)
    for i in range(n):
        for j in range(n):
            value = 0.0
            for m in range(n):
                value += (w[n * n + i * n + m] + length * inverse[m, i]) * whiten[j, m]
            call.gradient[at + i * n + j] = value
    add_product(adjoint, w, np.int64(0), np.int64(1), n, dz)
    return total


@dataclass(frozen=True, eq=False)
class Mixing(Stage):
    """Unmixes residuals that `whiten` (n, n) would make roughly uncorrelated."""

    whiten: np.ndarray

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """V."""
        return {"mixing": self.whiten.shape}

    def ma_and_impact(self, values: Values[ArrayT], invert: Callable[[ArrayT], ArrayT]) -> tuple[ArrayT, ArrayT]:
        """Return the b_j and B diag(scale) that theta's blocks stand for."""
        return values["ma"], invert(values["mixing"] @ self.whiten)

    def blocks_of(self, ma: np.ndarray, impact: np.ndarray) -> dict[str, np.ndarray]:
        """Undo `ma_and_impact`."""
        return {"ma": ma, "mixing": np.linalg.inv(self.whiten @ impact)}

    def turned(self, values: Values[np.ndarray], turn: np.ndarray) -> dict[str, np.ndarray]:
        """Return the change of theta's blocks that adds `turn` @ z to the shocks z."""
        return {"mixing": turn @ values["mixing"]}

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shocks B^-1 u. In this form the later stages divide by the scale."""
        return series @ np.swapaxes(np.linalg.inv(parameters.B), -1, -2), -np.linalg.slogdet(parameters.B)[1][..., None]

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor]:
        """Build the shocks over their scale."""
        import pytensor.tensor as pt

        unmix = values["mixing"] @ self.whiten
        return (unmix @ series.T).T, pt.log(pt.abs(pt.linalg.det(unmix)))

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        """Return the kernel."""
        return [Stage.Kernel(_kernel, [places["mixing"].start], self.whiten)]

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        """Return the shocks and their derivatives. In V's place is a change E that turns shocks z into (I + E) z."""
        unmix, n, block = values["mixing"] @ self.whiten, len(self.whiten), places["mixing"]
        z = series @ unmix.T

        def unmixed() -> Iterator[Tangent]:
            for rows, earlier, _ in tangents:
                shift = np.zeros((len(earlier), n, block.stop))
                shift[..., : block.start] = unmix @ earlier
                for i in range(n):
                    shift[:, i, block.start + i * n : block.start + (i + 1) * n] = z[rows]
                yield Tangent(rows, shift)

        return z, unmixed()
