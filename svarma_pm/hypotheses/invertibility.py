"""A test that the MA part is invertible: a likelihood ratio, against its distribution in simulated samples."""

from dataclasses import dataclass, replace

import numpy as np

from svarma_pm import checks, limits
from svarma_pm.doubts.free_roots import about_invertibility_test
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import REPLICATE
from svarma_pm.estimation.search import Effort
from svarma_pm.parallel import Workers, one_blas_thread, progress_bar
from svarma_pm.prior import Prior
from svarma_pm.records.estimate import Estimate
from svarma_pm.records.outcome import HypothesisTest
from svarma_pm.recovery import recovery_of
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification
from svarma_pm.uncertainty.resampling import each_alone, in_blocks

_BATCH = 10
_STARTS = 3  # for each count, in the data as in each simulated sample


def _ratio(spec: Specification, start: Parameters, starts: int, rng: np.random.Generator) -> tuple[float, Parameters]:
    """Return twice the gain of the best count above zero over zero, which may be negative, and zero's estimate."""
    problem = Prior.flat().problem(spec, member=start.member)
    effort = Effort(starts * len(spec.counts), REPLICATE)
    maxima = recovery_of(spec).maxima(problem, rng, effort, [problem.point_of(start)]).maxima
    inside = [one for one in maxima if problem.noninvertible(one.point) <= 0]
    beyond = [one for one in maxima if one not in inside]
    if not inside:
        raise InputError("No invertible estimate was found to test. Try lower orders.")
    best = max(inside, key=lambda one: one.value)
    return 2 * (max((one.value for one in beyond), default=-np.inf) - best.value), problem.parameters(best.point)


@dataclass(frozen=True, eq=False)
class _Null:
    """Simulates from an invertible estimate. Sample i depends on the seed and on i alone."""

    spec: Specification
    process: Parameters
    seed: int

    def _drawn(self, rng: np.random.Generator) -> np.ndarray:
        """Draw shocks (lead + nobs, n) from the estimated ones.

        Running a dynamic law again would lose the volatility that it misses, and the test would reject too often.
        Blocks keep all of it, and a random sign for each period breaks the dependence that a root outside leaves.
        """
        spec, length = self.spec, self.spec.periods
        if spec.volatility.random:
            block = int(np.ceil(2 * spec.nobs ** (1 / 3)))
            drawn = in_blocks(
                spec.shocks(self.process), length, block, rng.integers(spec.nobs, size=length // block + 1)
            )
            return drawn * rng.choice([-1.0, 1.0], (length, 1))
        return dynamics.with_volatility(spec, self.process, each_alone(spec.steady_shocks(self.process), length, rng))

    def run(self, numbers: range) -> list[float]:
        """Return the numbered statistics; NaN for each that failed."""
        spec, ratios = self.spec, []
        with one_blas_thread(), np.errstate(all="ignore"):
            for rng in (np.random.default_rng([self.seed, number]) for number in numbers):
                sample = dynamics.rebuilt(spec, self.process, self._drawn(rng))
                try:
                    ratios.append(_ratio(sample, self.process, _STARTS, rng)[0])
                except (np.linalg.LinAlgError, InputError):
                    ratios.append(np.nan)
        return ratios


def check_request(spec: Specification, plain: bool, replicates: object) -> int:
    """Return the number of samples, if a fit of this model can be tested. It is `plain` without a prior or zeros."""
    if not spec.q:
        raise InputError("A model without MA terms is invertible. Fit one with q of 1 or more, and test that.")
    if spec.all_gaussian:
        raise InputError(
            "Gaussian shocks of a constant scale fit every mirror image of the MA part equally well, so there is "
            "nothing to test. Use a non-Gaussian family, or volatility."
        )
    if len(spec.holes):
        raise InputError("The test needs invertible=False, which does not work with holes='allow' on data with holes.")
    if not plain:
        raise InputError("The test of invertibility needs a maximum-likelihood fit without zeros in B.")
    return checks.integer("replicates", replicates, 19, limits.MAX_REPLICATES)


def invertibility_test(fit: Estimate, replicates: int, seed: int, workers: Workers) -> HypothesisTest:
    """Carry out `Fit.test_invertibility`."""
    replicates = check_request(fit.spec, fit.is_ml and fit.zeros is None, replicates)
    spec, rng = replace(fit.spec, region=replace(fit.spec.region, invertible=False)), np.random.default_rng(seed)
    with one_blas_thread():
        null = _Null(spec, _ratio(spec, fit.parameters, 4 * _STARTS, rng)[1], seed)
        statistic = _ratio(spec, null.process, _STARTS, rng)[0]
    with progress_bar("Simulating", replicates, workers.progress) as bar:
        simulated = workers.numbered(null.run, replicates, _BATCH, bar)
    # A sample whose test failed counts as extreme, so that failures cannot make a rejection.
    pvalue = float((1 + np.sum(~(np.array(simulated) < statistic))) / (1 + replicates))
    doubts = about_invertibility_test(fit, statistic, pvalue, simulated)
    name = f"Likelihood-ratio test of invertibility, against {replicates} simulated samples"
    return HypothesisTest(name, float(statistic), None, pvalue, warnings=tuple(doubts))
