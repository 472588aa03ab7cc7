"""Starting chains at a posterior's modes."""

from dataclasses import dataclass
from itertools import islice, permutations

import numpy as np

from svarma_pm.bayes import samplers
from svarma_pm.bayes.samplers import Start
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import progress_bar

SAMPLERS = {"nutpie": samplers.with_nutpie, "pymc": samplers.with_pymc}


@dataclass(frozen=True, eq=False)
class Run:
    """Starts `count` chains at a time on a problem. They run without a barrier around the admissible region."""

    problem: Problem
    count: int
    sampler: str
    settings: samplers.Settings
    rng: np.random.Generator
    progress: bool

    def chains(self, modes: list[Ascent]) -> list[samplers.Chain]:
        """Sample from near the `modes`, until each chain has enough admissible draws."""
        starts, settings = dispersed_starts(self.problem, modes, self.rng, self.count), self.settings
        seeds = self.rng.integers(2**31, size=self.count).tolist()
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
        starts.append(Start(whitening, whitening.coordinates(chart.theta(both[1]))))
    return starts
