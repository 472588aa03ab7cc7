"""Missing values as unknowns: the errors of the mean move with them, in their own period and as lags."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from svarma_pm.compat import Tensor
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages.matrices import matrix_at
from svarma_pm.system.stages.stage import DATA, OWN, Call, Places, Stage, Values, later_stages

_PERIOD, _SERIES = range(2)


def _kernel(call: Call, depth: int, errors: np.ndarray, adjoint: np.ndarray, total: float) -> float:
    n, length = errors.shape
    row = call.table[depth]
    at, count, lags_at, k, p = row[OWN], row[OWN + 1], row[OWN + 2], row[OWN + 3], row[OWN + 4]
    holes, early = matrix_at(call.data, row[DATA] + 1, count, 2), row[OWN + 5]
    own = matrix_at(call.data, row[DATA] + 1 + 2 * count, early, early + 1)  # the root, then its product with the mean
    for r in range(early):
        value = -own[r, early]
        for h in range(early):
            value += own[r, h] * call.values[at + h]
        total -= 0.5 * value**2
        for h in range(early):
            call.gradient[at + h] -= value * own[r, h]
    for h in range(count):
        t, j, move = int(holes[h, _PERIOD]), int(holes[h, _SERIES]), call.values[at + h]
        if t >= 0:
            errors[j, t] += move
        for lag in range(max(1, -t), min(p, length - 1 - t) + 1):
            for i in range(n):
                errors[i, t + lag] -= call.values[lags_at + i * k + (lag - 1) * n + j] * move
    total = later_stages(call, depth, errors, adjoint, total + call.data[row[DATA]])
    for h in range(count):
        t, j, move = int(holes[h, _PERIOD]), int(holes[h, _SERIES]), call.values[at + h]
        slope = adjoint[j, t] if t >= 0 else 0.0
        for lag in range(max(1, -t), min(p, length - 1 - t) + 1):
            for i in range(n):
                place = lags_at + i * k + (lag - 1) * n + j
                slope -= call.values[place] * adjoint[i, t + lag]
                call.gradient[place] -= adjoint[i, t + lag] * move
        call.gradient[at + h] += slope
    return total


@dataclass(frozen=True, eq=False)
class Holes(Stage):
    """Moves the errors of a regression with `d` terms and `p` lags by how far each hole is from its stand-in.

    The model says nothing of the *early* holes, in the rows that serve only as lags. They have a normal density,
    and a negative period.
    """

    n: int = 0
    d: int = 0
    p: int = 0
    cells: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))  # period, series
    stand_in: np.ndarray = field(default_factory=lambda: np.zeros(0))  # what the earlier stage took for each
    mean: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of the early holes
    root: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # R with R'R their precision

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """Each hole less its stand-in."""
        return {"holes": (len(self.cells),)}

    @cached_property
    def own_rows(self) -> np.ndarray:
        """A matrix (early, count) whose product with the holes' block, less `own_target`, is standard normal."""
        return np.hstack([self.root, np.zeros((len(self.root), len(self.cells) - len(self.root)))])

    @property
    def own_target(self) -> np.ndarray:
        """See `own_rows`."""
        return self.root @ (self.mean - self.stand_in[: len(self.mean)])

    @property
    def _constant(self) -> float:
        return float(np.linalg.slogdet(self.root / np.sqrt(2 * np.pi))[1])

    def effects(self, ar: np.ndarray, length: int, first: int = 0) -> np.ndarray:
        """Return the derivatives (..., T, n, count) of the errors in the holes from the `first` on."""
        (period, series), leading = self.cells[first:].T, ar.shape[:-3]
        effects = np.zeros((*leading, self.p + length + self.p, self.n, len(period)))
        effects[..., self.p + period, series, np.arange(len(period))] = 1.0
        for lag in range(1, self.p + 1):
            effects[..., self.p + period + lag, :, np.arange(len(period))] = -np.moveaxis(
                ar[..., lag - 1, :, :], -1, 0
            )[series]
        return effects[..., self.p : self.p + length, :, :]

    def apply(self, parameters: Parameters, series: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return the errors of the data with the parameters' `fills`. The holes' own density goes to the first."""
        if not len(self.cells):
            return series, 0.0
        length, moves = series.shape[-2], np.zeros((*parameters.leading, self.p + series.shape[-2], self.n))
        moves[..., self.p + self.cells[:, 0], self.cells[:, 1]] = parameters.fills - self.stand_in
        series = series + moves[..., self.p :, :]
        for lag in range(1, self.p + 1):
            series -= moves[..., self.p - lag : -lag, :] @ np.swapaxes(parameters.ar[..., lag - 1, :, :], -1, -2)
        own = self._constant - 0.5 * (
            ((parameters.fills - self.stand_in) @ self.own_rows.T - self.own_target) ** 2
        ).sum(-1)
        return series, np.multiply.outer(own, np.arange(length) == 0)

    def graph(self, values: Values[Tensor], series: Tensor) -> tuple[Tensor, Tensor | float]:
        if not len(self.cells):
            return series, 0.0
        import pytensor.tensor as pt

        moves = pt.zeros((self.p + series.shape[0], self.n), dtype="float64")
        moves = moves[self.p + self.cells[:, 0], self.cells[:, 1]].set(values["holes"])
        series = series + moves[self.p :]
        for lag in range(1, self.p + 1):
            matrix = values["coefficients"][:, self.d + (lag - 1) * self.n : self.d + lag * self.n]
            series = series - (moves[self.p - lag : -lag, None] * matrix).sum(axis=-1)
        own = self._constant - 0.5 * (((values["holes"] * self.own_rows).sum(axis=1) - self.own_target) ** 2).sum()
        return series, own * pt.eq(pt.arange(series.shape[0]), 0)

    def kernels(self, places: Places) -> list[Stage.Kernel]:
        if not len(self.cells):
            return []
        lags = places["coefficients"].start + self.d, self.d + self.n * self.p, self.p
        numbers = np.r_[self._constant, self.cells.ravel(), np.column_stack([self.root, self.own_target]).ravel()]
        return [Stage.Kernel(_kernel, [places["holes"].start, len(self.cells), *lags, len(self.root)], numbers)]
