"""Running NUTS, in nutpie or in PyMC, until each chain has enough admissible draws."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from svarma_pm.bayes import compiled
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.errors import SamplingError
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import each, one_blas_thread
from svarma_pm.shocks import CustomFamily

PATIENCE = 5  # a chain may take this many times the draws asked for to collect them inside the region

# ArviZ's name for each statistic, which PyMC uses too, and nutpie's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Settings:
    """The lengths of a run, and how it is carried out."""

    draws: int
    tune: int
    target_accept: float
    workers: int


class Start(NamedTuple):
    """A chain's coordinates, and where in them it starts."""

    whitening: Whitening
    x: np.ndarray


@dataclass(eq=False)
class Chain:
    """One chain's draws after tuning: `theta` (draws, size), `statistics`, and which are `inside` the region."""

    problem: Problem
    whitening: Whitening
    theta: np.ndarray = field(init=False)
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    inside: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        self.theta = np.zeros((0, self.whitening.size))

    def extend(self, x: np.ndarray, statistics: dict[str, np.ndarray]) -> None:
        """Take in further draws, and the `statistics` of all so far."""
        if not np.isfinite(x).all():
            raise SamplingError("The sampler returned missing draws, as it does when it is interrupted. Run it again.")
        theta = self.whitening.theta(x[:, None])[:, 0]  # a draw at a time, so that batches of any size round alike
        self.theta, self.statistics = np.vstack([self.theta, theta]), statistics
        self.inside = np.r_[self.inside, self.problem.chart.admissible(theta)]

    def require(self, draws: int) -> None:
        """Refuse a chain that has ended with too few admissible draws, or that sampled another density."""
        if self.inside.sum() < draws:
            region = self.problem.chart.spec.region
            raise SamplingError(
                f"{1 - self.inside.mean():.0%} of a chain's draws were {region.outside}, so most of the posterior "
                f"lies outside the model. {region.remedy}"
            )
        rows = np.flatnonzero(self.inside)[:10]
        gaps = [
            self.statistics["lp"][row] + self.problem.evaluate(self.problem.point(self.theta[row]))[0] for row in rows
        ]
        if not np.ptp(gaps) < 1e-4 + 1e-9 * np.abs(self.statistics["lp"][rows]).max():
            raise SamplingError("The sampler's log-density is not the model's. Try the other sampler, and report this.")


def _from_kernels(problem: Problem, start: Start) -> tuple[Any, Whitening]:
    """Return a chain's density as cached kernels in a private class of nutpie, after a trial of that."""
    import nutpie

    model = replace(compiled.for_nutpie(problem, start.whitening), initial_point_func=lambda seed: start.x.copy())
    nutpie.sample(
        model, draws=1, tune=2, chains=1, cores=1, seed=0, maxdepth=1, progress_bar=False, return_raw_trace=True
    )
    return model, start.whitening


def _from_graph(problem: Problem, starts: list[Start]) -> list[tuple[Any, Whitening]]:
    """Compile the PyTensor graph once, through nutpie's public interface. Each chain starts at its own zero."""
    import nutpie
    import pytensor

    from svarma_pm.bayes import pymc_model

    moved = [replace(whitening, centre=whitening.centre + whitening.moves(x[None])[0]) for whitening, x in starts]
    with pytensor.config.change_flags(floatX="float64"):
        model = nutpie.compile_pymc_model(pymc_model.build(problem, moved[0]), jitter_rvs=set())
    return [(model.with_data(centre=own.centre, root=own.root), own) for own in moved]


def _nutpie_models(problem: Problem, starts: list[Start]) -> list[tuple[Any, Whitening]]:
    """Return each chain's density, with its start, and its coordinates."""
    # The kernels would reach a custom family through Python.
    if not any(isinstance(family, CustomFamily) for family in problem.chart.families):
        try:
            return [_from_kernels(problem, start) for start in starts]
        except (ImportError, AttributeError, TypeError, LookupError, ValueError, RuntimeError) as error:
            warnings.warn(
                f"This version of nutpie does not take svarma_pm's compiled likelihood ({error}). The same posterior "
                "is sampled from its PyTensor graph, which takes longer to start.",
                RuntimeWarning,
                stacklevel=1,
            )
    return _from_graph(problem, starts)


def _pause(spent: float, share: float) -> float:
    """Return the seconds until the next look at a chain that has `spent` so many on a `share` of its work.

    Each look copies the whole trace, so they are rare until the end is near.
    """
    return 0.02 + min(0.25 * spent, 0.4 + 0.03 * spent, 0.5 * spent * (1 - share) / max(share, 1e-3))


def with_nutpie(
    problem: Problem, starts: list[Start], seeds: list[int], settings: Settings, tick: Callable[[int], object]
) -> list[Chain]:
    """Run one nutpie sampler for each chain, so that each has its own start and stops when it has enough."""
    import nutpie

    models, coordinates = zip(*_nutpie_models(problem, starts), strict=True)

    def launch(index: int) -> Any:
        return nutpie.sample(
            models[index], draws=PATIENCE * settings.draws, tune=settings.tune, chains=1, cores=1, seed=seeds[index],
            target_accept=settings.target_accept, progress_bar=False, blocking=False, return_raw_trace=True,
        )  # fmt: skip

    chains, waiting = [Chain(problem, whitening) for whitening in coordinates], list(range(len(starts)))
    running: dict[int, Any] = {}
    done, began, total = np.zeros(len(starts), dtype=int), np.zeros(len(starts)), settings.tune + settings.draws
    try:
        while waiting or running:
            while waiting and len(running) < settings.workers:
                index = waiting.pop(0)
                running[index], began[index] = launch(index), time.monotonic()
            time.sleep(min(_pause(time.monotonic() - began[index], done[index] / total) for index in running))
            for index, sampler in list(running.items()):
                try:
                    trace, ended = sampler.wait(timeout=1e-3), True
                    del running[index]
                except TimeoutError:
                    trace, ended = sampler.inspect(), False
                rows = _read(trace, chains[index], settings.tune)
                done[index] = min(rows, settings.tune) + min(chains[index].inside.sum(), settings.draws)
                if ended and rows < settings.tune + PATIENCE * settings.draws:
                    raise SamplingError("The sampler stopped before it had finished. Run it again.")
                if not ended and done[index] == total:
                    running.pop(index).cancel()
                if index not in running:
                    chains[index].require(settings.draws)
            tick(int(done.sum()))
    except RuntimeError as error:
        raise (error if isinstance(error, SamplingError) else SamplingError(f"nutpie failed: {error}")) from None
    finally:
        for sampler in running.values():
            with suppress(RuntimeError, ValueError):  # one that has failed cannot be cancelled
                sampler.cancel()
    return chains


def _read(trace: Any, chain: Chain, tune: int) -> int:
    """Move the draws of a raw nutpie trace into `chain`, and return how many iterations it has made."""
    draws, statistics = trace.get_arrow_trace()
    rows = min(draws[0].num_rows, statistics[0].num_rows) if draws else 0
    if rows > tune:
        import pyarrow

        theta = pyarrow.array(draws[0].column("theta")).flatten().to_numpy().reshape(draws[0].num_rows, -1)
        columns = {name: np.array(statistics[0].column(own).to_numpy())[tune:rows] for name, own in _STATISTICS.items()}
        chain.extend(theta[tune + len(chain.theta) : rows], columns)
    return rows


def with_pymc(
    problem: Problem, starts: list[Start], seeds: list[int], settings: Settings, tick: Callable[[int], object]
) -> list[Chain]:
    """Run PyMC's own NUTS with a dense mass matrix, one chain a worker."""
    chains: list[Chain] = []
    for chain in each(
        partial(_pymc_chain, problem, settings), list(zip(starts, seeds, strict=True)), settings.workers, None
    ):
        chains.append(chain)
        tick(len(chains) * (settings.tune + settings.draws))
    return chains


def _pymc_chain(problem: Problem, settings: Settings, task: tuple[Start, int]) -> Chain:
    """Sample one chain, and again for longer if too many of its draws fall outside the region."""
    import pymc as pm
    import pytensor
    from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt

    from svarma_pm.bayes import pymc_model

    (start, seed), count = task, len(task[0].x)
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # its advice would be about the draws before relabelling
    try:
        doubles = pytensor.config.change_flags(floatX="float64")
        with doubles, pymc_model.build(problem, start.whitening), one_blas_thread(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "QuadPotentialFullAdapt|overflow|invalid value")
            window = max(100, 6 * count)
            potential = QuadPotentialFullAdapt(count, start.x, np.eye(count), window, window, update_window=10)
            step = pm.NUTS(potential=potential, target_accept=settings.target_accept, compile_kwargs={"mode": "NUMBA"})
            for length in (settings.draws + settings.draws // 4, PATIENCE * settings.draws):
                trace = pm.sample(
                    length, tune=settings.tune, chains=1, cores=1, step=step, random_seed=seed, progressbar=False,
                    compute_convergence_checks=False, initvals={"theta": start.x},
                )  # fmt: skip
                theta, statistics = trace["posterior"]["theta"].values[0], trace["sample_stats"]
                if len(theta) < length:  # PyMC answers an interrupt with the draws so far
                    raise SamplingError("The sampler was interrupted before it had finished. Run it again.")
                chain = Chain(problem, start.whitening)
                chain.extend(theta, {name: statistics[name].values[0] for name in _STATISTICS})
                if chain.inside.sum() >= settings.draws:
                    break
    finally:
        logger.setLevel(level)
    chain.require(settings.draws)
    return chain
