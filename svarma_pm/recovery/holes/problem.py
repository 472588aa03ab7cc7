"""The objective whose theta ends in the holes, and those of complete data that stand in for it."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood import kernels
from svarma_pm.likelihood.chart import Chart
from svarma_pm.likelihood.scores import Scores
from svarma_pm.recovery.holes import smoothing
from svarma_pm.system.parameters import Parameters


@dataclass(frozen=True, eq=False, kw_only=True)
class _Averaged(Problem):
    """The likelihood of the chart `whole`, averaged over `scaled` fills (count, holes). `chart` has the first."""

    whole: Chart
    scaled: np.ndarray

    @property
    def _likelihood(self) -> tuple[np.ndarray, np.ndarray]:
        return kernels.program(self.whole.layout, self.whole.y.T), self.scaled


class HoleProblem(Problem):
    """NUTS samples this problem as it is. A maximum is one of the `averaged` problem."""

    def completed(self, scaled: np.ndarray) -> Problem:
        """Return the problem of the complete data that have these `scaled` fills (holes,)."""
        chart = replace(self.chart, spec=self.chart.spec.completed(self.chart.fills(scaled)))
        return Problem(chart, self.prior[self.layout.complete], self.zeros)

    def averaged(self, scaled: np.ndarray) -> Problem:
        """Return the average of the `completed` problems for several `scaled` fills (count, holes)."""
        first = self.completed(scaled[0])
        return _Averaged(first.chart, first.prior, self.zeros, whole=self.chart, scaled=np.ascontiguousarray(scaled))

    def scores(self, point: np.ndarray, rows: int | None = None) -> Scores:
        """Return those of the data that the point completes."""
        return self.completed(point[self.layout.places["holes"]]).scores(point[self.layout.complete], rows)

    def information(self, point: np.ndarray, rows: int | None = None) -> np.ndarray:
        """Return that of the parameters given the holes, and of the holes given the parameters."""
        complete = self.completed(point[self.layout.places["holes"]])
        return self._with_holes(complete.information(point[self.layout.complete], rows), self.parameters(point))

    def quick_information(self, theta: np.ndarray) -> np.ndarray:
        complete = self.completed(theta[self.layout.places["holes"]])
        return self._with_holes(complete.quick_information(theta[self.layout.complete]), self.chart.parameters(theta))

    def _with_holes(self, information: np.ndarray, parameters: Parameters) -> np.ndarray:
        spec, holes = self.chart.spec, self.layout.places["holes"]
        total, units = np.pad(information, (0, len(spec.holes))), self.chart.units[spec.holes[:, 1]]
        total[holes, holes] = smoothing.reference(spec, parameters)[1] * np.outer(units, units)
        return total
