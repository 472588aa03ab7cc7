"""From a posterior to admissible draws: dispersed starts, NUTS, and the draws inside the region."""

from itertools import islice, permutations

import numpy as np

from svarma_pm.bayes import samplers
from svarma_pm.bayes.samplers import Start
from svarma_pm.bayes.traces import Sample, keep_inside
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import search
from svarma_pm.parallel import Report, one_blas_thread, progress_bar, reporter, unreported
from svarma_pm.system.schemes import Normalisation

SAMPLERS = {"nutpie": samplers.with_nutpie, "pymc": samplers.with_pymc}
_RIVAL = 4.0  # a mode within this many log points of the best may hold real mass, so it gets a chain


def sample(
    problem: Problem, chains: int, seed: int, sampler: str, settings: samplers.Settings, progress: bool
) -> Sample:
    """Sample the posterior restricted to the admissible region. The chains themselves run without a barrier."""
    rng = np.random.default_rng(seed)
    with progress_bar("Searching", None, progress) as bar, one_blas_thread():
        starts = dispersed_starts(problem, rng, chains, settings.workers, reporter(bar))
    with progress_bar("Sampling", chains * (settings.tune + settings.draws), progress) as bar, one_blas_thread():
        seeds = rng.integers(2**31, size=chains).tolist()
        runs = SAMPLERS[sampler](problem, starts, seeds, settings, lambda done: bar.update(done - bar.n))
    unit_length = Normalisation.of_scheme("B", problem.chart.spec.n)
    drawn = [(unit_length.apply(problem.chart.parameters(run.theta)), run.statistics, run.inside) for run in runs]
    return keep_inside(drawn, settings.draws)


def dispersed_starts(
    problem: Problem, rng: np.random.Generator, chains: int, threads: int, report: Report = unreported
) -> list[Start]:
    """Start each chain about a standard deviation from a good mode, in a labelling of its own."""
    chart, n = problem.chart, problem.chart.spec.n
    maxima = search(problem, rng, threads=threads, report=report).maxima
    modes = [one for one in maxima if one.value > maxima[0].value - _RIVAL]
    exchangeable = len(set(chart.families)) == 1 and problem.zeros is None
    orders = list(islice(permutations(range(n)), chains if exchangeable else 1))
    starts = []
    for index in range(chains):
        mode = modes[index % len(modes)]
        root = problem.metric_root(mode.point, 1e-2)
        step = root @ rng.normal(size=root.shape[1])
        while step.any() and not (
            chart.admissible(mode.point + step)
            and -problem.evaluate(mode.point + step)[0] > mode.value - 10 - chart.size
        ):
            step /= 2
        both = problem.parameters(np.stack([mode.point, mode.point + step]))
        if exchangeable and chart.families[0].closed_under_mirroring:
            both = both.rescale(rng.choice([-1.0, 1.0], size=n))
        both = both.reorder(np.array(orders[index % len(orders)]))
        whitening = Whitening.at(problem, chart.theta(both[0]))
        starts.append(Start(whitening, whitening.coordinates(chart.theta(both[1]))))
    return starts
