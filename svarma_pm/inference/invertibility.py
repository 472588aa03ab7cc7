"""A test that the MA part is invertible: a likelihood ratio, against its distribution in simulated samples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from svarma_pm import checks, errors, limits
from svarma_pm.bayes.prior import Prior
from svarma_pm.errors import Aspect, InputError
from svarma_pm.estimation.ascent import REPLICATE
from svarma_pm.estimation.counts import count_at, search_counts
from svarma_pm.inference.hypothesis import HypothesisTest
from svarma_pm.inference.record import Estimate
from svarma_pm.parallel import one_blas_thread, progress_bar, unreported
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_BATCH = 10
_STARTS = 3  # for each count, in the data as in each simulated sample

Mapper = Callable[[Callable[[range], list[float]], Sequence[range]], Iterable[list[float]]]


def _ratio(spec: Specification, start: Parameters, starts: int, rng: np.random.Generator) -> tuple[float, Parameters]:
    """Return twice the gain of the best count above zero over zero, which may be negative, and zero's estimate."""
    problem, counts = Prior.flat().problem(spec, member=start.member), range(spec.n * spec.q + 1)
    known = [problem.chart.theta(start)]
    maxima = search_counts(problem, rng, starts * len(counts), known, counts, REPLICATE, 1, unreported).maxima
    inside, beyond = ([one for one in maxima if (count_at(problem, one.point) > 0) == side] for side in (False, True))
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
        spec, length = self.spec, self.spec.lead + self.spec.nobs
        if spec.volatility.random:
            block = int(np.ceil(2 * spec.nobs ** (1 / 3)))
            rows = (rng.integers(spec.nobs, size=(length // block + 1, 1)) + np.arange(block)).ravel()[:length]
            return spec.shocks(self.process)[rows % spec.nobs] * rng.choice([-1.0, 1.0], (length, 1))
        steady = np.take_along_axis(spec.steady_shocks(self.process), rng.integers(spec.nobs, size=(length, spec.n)), 0)
        return dynamics.with_volatility(spec, self.process, steady)

    def run(self, numbers: range) -> list[float]:
        """Return the numbered statistics; NaN for each that failed."""
        spec, ratios = self.spec, []
        with one_blas_thread(), np.errstate(all="ignore"):
            for rng in (np.random.default_rng([self.seed, number]) for number in numbers):
                y = dynamics.sample_path(spec, self.process, self._drawn(rng))
                try:
                    sample = replace(spec, y=np.vstack([spec.y[: spec.skipped], y]))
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


def invertibility_test(fit: Estimate, replicates: int, seed: int, mapper: Mapper, progress: bool) -> HypothesisTest:
    """Carry out `Fit.test_invertibility`."""
    replicates = check_request(fit.spec, fit.is_ml and fit.zeros is None, replicates)
    spec, rng = replace(fit.spec, region=replace(fit.spec.region, invertible=False)), np.random.default_rng(seed)
    with one_blas_thread():
        null = _Null(spec, _ratio(spec, fit.parameters, 4 * _STARTS, rng)[1], seed)
        statistic = _ratio(spec, null.process, _STARTS, rng)[0]
    simulated: list[float] = []
    with progress_bar("Simulating", replicates, progress) as bar:
        for batch in mapper(null.run, [range(i, min(i + _BATCH, replicates)) for i in range(0, replicates, _BATCH)]):
            simulated += batch
            bar.update(len(batch))
    # A sample whose test failed counts as extreme, so that failures cannot make a rejection.
    pvalue, failed = (1 + np.sum(~(np.array(simulated) < statistic))) / (1 + replicates), np.isnan(simulated).sum()
    doubts = [one for one in fit.data_doubts if one.undermines & Aspect.ESTIMATE]
    doubts += [
        one.reworded(f"{one} Volatility can pass for non-invertibility.")
        for one in fit.doubts
        if isinstance(one, errors.VolatilityWarning)
    ]
    if failed > 0.05 * replicates:
        doubts.append(errors.BootstrapWarning(f"{failed} of {replicates} samples failed, so the p-value is too high."))
    if statistic < 0 and pvalue <= 0.1:
        doubts.append(errors.DiagnosticWarning(
            "The invertible model fits best, only by less than it does in samples simulated from it. That speaks "
            "against its other assumptions as much as against invertibility."
        ))  # fmt: skip
    name = f"Likelihood-ratio test of invertibility, against {replicates} simulated samples"
    return HypothesisTest(name, float(statistic), None, float(pvalue), warnings=tuple(doubts))
