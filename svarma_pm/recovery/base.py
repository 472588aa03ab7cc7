"""All that the rest of the package asks about the way from the data to the shocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from svarma_pm.bayes.draws import Sample, keep_inside
from svarma_pm.bayes.sampling import Run
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import ESTIMATE, Ascent, Precision, climb
from svarma_pm.estimation.covariance import Curvature
from svarma_pm.estimation.problem import LARGE, Problem
from svarma_pm.estimation.search import Effort, Search, ranked, search
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.evidence import ladder
from svarma_pm.likelihood.chart import Chart
from svarma_pm.recovery.endings import Endings, Revisable, known_endings
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification


@dataclass(frozen=True, eq=False)
class Integral:
    """A log-likelihood with its Monte Carlo `error`, and draws (count, holes) of the `fills` that it averages over.

    It has `collapsed` if it rests on a few draws, so that its error is not known.
    """

    loglik: float
    error: float = 0.0
    fills: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    collapsed: bool = False


def seen_among(unseen: np.ndarray) -> np.ndarray:
    """Mark the periods (nobs,) that have few `Recovery.unseen` shocks, and at least the best quarter."""
    return unseen <= max(0.5, float(np.quantile(unseen, 0.25)))


class Recovery:
    """Recovers the shocks by a filter, so that the parameters and the data determine them all.

    The other ways are subclasses that override what differs. None has any state.
    """

    problem = Problem
    curvature = Curvature
    unknowns = ""
    """What leaves the shocks in doubt at given parameters, in words. Terms are then no one-step densities."""
    option = ""
    """The argument that asks for this way, as a refusal names it."""
    causal = True
    """Whether each shock follows from the past, given any fills."""
    has_fills = False

    def prepared(self, spec: Specification) -> Specification:
        """Return the model as the likelihood needs it."""
        return spec

    def description(self, spec: Specification) -> tuple[str, str]:
        """Return what to add to the line that describes the model, and to that about its sample."""
        return "", ""

    def require_one_step(self, what: str) -> None:
        """Refuse something that needs each observation's density given the past."""
        if self.unknowns:
            raise InputError(
                f"With {self.option}, the likelihood is no sum of one-step predictive densities, so {what} has no "
                "meaning."
            )

    def require_graph(self) -> None:
        """Refuse to build the likelihood in PyTensor, if it is no function of the parameters alone."""

    def integral(self, spec: Specification, parameters: Parameters) -> Integral:
        """Return the log-likelihood of one parameter set."""
        return Integral(float(spec.loglik_terms(parameters).sum()))

    def logliks(self, spec: Specification, parameters: Parameters) -> tuple[np.ndarray, list[Integral]]:
        """Return the log-likelihoods (...) of many sets, and the integrals among them that are simulated."""
        return spec.loglik_terms(parameters).sum(axis=-1), []

    def maxima(
        self, problem: Problem, rng: np.random.Generator, effort: Effort, known: Sequence[np.ndarray] = (),
        count: int | None = None,
    ) -> Search:  # fmt: skip
        """Maximise from fresh starts and the `known` points; with a `count`, for so many non-invertible roots."""
        return search(problem, rng, effort, known)

    def near(
        self, problem: Problem, point: np.ndarray, rng: np.random.Generator, precision: Precision = ESTIMATE
    ) -> Ascent:
        """Climb from one good start, such as the estimate for a similar sample."""
        return climb(problem, point, precision)

    def recorded(self, problem: Problem, best: Ascent, found: Search) -> SearchRecord:
        """Describe the maximum chosen from a search."""
        gain = 0.0 if best.on_boundary else max(0.0, found.boundary_value - best.value)
        reached = max(1, int(best.independent))
        return SearchRecord(best.is_interior_maximum, bool(best.on_boundary), found.starts, reached, float(gain))

    def centred(self, problem: Problem) -> bool:
        """Return whether samplers start at the posterior's centre, and not at a mode."""
        spec = problem.chart.spec
        # Coefficients that can fit a calm stretch exactly make its volatility collapse at the mode.
        thin = spec.volatility.thin(spec.nobs, spec.shock_coefficients)
        return problem.layout.complete.stop > LARGE or bool(thin) or (spec.volatility.random and spec.crowded)

    def sample(self, count: int | None, run: Run) -> Sample:
        """Run chains from the modes or the centres that matter, and combine their admissible draws."""
        if self.centred(run.problem):
            chains = run.chains(run.at_centres())
        else:
            modes = run.searched(self.maxima) + [self.near(run.problem, theta, run.rng) for theta in run.known]
            chains = run.chains(run.at_modes(ranked(modes)))
        drawn = [(run.problem.chart.parameters(one.theta), one.statistics, one.inside) for one in chains]
        return keep_inside(drawn, run.settings.draws)

    def log_mass(
        self, problem: Problem, drawn: Sample, theta: np.ndarray, rng: np.random.Generator, effort: Effort
    ) -> np.ndarray:
        """Estimate the mass in one labelling under `drawn`, which is `theta` (chain, draw, size), as `Bridge.logs`."""
        return ladder.log_mass(problem, theta, rng, effort.threads, effort.report)

    def filled(self, chart: Chart, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        """Return one parameter set with a fresh draw in the chart's holes. Its families may be in any order."""
        return parameters

    def extended(
        self, spec: Specification, earlier: Specification, sets: Parameters, rng: np.random.Generator,
        centred: bool = False,
    ) -> np.ndarray:  # fmt: skip
        """Return the fills (count, holes) of `sets` (count,) from an `earlier` sample, perhaps `centred` on one."""
        return sets.fills[:, :0]

    def refitted(self, problem: Problem, drawn: Parameters) -> Parameters:
        """Return the estimate for the complete data that have the fills of `drawn`, an estimate of the problem.

        Tests of whiteness allow for coefficients that were fitted to the very sample that they test.
        """
        return drawn

    def expected(
        self, spec: Specification, function: Callable[[Parameters], np.ndarray], mean: Parameters, fills: np.ndarray
    ) -> np.ndarray:
        """Average a `function` of an estimate over `fills` (count, holes), given the estimate with their `mean`."""
        return function(mean)

    def unseen(self, spec: Specification, parameters: Parameters) -> np.ndarray:
        """Return how many of each period's shocks (nobs,) the data leave in doubt, for one parameter set.

        It sums the shares of their variance that remain given the data. They are those of Gaussian shocks of the
        `usual_size`, so no period is singled out for the size of its shocks.
        """
        return np.zeros(spec.nobs)

    def seen_periods(self, spec: Specification, parameters: Parameters) -> np.ndarray:
        """Mark the periods (nobs,) whose shocks are evidence of their density.

        Elsewhere they are mostly drawn from the fitted density, which they would then seem to confirm.
        """
        return seen_among(self.unseen(spec, parameters))

    def endings(
        self, spec: Specification, parameters: Parameters, fills: np.ndarray | None, terms: np.ndarray, count: int,
        rng: np.random.Generator, periods: int,
    ) -> Endings:  # fmt: skip
        """Continue the data under `parameters` (draws,) over future `terms`, from `count` draws of the last `periods`.

        An estimate comes with draws of its `fills`. Draws of the parameters have their own.
        """
        return known_endings(spec, parameters, terms, periods)

    def revisable(self, spec: Specification) -> Revisable:
        """Return how much of the sample a scenario can revise."""
        return Revisable()

    def moves(self, spec: Specification, parameters: Parameters, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the changes that the data allow in the `revisable` shocks over `sd` (draws, periods, n).

        They are (draws, directions, periods, n), and come with those (..., p, n) in the last rows of the data.
        """
        return np.zeros((len(sd), 0, *sd.shape[1:])), np.zeros((spec.p, spec.n))
