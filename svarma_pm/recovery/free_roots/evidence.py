"""The posterior mass around each of several modes, by bridge sampling (Meng and Wong, 1996).

A multivariate t is fitted to each mode's draws. Every point belongs to the mode whose t, times the share of its
draws with that count of roots outside, is highest there, in the labelling nearest to that mode's. So the modes' masses
add up, and the equal copies under other labels are left out.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from svarma_pm.bayes.whitening import Whitening
from svarma_pm.recovery.free_roots.problem import FreeRootProblem
from svarma_pm.recovery.weights import effective_size
from svarma_pm.system import polynomials

_DF = 12.0
_PROPOSALS, _WORK = 3000, 60_000  # at least so many, and more for a model of few parameters
_BATCHES, _COPIES = 16, 200
_FEWEST, _UNKNOWN = 10, 3.0  # effective terms, and the error in log points of a sum of fewer
_WORTH = 1 / 3  # of a chain's draw, against an independent one


def _columns(problem: FreeRootProblem, theta: np.ndarray) -> np.ndarray:
    """Return each shock's impacts at all lags as a column, (..., n (q + 1), n)."""
    return problem.impacts(theta).reshape(*theta.shape[:-1], -1, problem.chart.spec.n)


def aligned(problem: FreeRootProblem, theta: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Relabel each theta (draws, size) to lie nearest to a `reference`, in ways that leave the posterior as it is."""
    from scipy.optimize import linear_sum_assignment

    chart, layout, n = problem.chart, problem.layout, problem.chart.spec.n
    overlap = _columns(problem, reference).T @ _columns(problem, theta)
    flips = np.array([family.closed_under_mirroring for family in chart.families])
    alike = np.array([[one == other for other in chart.families] for one in chart.families])
    cost = np.where(
        np.eye(n) if problem.zeros is not None else alike, -np.where(flips, np.abs(overlap), overlap), np.inf
    )
    order = np.array([linear_sum_assignment(one)[1] for one in cost]).reshape(len(theta), n)
    sign = np.where(flips & (np.take_along_axis(overlap, order[..., None], -1)[..., 0] < 0), -1.0, 1.0)
    columns = np.take_along_axis(_columns(problem, theta), order[:, None], -1) * sign[:, None]
    moved = layout.join(theta, mixing=columns[:, :n], ma=columns[:, n:])
    for one in layout.bounded:
        twins = {other.shock: other.at for other in layout.bounded if (other.shape, other.row) == (one.shape, one.row)}
        source = np.array([twins.get(shock, one.at) for shock in range(n)])[order[:, one.shock]]
        moved[:, one.at] = theta[np.arange(len(theta)), source] * (sign[:, one.shock] if one.shape.odd else 1.0)
    return moved


class Neighbourhood:
    """A multivariate t for some `draws` (count, size) around a `mode`."""

    def __init__(self, problem: FreeRootProblem, mode: np.ndarray, draws: np.ndarray) -> None:
        from scipy.stats import multivariate_t

        self._problem, self._whitening, self.centre = problem, Whitening.at(problem, mode), mode
        seen = np.bincount(_counts(problem, draws), minlength=problem.chart.spec.n * problem.chart.spec.q + 1)
        self.log_shares = np.log(seen / len(draws) + 1e-9)
        for _ in range(2):
            draws = aligned(problem, draws, self.centre)
            self.centre = draws.mean(axis=0)
        x = self._whitening.coordinates(draws)
        # Few draws in many dimensions lean on the curvature at the mode.
        trust, moments = len(x) / (len(x) + 4.0 * x.shape[1]), np.atleast_2d(np.cov(x, rowvar=False))
        covariance = trust * moments + (1 - trust) * np.diag(np.diag(moments) + 1e-6)
        self._density = multivariate_t(x.mean(axis=0), covariance * (_DF - 2) / _DF, df=_DF)

    def log_density(self, theta: np.ndarray) -> np.ndarray:
        """Return the log-density (draws,) in theta's coordinates, in the nearest labelling."""
        x = self._whitening.coordinates(aligned(self._problem, theta, self.centre))
        return np.atleast_1d(self._density.logpdf(x)) - np.linalg.slogdet(self._whitening.root)[1]

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw theta (count, size)."""
        return self._whitening.theta(self._density.rvs(count, random_state=rng).reshape(count, -1))


def _counts(problem: FreeRootProblem, theta: np.ndarray) -> np.ndarray:
    return polynomials.noninvertible(
        problem.layout.stages.mixing.ma_and_impact(problem.layout.split(theta), np.linalg.inv)[0]
    )


def owners(problem: FreeRootProblem, neighbourhoods: Sequence[Neighbourhood], theta: np.ndarray) -> np.ndarray:
    """Return the mode (draws,) that each theta belongs to."""
    counts = _counts(problem, theta)
    return np.argmax([one.log_density(theta) + one.log_shares[counts] for one in neighbourhoods], axis=0)


def batch_sums(terms: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the sum of a chain's `terms` (draws, ...), and then copies that vary by its Monte Carlo error.

    A few terms that carry all the weight cannot measure that error, so it is then taken to be large.
    """
    batches = np.array([batch.sum(axis=0) for batch in np.array_split(terms, max(1, min(_BATCHES, len(terms))))])
    weights = np.vstack([np.ones(len(batches)), len(batches) * rng.dirichlet(np.ones(len(batches)), _COPIES)])
    with np.errstate(divide="ignore"):
        worth = effective_size(np.log(terms.reshape(len(terms), -1).sum(axis=1)))
    if worth < min(_FEWEST, len(terms) / 4):
        weights[1:] *= rng.lognormal(0.0, _UNKNOWN, (_COPIES, 1))
    return weights @ batches


def log_masses(
    problem: FreeRootProblem,
    neighbourhoods: Sequence[Neighbourhood],
    mode: int,
    draws: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Estimate the mass that belongs to a `mode`, from posterior `draws` there to which its t was not fitted.

    Returns its logarithm for each count of roots outside, up to a constant that all modes share, as `batch_sums` does:
    (1 + copies, counts).
    """
    own, most = neighbourhoods[mode], max(_PROPOSALS, _WORK // problem.chart.size)

    def log_ratios(theta: np.ndarray) -> np.ndarray:
        values = np.array([-problem.evaluate(one)[0] for one in theta]) - own.log_density(theta)
        return np.where(np.isfinite(values), values, -np.inf)

    def by_count(theta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return batch_sums(np.eye(len(own.log_shares))[_counts(problem, theta)] * weights[:, None], rng)

    tried, proposed = own.sample(rng, most), np.full(most, -np.inf)
    inside = (owners(problem, neighbourhoods, tried) == mode) & problem.chart.admissible(tried)
    inside &= (aligned(problem, tried, own.centre) == tried).all(axis=1)
    if not inside.any():
        return np.full((1 + _COPIES, len(own.log_shares)), -np.inf)
    proposed[inside] = log_ratios(tried[inside])
    log = float(np.logaddexp.reduce(proposed) - np.log(most))
    if len(draws) < 2 * _BATCHES:  # plain importance sampling
        return log + np.log(by_count(tried, np.exp(proposed - log)) / most + 1e-300)
    draws = draws[:: 1 + len(draws) // most]
    sampled, odds = log_ratios(draws), np.log(_WORTH * len(draws) / most)
    for _ in range(100):
        upper, lower = expit(odds + proposed - log), expit(log - odds - sampled)
        log += float(np.log(upper.mean() / lower.mean()) - odds)
    # Both sets of points tell how the mass is shared among the counts.
    above, below = by_count(tried, upper), by_count(draws, lower).sum(axis=1, keepdims=True)
    shares, ratio = above + _WORTH * by_count(draws, 1 - lower), above.sum(axis=1, keepdims=True) / below
    return log + np.log(ratio / ratio[0] * shares / shares.sum(axis=1, keepdims=True) + 1e-300)
