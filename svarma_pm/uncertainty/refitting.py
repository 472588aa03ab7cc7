"""Resampling shocks, rebuilding the data and refitting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import REPLICATE, Ascent, Precision
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.estimate import Estimate
from svarma_pm.system import dynamics, schemes
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import weighted_sd
from svarma_pm.uncertainty.bias import Bias, relative_size
from svarma_pm.uncertainty.resampling import each_alone, in_blocks


@dataclass(frozen=True, eq=False)
class Replicate:
    """One refit: its labelled parameters, the sample sd (n,) of its own shocks, and whether it is at the boundary.

    `size` is its `relative_size`, where the plan has no bias yet.
    """

    parameters: Parameters
    sd: np.ndarray
    on_boundary: bool
    size: float


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs. Replicate i depends on the plan and on i alone.

    A pilot only measures the bias, so it does not search when a climb fails.
    """

    estimate: Estimate
    process: Parameters  # what the samples are simulated from: the estimate, less any bias
    method: str
    block_length: int
    starts: int
    seed: int
    bias: Bias | None = None  # what is taken from each refit
    stream: tuple[int, ...] = ()  # sets the random numbers of a pilot apart
    precision: Precision = REPLICATE

    def run(self, numbers: range) -> list[Replicate | None]:
        """Return the numbered replicates, with None for each that failed."""
        with one_blas_thread(), np.errstate(all="ignore"):
            shocks = self.estimate.steady_shocks
            pool, impact = shocks - _centre(self.estimate, shocks), self.process.B * self.estimate.sd
            generators = (np.random.default_rng([self.seed, number, *self.stream]) for number in numbers)
            return [self._replicate(pool, impact, rng) for rng in generators]

    def resample(self, shocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw steady shocks (lead + nobs, n) for one replicate from the estimated ones."""
        length = self.estimate.spec.periods
        if self.method == "parametric":
            return self.process.sample(rng, length)
        if self.method == "iid":
            return each_alone(shocks, length, rng)
        firsts = rng.integers(len(shocks) - self.block_length + 1, size=-(-length // self.block_length))
        return in_blocks(shocks, length, self.block_length, firsts)

    def _replicate(self, pool: np.ndarray, impact: np.ndarray, rng: np.random.Generator) -> Replicate | None:
        estimate, spec, recovery = self.estimate, self.estimate.spec, self.estimate.recovery
        steady = self.resample(pool, rng)
        if self.bias is not None and self.method != "parametric":
            steady = self.bias.restored(steady, weighted_sd(pool, spec.size_weights(pool)), rng)
        spec = dynamics.rebuilt(spec, self.process, dynamics.with_volatility(spec, self.process, steady))
        try:
            problem = estimate.prior.problem(spec, estimate.zeros, self.process.member)
            near = recovery.near(problem, problem.point_of(self.process), rng, self.precision)
            best = self._first_match(problem, [near], impact)
            if self.starts > 1 or (best is None and not self.stream):
                known = [near.point] if near.converged else []
                starts, count = self.starts - 1 or (4 if self.bias is None else 2), estimate.noninvertible
                others = recovery.maxima(problem, rng, Effort(starts, self.precision), known, count)
                best = self._first_match(problem, others.maxima, impact) or best
            if best is None:
                return None
            found, on_boundary = best
            # A replicate's shocks are those of its own sample, and its history that of the data.
            spec = spec.completed(recovery.filled(problem.chart, found, rng).fills)
            found = recovery.filled(estimate.problem.chart, found, rng)
            # The typical period is one of the data, not of this replicate's own run of volatility.
            sd = spec.steady_sd(found) * estimate.spec.volatility_at(found)
            if self.bias is None:
                return Replicate(found, sd, on_boundary, relative_size(spec, found, self.process))
            corrected = self.bias.removed_from(found, spec)
            return Replicate(corrected, self.bias.impulse(sd), on_boundary, np.nan)
        except (np.linalg.LinAlgError, InputError):
            return None

    def _first_match(
        self, problem: Problem, ascents: Sequence[Ascent], impact: np.ndarray
    ) -> tuple[Parameters, bool] | None:
        """Label the first converged maximum that has the estimate's shocks, and say whether it is on the boundary."""
        for one in ascents:
            found = matched(problem.parameters(one.point), impact, self.estimate.zeros) if one.converged else None
            if found is not None:
                return self.estimate.normalisation.apply(found), bool(one.on_boundary)
        return None


def matched(found: Parameters, impact: np.ndarray, zeros: np.ndarray | None) -> Parameters | None:
    """Order and sign the shocks as those of `impact`; None if the `zeros` have moved to other shocks."""
    order, sign = schemes.nearest(found.B, impact)
    if zeros is None or np.array_equal(zeros[:, order], zeros):
        return found.reorder(order).rescale(sign)
    if len(set(zeros.sum(axis=0))) == found.n:  # a recursive B defines its shocks, however they compare
        return found.rescale(np.sign(np.diag(np.linalg.solve(found.B, impact))))
    return None


def _centre(estimate: Estimate, shocks: np.ndarray) -> np.ndarray:
    """Return what to take from the shocks (n,), so that refits find no shift for a deterministic term to absorb.

    A family centres skewed shocks away from their mean. If the terms span a constant, the fit has done so already.
    """
    spec, mean = estimate.spec, shocks.mean(axis=0)
    if not spec.d:
        return mean
    terms = spec.terms / np.abs(spec.terms).max(axis=0)
    if spec.trend != "n" or np.allclose(terms @ np.linalg.lstsq(terms, np.ones(spec.nobs))[0], 1):
        return np.zeros(spec.n)

    from scipy.optimize import minimize_scalar

    def misfit(step: float, shock: int) -> float:
        return -float(estimate.parameters.log_density(shocks - mean - step * estimate.sd)[:, shock].sum())

    steps = [minimize_scalar(misfit, bounds=(-1, 1), args=(shock,)).x for shock in range(spec.n)]
    return mean + np.array(steps) * estimate.sd
