"""The MA part: from the errors of the mean e to the residuals u = b(L)^-1 e, which are zero before the sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from svarma_pm import simd
from svarma_pm.compat import Tensor
from svarma_pm.jit import helper, unsigned
from svarma_pm.system import polynomials
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.matrices import inner
from svarma_pm.system.stages.stage import OWN, Call, Places, Stage, Tangent, Values, later_stages


@helper
def _filter_small(u: np.ndarray, b: np.ndarray, time: int, step: int) -> None:
    """Run the recursion for n <= 3 and q <= 2 with its state in registers; `b` is padded to (2, 3, 3)."""
    n, length = u.shape
    second, third = (1 if n > 1 else 0), n - 1
    a0, a1, a2, a3, a4, a5, a6, a7, a8 = b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8]
    c0, c1, c2, c3, c4, c5, c6, c7, c8 = b[9], b[10], b[11], b[12], b[13], b[14], b[15], b[16], b[17]
    x1, y1, z1, x2, y2, z2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(length):
        t = unsigned(time)
        # Grouped so that a step waits on the one before it for a product and two sums only.
        x = (u[0, t] - c0 * x2 - (c1 * y2 + c2 * z2) - a0 * x1) - (a1 * y1 + a2 * z1)
        y = (u[second, t] - c3 * x2 - (c4 * y2 + c5 * z2) - a3 * x1) - (a4 * y1 + a5 * z1)
        z = (u[third, t] - c6 * x2 - (c7 * y2 + c8 * z2) - a6 * x1) - (a7 * y1 + a8 * z1)
        # With fewer than three series a padding row aliases a real one, which is stored later and wins.
        u[third, t], u[second, t], u[0, t] = z, y, x
        x2, y2, z2, x1, y1, z1 = x1, y1, z1, x, y, z
        time += step


@helper
def _filter(u: np.ndarray, theta: np.ndarray, first: int, q: int, step: int) -> None:
    """Apply b(L)^-1 in place for `step` = 1, and its adjoint (reversed time, transposed b) for -1."""
    n, length = u.shape
    small = n <= 3 and q <= 2
    b = np.zeros(18 if small else q * n * n)
    for lag in range(q):
        for i in range(n):
            for j in range(n):
                at = i * n + j if step > 0 else j * n + i
                b[(lag * 3 + i) * 3 + j if small else (i * q + q - 1 - lag) * n + j] = theta[first + lag * n * n + at]
    time = 0 if step > 0 else length - 1
    if small:
        _filter_small(u, b, time, step)
        return
    # Time-major and led by q rows of zeros, so that a row of b, oldest lag first, meets contiguous memory.
    state = np.zeros((q + length) * n)
    for done in range(length):
        for i in range(n):
            value = u[i, unsigned(time)] - simd.dot(b, i * q * n, state, done * n, q * n)
            state[unsigned((q + done) * n + i)] = value
            u[i, unsigned(time)] = value
        time += step


def _kernel(call: Call, depth: int, errors: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, at, q = errors.shape[0], call.table[depth, OWN], call.table[depth, OWN + 1]
    _filter(errors, call.values, at, q, np.int64(1))
    total = later_stages(call, depth, errors, adjoint, total)
    _filter(adjoint, call.values, at, q, np.int64(-1))
    for lag in range(q):
        inner(call.gradient, at + lag * n * n, adjoint, errors, lag + 1, -1.0)
    return total


@dataclass(frozen=True, eq=False)
class MovingAverage(Stage):
    """Inverts `q` MA lags of `n` series."""

    n: int
    q: int

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        return {"ma": (self.q, self.n, self.n)}

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, float]:
        return polynomials.divide(-parameters.ma[..., : self.q, :, :], series[..., None])[..., 0], 0.0

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, float]:
        from svarma_pm.system.stages.recursions import InverseMA

        return cast(Tensor, InverseMA(self.q)(values["ma"], series)) if self.q else series, 0.0

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        return [Stage.Kernel(_kernel, [places["ma"].start, self.q])] if self.q else []

    def linearise(
        self, values: Values[np.ndarray], places: Places, series: np.ndarray, tangents: Iterator[Tangent]
    ) -> tuple[np.ndarray, Iterator[Tangent]]:
        """Return u and its derivatives, which follow the same recursion."""
        n, q, ma, block = self.n, self.q, values["ma"], places["ma"]
        u = polynomials.divide(-ma, series[..., None])[..., 0]

        def filtered() -> Iterator[Tangent]:
            padded, carried = np.vstack([np.zeros((q, n)), u]), np.zeros((q, n, block.stop))
            for rows, shift, _ in tangents:
                drive = np.zeros((q + len(shift), n, block.stop))
                drive[:q], drive[q:, :, : block.start] = carried, shift
                for i, lag in np.ndindex(n, q):
                    at = block.start + (lag * n + i) * n
                    drive[q:, i, at : at + n] = -padded[rows.start + q - lag - 1 : rows.stop + q - lag - 1]
                polynomials.recurse(drive[None], -ma[None], q)
                carried = drive[-q:]
                yield Tangent(rows, drive[q:])

        return u, filtered() if q else tangents
