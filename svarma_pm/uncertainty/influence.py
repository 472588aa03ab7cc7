"""The error of a statistic of estimated shocks: that of the sample it is taken over, and that of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarma_pm.estimation.covariance import BREAD
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.record import Record
from svarma_pm.records.replicates import Replicates
from svarma_pm.system.parameters import Parameters

Statistic = Callable[[Parameters], np.ndarray]
"""A function of parameter sets (count,) on the actual data, whose values are (count, ...)."""

_MOST_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Influence:
    """How the doubt about a record's parameters passes to statistics."""

    record: Record

    @cached_property
    def sets(self) -> Parameters:
        """The record's parameter sets in a row, thinned evenly if they are many."""
        return self.record.parameters.some(_MOST_DRAWS)

    def values(self, statistic: Statistic, sets: Parameters | None = None) -> np.ndarray:
        """Return a statistic of each of the `sets`, by default the record's own."""
        return (self.sets if sets is None else sets).chunked(statistic, self.record.spec.y.size)

    def centre(self, statistic: Statistic) -> np.ndarray:
        """Return a statistic at the estimate, or its posterior median."""
        if isinstance(self.record, Replicates):
            return self.values(statistic, self.record.estimate.parameters)
        return np.median(self.values(statistic), axis=0)

    def sizes(self) -> np.ndarray:
        """Return the shocks (nobs, n) over their sample standard deviations. A fit's holes are at their means."""
        spec, central = self.record.spec, self.record.estimate if isinstance(self.record, Replicates) else self.record
        if isinstance(central, Estimate):
            return spec.shocks(central.parameters) / central.sd
        return self.centre(lambda part: spec.shocks(part) / spec.shock_sd(part)[:, None, :])

    def factor(self, statistic: Statistic, own: np.ndarray, by_period: bool = True) -> np.ndarray:
        """Return F (rows, ...) whose Gram matrix is a statistic's covariance; NaN where that has no bound.

        `own` (rows, ...) is the same at known parameters. If it is `by_period`, its rows are the periods' effects on
        the statistic, and an estimate's scores say how each period moves the parameters too. Draws do not tell that,
        so their spread counts as an independent error.
        """
        if not isinstance(self.record, Estimate):
            drawn = self.values(statistic)
            return np.concatenate([own, (drawn - drawn.mean(axis=0)) / np.sqrt(len(drawn) - 1)])
        curvature = self.record.curvature
        slopes = curvature.factor(lambda moved, sd: self.values(statistic, moved), BREAD)
        slopes, through_holes = np.split(slopes, [curvature.period_weights.shape[1]])
        periods = np.tensordot(curvature.period_weights, slopes, 1)
        # The periods add up to the sandwich, which is noisy, and blind to a prior and to what a dummy fits exactly. So
        # it is topped up wherever the Hessian's variance is larger.
        explained = (periods**2).sum(axis=0) / np.maximum((slopes**2).sum(axis=0), np.finfo(float).tiny)
        rest = slopes * np.sqrt(np.maximum(1 - explained, 0))
        return np.concatenate(
            [*([curvature.scores.pooled(own) + periods] if by_period else [own, periods]), rest, through_holes]
        )
