"""From a posterior's draws to its marginal likelihood."""

import math

import numpy as np

from svarma_pm.bayes.whitening import sampled_positions
from svarma_pm.doubts.sampling import about_assignments, about_evidence
from svarma_pm.errors import InputError, SamplingError, undermining
from svarma_pm.estimation.search import Effort
from svarma_pm.evidence.copies import assignments, log_copies
from svarma_pm.evidence.region import log_prior_mass
from svarma_pm.parallel import one_blas_thread
from svarma_pm.records.chains import Chains
from svarma_pm.records.evidence import Evidence

_FEWEST_DRAWS, _MOST_DRAWS = 100, 10_000


def check_evidence(chains: Chains) -> None:
    """Refuse draws that cannot give the evidence."""
    chains.require_unrestricted(
        "The evidence", "Add the logarithm of support.bayes_factor to the evidence of the posterior without them."
    )
    chains.require_prior()
    chains.require_own_sample("The evidence")
    if chains.zeros is not None:
        raise InputError(
            "The evidence does not work with zeros=: the draws leave out the modes in which other shocks have the "
            "zeros, and B has another prior than without them. To test zeros, use test_zeros on a fit."
        )
    if (count := np.prod(chains.parameters.leading)) < _FEWEST_DRAWS:
        raise InputError(f"The evidence needs at least {_FEWEST_DRAWS} draws, and there are {count}.")


def evidence_of(chains: Chains, seed: int, effort: Effort) -> Evidence:
    """Multiply the mass in one labelling by the number of labellings, and divide by the prior's admissible mass."""
    check_evidence(chains)
    problem, rng = chains.problem, np.random.default_rng(seed)
    step = -(-np.prod(chains.parameters.leading) // _MOST_DRAWS)
    drawn, chart = chains.subset(np.s_[:, ::step]).sample, problem.chart
    with one_blas_thread():
        theta = chart.theta(drawn.parameters.reorder(np.argsort(drawn.parameters.member)))
        logs = chains.recovery.log_mass(problem, drawn, theta, rng, effort)
        mass, mass_error = log_prior_mass(problem, rng)
    if not np.isfinite([logs[0], mass]).all():
        raise SamplingError("The evidence could not be estimated. Try more draws, a tighter prior, or stable=False.")
    constant = chart.log_jacobian + problem.prior[sampled_positions(chart)].log_constant + log_copies(problem)
    some, error = chains.parameters.some(500), float(logs.std())
    visited, ways = assignments(some, some.B * chains.spec.shock_sd(some)[:, None])
    doubts = *undermining(chains.doubts), *about_evidence(error, mass_error), *about_assignments(visited, ways)
    # Two errors then reach the evidence that the other assignments would add if they fitted as well.
    return Evidence(
        float(logs[0] + constant - mass), math.hypot(error, mass_error, math.log(ways / visited) / 2), doubts
    )
