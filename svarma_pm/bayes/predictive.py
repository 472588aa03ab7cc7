"""Draws from the prior, and data simulated from draws."""

import numpy as np

from svarma_pm.bayes.whitening import sampled_positions
from svarma_pm.errors import InputError
from svarma_pm.estimation.problem import Problem
from svarma_pm.system import dynamics
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.specification import Specification

_MAX_TRIES = 300  # proposals for each draw wanted


def prior_draws(problem: Problem, rng: np.random.Generator, count: int) -> Parameters:
    """Draw `count` parameter sets from the prior restricted to the admissible region, by rejection."""
    chart, held = problem.chart, sampled_positions(problem.chart)
    kept = np.zeros((0, chart.size))
    for attempt in range(1, _MAX_TRIES + 1):
        theta = np.zeros((max(count, 100), chart.size))
        theta[:, held] = problem.prior[held].sample(rng, theta.shape[:1])
        kept = np.vstack([kept, theta[chart.admissible(theta)]])
        if len(kept) >= count:
            return chart.parameters(kept[:count])
        if attempt >= 10 and len(kept) * _MAX_TRIES < count * attempt / 2:
            break
    raise InputError(f"Almost no draw from this prior is {chart.spec.region.inside}. Use a smaller tightness.")


def simulated_data(spec: Specification, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Simulate whole samples (..., nobs, n) from the data's presample."""

    def simulate(part: Parameters) -> np.ndarray:
        steady = part.sample(rng, spec.periods)
        return dynamics.sample_path(spec, part, dynamics.with_volatility(spec, part, steady))

    return parameters.chunked(simulate, spec.y.size)


def one_step_data(spec: Specification, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
    """Redraw each observation (..., nobs, n) given the actual past, and each draw's values in its holes."""

    def redraw(part: Parameters) -> np.ndarray:
        shocks = part.sample(rng, spec.nobs) * spec.volatility_path(part)
        return spec.padded_rows(part, spec.p, spec.nobs) - spec.residuals(part) + shocks @ np.swapaxes(part.B, -1, -2)

    return parameters.chunked(redraw, spec.y.size)
