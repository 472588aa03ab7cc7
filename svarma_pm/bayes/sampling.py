"""Starting chains at a posterior's modes, or at its centres."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress, cycle, islice, permutations
from typing import TypeVar

import numpy as np

from svarma_pm.bayes import samplers
from svarma_pm.bayes.centre import centres
from svarma_pm.bayes.samplers import Start
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort, Search
from svarma_pm.parallel import progress_bar, reporter
from svarma_pm.system import schemes
from svarma_pm.system.parameters import Parameters

_Found = TypeVar("_Found")
_RIVAL = 4.0  # a mode within this many log points of the best may hold real mass, so it gets a chain
SAMPLERS = {"nutpie": samplers.with_nutpie, "pymc": samplers.with_pymc}


@dataclass(frozen=True, eq=False)
class Run:
    """Starts `count` chains at a time on a problem. They run without a barrier around the admissible region.

    Zeros in B have a mode for each shock that could take them. Chains start at those in which the shocks are still the
    `intended` ones, an estimate without the zeros.
    """

    problem: Problem
    count: int
    sampler: str
    settings: samplers.Settings
    rng: np.random.Generator
    progress: bool
    intended: Parameters | None = None

    @property
    def known(self) -> list[np.ndarray]:
        """Any theta that is near the `intended` shocks, and has the zeros."""
        if self.intended is None:
            return []
        chart = self.problem.chart
        theta = chart.theta(self.intended)
        mixing = np.linalg.inv(chart.whiten @ chart.layout.split(theta)["mixing"])
        return [chart.layout.clipped(chart.layout.join(theta, mixing=chart.mixing_near(mixing)), 6)]

    def _as_intended(self, found: Sequence[_Found], theta: Sequence[np.ndarray]) -> Sequence[_Found]:
        """Return those of the modes or centres, at `theta`, that have the `intended` shocks; all if none has."""
        if self.intended is None:
            return found
        chart, impact = self.problem.chart, self.intended.B * self.intended.scale
        marks = schemes.in_place(chart.parameters(np.array(theta)).B, impact, chart.zeros)
        return list(compress(found, marks)) or found

    def searched(self, search: Callable[[Problem, np.random.Generator, Effort], Search]) -> list[Ascent]:
        """Return the modes that a `search` finds, the best first."""
        with progress_bar("Searching", None, self.progress) as bar:
            effort = Effort(threads=self.settings.workers, report=reporter(bar), reach=_RIVAL)
            return search(self.problem, self.rng, effort).maxima

    def at_modes(self, modes: Sequence[Ascent]) -> list[Start]:
        """Start the chains near those of the `modes` that matter."""
        modes = self._as_intended(modes, [one.point for one in modes])
        rivals = [one for one in modes if one.value > modes[0].value - _RIVAL]
        return dispersed_starts(self.problem, rivals, self.rng, self.count)

    def at_centres(self) -> list[Start]:
        """Start each chain at a draw from around one of the centres that matter."""
        with progress_bar("Centring", None, self.progress) as bar:
            found = centres(self.problem, self.rng, self.settings.workers, reporter(bar), self.known)
        found = list(self._as_intended(found, [around.middle for _, around in found]))
        starts, rivals = [], [around for mass, around in found if mass >= found[0][0] - 2 * _RIVAL]  # masses are rough
        for around in islice(cycle(rivals), self.count):
            # The first of some ever shorter steps that does not fall far.
            x = self.rng.normal(size=len(around.held)) * np.r_[0.5 ** np.arange(4), 0.0][:, None]
            values = self.problem.log_posterior(around.theta(x))[0]
            starts.append(Start(around, x[np.argmax(values >= values[-1] - 10 - x.shape[1])]))
        return starts

    def chains(self, starts: list[Start]) -> list[samplers.Chain]:
        """Sample from the `starts`, until each chain has enough admissible draws."""
        seeds, settings = self.rng.integers(2**31, size=self.count).tolist(), self.settings
        with progress_bar("Sampling", self.count * (settings.tune + settings.draws), self.progress) as bar:
            return SAMPLERS[self.sampler](self.problem, starts, seeds, settings, lambda done: bar.update(done - bar.n))


def dispersed_starts(problem: Problem, modes: list[Ascent], rng: np.random.Generator, chains: int) -> list[Start]:
    """Start each chain about a standard deviation from one of the `modes`, in a labelling of its own."""
    chart, n = problem.chart, problem.chart.spec.n
    exchangeable = len(set(chart.families)) == 1 and problem.zeros is None
    orders = list(islice(permutations(range(n)), chains if exchangeable else 1))
    starts = []
    for index in range(chains):
        mode = modes[index % len(modes)]
        root = problem.metric_root(mode.point, 1e-2)
        step = root @ rng.normal(size=root.shape[1])
        while step.any() and not (
            chart.admissible(mode.point + step)
            and -problem.evaluate(mode.point + step)[0] > -problem.evaluate(mode.point)[0] - 10 - chart.size
        ):
            step /= 2
        both = problem.parameters(np.stack([mode.point, mode.point + step]))
        if exchangeable and chart.families[0].closed_under_mirroring:
            both = both.rescale(rng.choice([-1.0, 1.0], size=n))
        both = both.reorder(np.array(orders[index % len(orders)]))
        whitening = Whitening.at(problem, chart.theta(both[0]))
        starts.append(Start(whitening, whitening.coordinates(chart.theta(both[1])[None])[0]))
    return starts
