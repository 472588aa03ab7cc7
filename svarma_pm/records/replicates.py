"""The record of a bootstrap."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svarma_pm.errors import SVARMAWarning
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Record


@dataclass(frozen=True, eq=False)
class Replicates(Record):
    """The replicates of an `estimate` that were kept: their `numbers`, and the sd (kept, n) of their own shocks."""

    estimate: Estimate
    method: str
    block_length: int
    bias_correction: bool
    requested: int
    on_boundary: int
    numbers: np.ndarray
    own_sd: np.ndarray

    @property
    def leading(self) -> dict[str, np.ndarray]:
        """The replicates' numbers."""
        return {"replicate": self.numbers.copy()}

    @property
    def sd(self) -> np.ndarray:
        """The standard deviations of the shocks in each replicate's own sample."""
        return self.own_sd

    @property
    def unseen(self) -> np.ndarray:
        """The estimate's."""
        return self.estimate.unseen

    def _cut(self, shorter: Self) -> Self:
        return replace(shorter, estimate=self.estimate.before)

    def relabelled(self, order: np.ndarray, sign: np.ndarray, names: tuple[str, ...]) -> Self:
        """Relabel the estimate alike."""
        moved = super().relabelled(order, sign, names)
        return replace(moved, estimate=self.estimate.relabelled(order, sign, names), own_sd=self.own_sd[:, order])

    def with_doubts(self, *doubts: SVARMAWarning) -> Self:
        """Give them to the estimate too."""
        return replace(super().with_doubts(*doubts), estimate=self.estimate.with_doubts(*doubts))
