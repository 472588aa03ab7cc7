"""Resampling shocks, rebuilding the data and refitting."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.bayes.prior import Prior
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import REPLICATE, climb
from svarma_pm.estimation.search import search
from svarma_pm.parallel import one_blas_thread
from svarma_pm.system import dynamics, schemes
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

METHODS = ("iid", "block", "parametric")


@dataclass(frozen=True, eq=False)
class Replicate:
    """One refit: its labelled parameters, the sample sd (n,) of its own shocks, and whether it is at the boundary."""

    parameters: Parameters
    sd: np.ndarray
    on_boundary: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs. Replicate i depends on the plan and on i alone."""

    spec: Specification
    estimate: Parameters
    normalisation: schemes.Normalisation
    zeros: np.ndarray | None
    prior: Prior
    method: str
    block_length: int
    starts: int
    seed: int

    def run(self, numbers: range) -> list[Replicate | None]:
        """Return the numbered replicates, with None for each that failed."""
        with one_blas_thread(), np.errstate(all="ignore"):
            shocks = self.spec.shocks(self.estimate)
            return [self._replicate(shocks, np.random.default_rng([self.seed, number])) for number in numbers]

    def resample(self, shocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw shocks (nobs, n) for one replicate from the estimated ones."""
        length = len(shocks)
        if self.method == "parametric":
            return self.estimate.sample(rng, length)
        if self.method == "iid":
            # Each shock on its own, as the model has them. Whole rows would carry the sample's chance dependence
            # into the replicates, which makes standard errors of B erratic.
            drawn = np.take_along_axis(shocks, rng.integers(length, size=shocks.shape), axis=0)
        else:
            firsts = rng.integers(length - self.block_length + 1, size=-(-length // self.block_length))
            drawn = shocks[(firsts[:, None] + np.arange(self.block_length)).ravel()[:length]]
        # With a constant, the fit has already centred the shocks in the sense of their own family.
        return drawn - (shocks.mean(axis=0) if self.spec.trend == "n" else 0.0)

    def _replicate(self, shocks: np.ndarray, rng: np.random.Generator) -> Replicate | None:
        rebuilt = dynamics.sample_path(self.spec, self.estimate, self.resample(shocks, rng))
        spec = replace(self.spec, y=np.vstack([self.spec.y[: self.spec.skipped], rebuilt]))
        try:
            problem = self.prior.problem(spec, self.zeros, self.estimate.member)
            start = problem.point(problem.chart.theta(self.estimate))
            best = climb(problem, start, REPLICATE)
            if self.starts > 1 or not best.converged:
                known = [best.point] if best.converged else []
                maxima = search(problem, rng, self.starts - 1 or 4, known=known, precision=REPLICATE).maxima
                best = next((one for one in maxima if one.converged), best)
            if not best.converged:
                return None
            found, impact = problem.parameters(best.point), self.estimate.B * shocks.std(axis=0)
            if self.zeros is None:
                found = schemes.match(found, impact, self.normalisation)
            else:  # the zeros fix the order
                found = self.normalisation.apply(found.rescale(np.sign(np.diag(np.linalg.solve(found.B, impact)))))
        except (np.linalg.LinAlgError, InputError):
            return None
        return Replicate(found, spec.shock_sd(found), bool(best.on_boundary))


def allow_for_skew(sd: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Move resampled standard deviations (replicates, n) of `shocks` (nobs, n) so that their percentiles cover.

    A sample that lacks its share of large shocks has both a low variance and a narrow spread of replicates, so plain
    percentiles lie too low. The Edgeworth expansion of a studentised mean puts the gap at skew * (u^2 + 2) / 6
    standard errors, for a replicate u standard errors from the estimate.
    """
    sd, shocks = np.ascontiguousarray(sd), np.ascontiguousarray(shocks)  # sums round by the layout in memory
    variance = shocks.var(axis=0)
    effect = ((shocks - shocks.mean(axis=0)) ** 2 / variance - 1) / len(shocks)  # of each period, on log variance
    error = np.linalg.norm(effect, axis=0)
    skew = ((effect / error) ** 3).sum(axis=0)
    # Doubt about B spreads the replicates further, and must not pass for a large u.
    relative = sd**2 / variance - 1
    u = np.clip(relative / np.maximum(error, relative.std(axis=0)), -3, 3)
    return sd * np.sqrt(1 + error * skew * (u**2 + 2) / 6)
