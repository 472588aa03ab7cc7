"""Running NUTS, in nutpie or in PyMC, until each chain has enough admissible draws."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from svarma_pm import compat
from svarma_pm.bayes import pymc_model
from svarma_pm.errors import SamplingError
from svarma_pm.estimation.problem import Problem
from svarma_pm.parallel import each, one_blas_thread
from svarma_pm.system import polynomials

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
_compiled: dict[Any, Any] = {}


@dataclass(frozen=True)
class Settings:
    """The lengths of a run, and how it is carried out."""

    draws: int
    tune: int
    target_accept: float
    workers: int


@dataclass(eq=False)
class Chain:
    """One chain's draws after tuning: `theta` (draws, size), `statistics`, and which are `inside` the region."""

    problem: Problem
    theta: np.ndarray = field(init=False)
    statistics: dict[str, np.ndarray] = field(default_factory=dict)
    inside: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def update(self, sampled: np.ndarray, statistics: dict[str, np.ndarray]) -> None:
        """Take in all draws so far, and classify the new ones."""
        chart = self.problem.chart
        if not np.isfinite(sampled).all():
            raise SamplingError("The sampler returned missing draws, as it does when it is interrupted. Run it again.")
        self.theta, self.statistics = np.zeros((len(sampled), chart.size)), statistics
        self.theta[:, pymc_model.sampled_positions(chart)] = sampled
        coefficients, ma, _, _ = chart.split(self.theta[len(self.inside) :])
        fresh = polynomials.admissible(polynomials.by_lag(coefficients[..., chart.spec.d :]), ma)
        self.inside = np.r_[self.inside, fresh]

    def require(self, draws: int) -> None:
        """Refuse a chain that has ended with too few admissible draws, or that sampled another density."""
        if self.inside.sum() < draws:
            raise SamplingError(
                f"{1 - self.inside.mean():.0%} of a chain's draws were unstable or non-invertible, so most of the "
                "posterior lies outside the model. Difference trending series, lower q, or tighten the prior."
            )
        rows = np.flatnonzero(self.inside)[:10]
        gaps = [
            self.statistics["lp"][row] + self.problem.evaluate(self.problem.point(self.theta[row]))[0] for row in rows
        ]
        if not np.ptp(gaps) < 1e-4 + 1e-9 * np.abs(self.statistics["lp"][rows]).max():
            raise SamplingError("The sampler's log-density is not the model's. Try the other sampler, and report this.")


def with_nutpie(
    problem: Problem, starts: np.ndarray, seeds: list[int], settings: Settings, tick: Callable[[int], object]
) -> list[Chain]:
    """Run one nutpie sampler for each chain, so that each has its own start and stops when it has enough."""
    import nutpie

    key = pymc_model.layout_of(problem.chart)
    if key not in _compiled:
        _compiled[key] = nutpie.compile_pymc_model(pymc_model.build(problem, starts[0]))
    compiled = _compiled[key]
    compiled, held = compiled.with_data(**pymc_model.data_of(problem)), pymc_model.sampled_positions(problem.chart)

    def launch(index: int) -> Any:
        own = replace(compiled, initial_point_func=lambda seed: starts[index, held].copy())
        return nutpie.sample(
            own, draws=PATIENCE * settings.draws, tune=settings.tune, chains=1, cores=1, seed=seeds[index],
            target_accept=settings.target_accept, progress_bar=False, blocking=False, return_raw_trace=True,
            **compat.low_rank_option(),
        )  # fmt: skip

    chains, waiting = [Chain(problem) for _ in starts], list(range(len(starts)))
    running: dict[int, Any] = {}
    done, began = np.zeros(len(starts), dtype=int), time.monotonic()
    try:
        while waiting or running:
            while waiting and len(running) < settings.workers:
                index = waiting.pop(0)
                running[index] = launch(index)
            time.sleep(0.02 + 0.015 * (time.monotonic() - began))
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
                if not ended and done[index] == settings.tune + settings.draws:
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
        chain.update(theta[tune:rows], columns)
    return rows


def with_pymc(
    problem: Problem, starts: np.ndarray, seeds: list[int], settings: Settings, tick: Callable[[int], object]
) -> list[Chain]:
    """Run PyMC's own NUTS with a dense mass matrix, one chain a worker."""
    chains: list[Chain] = []
    for chain in each(
        partial(_pymc_chain, problem, settings), list(zip(starts, seeds, strict=True)), settings.workers, None
    ):
        chains.append(chain)
        tick(len(chains) * (settings.tune + settings.draws))
    return chains


def _pymc_chain(problem: Problem, settings: Settings, task: tuple[np.ndarray, int]) -> Chain:
    """Sample one chain, and again for longer if too many of its draws fall outside the region."""
    import pymc as pm
    from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt

    (start, seed), held = task, pymc_model.sampled_positions(problem.chart)
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # its advice would be about the draws before relabelling
    try:
        with pymc_model.build(problem, start), one_blas_thread(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "QuadPotentialFullAdapt|overflow|invalid value")
            covariance, window = problem.metric(start, 1e-2)[held[:, None], held], max(100, 6 * len(held))
            potential = QuadPotentialFullAdapt(len(held), start[held], covariance, window, window, update_window=10)
            step = pm.NUTS(potential=potential, target_accept=settings.target_accept, compile_kwargs={"mode": "NUMBA"})
            for length in (settings.draws + settings.draws // 4, PATIENCE * settings.draws):
                trace = pm.sample(
                    length, tune=settings.tune, chains=1, cores=1, step=step, random_seed=seed, progressbar=False,
                    compute_convergence_checks=False,
                )  # fmt: skip
                theta, statistics = trace["posterior"]["theta"].values[0], trace["sample_stats"]
                if len(theta) < length:  # PyMC answers an interrupt with the draws so far
                    raise SamplingError("The sampler was interrupted before it had finished. Run it again.")
                chain = Chain(problem)
                chain.update(theta, {name: statistics[name].values[0] for name in _STATISTICS})
                if chain.inside.sum() >= settings.draws:
                    break
    finally:
        logger.setLevel(level)
    chain.require(settings.draws)
    return chain
