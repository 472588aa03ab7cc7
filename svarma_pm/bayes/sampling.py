"""From a posterior to admissible draws: dispersed starts, NUTS, and the draws inside the region."""

from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from svarma_pm.bayes import averaging, samplers
from svarma_pm.bayes.samplers import Start
from svarma_pm.bayes.traces import Sample, keep_inside
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation import maxima
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import one_blas_thread, progress_bar, reporter
from svarma_pm.system.schemes import Normalisation

SAMPLERS = {"nutpie": samplers.with_nutpie, "pymc": samplers.with_pymc}
_RIVAL = 4.0  # a mode within this many log points of the best may hold real mass, so it gets a chain


def sample(
    problem: Problem, chains: int, seed: int, sampler: str, settings: samplers.Settings, progress: bool,
    count: int | None = None,
) -> Sample:  # fmt: skip
    """Sample the posterior restricted to the admissible region. The chains themselves run without a barrier."""
    rng, unit_length = np.random.default_rng(seed), Normalisation.of_scheme("B", problem.chart.spec.n)

    def run(modes: list[Ascent], own: samplers.Settings) -> list[samplers.Chain]:
        starts, seeds = dispersed_starts(problem, modes, rng, chains), rng.integers(2**31, size=chains).tolist()
        with progress_bar("Sampling", chains * (own.tune + own.draws), progress) as bar:
            return SAMPLERS[sampler](problem, starts, seeds, own, lambda done: bar.update(done - bar.n))

    with one_blas_thread():
        with progress_bar("Searching", None, progress) as bar:
            found = maxima.find(problem, rng, threads=settings.workers, report=reporter(bar)).maxima
        if problem.chart.spec.lead:
            mixed = averaging.average(problem, found, count, lambda mode, own: run([mode], own), settings, rng)
            return replace(mixed, parameters=unit_length.apply(mixed.parameters))
        runs = run([one for one in found if one.value > found[0].value - _RIVAL], settings)
    drawn = [(unit_length.apply(problem.chart.parameters(one.theta)), one.statistics, one.inside) for one in runs]
    return keep_inside(drawn, settings.draws)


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
