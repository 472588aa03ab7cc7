"""The posterior when the MA roots are free: chains at every mode that matters, mixed by their marginal likelihoods.

Chains seldom leave their mode, though a root near the circle does cross it. So a *stratum* is the draws that have one
count and belong to one mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from svarma_pm.bayes.draws import Sample
from svarma_pm.bayes.samplers import Chain
from svarma_pm.bayes.sampling import Run
from svarma_pm.bayes.whitening import Whitening
from svarma_pm.errors import SamplingError
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.evidence.bridge import batch_sums
from svarma_pm.recovery.free_roots import ends, masses
from svarma_pm.recovery.free_roots.problem import FreeRootProblem
from svarma_pm.system import polynomials

_NEGLIGIBLE = 6.0  # a mode this far below the best, both in height and in its normal approximation's log mass
_MOST_MODES = 12
_LEAST_SHARE, _LEAST_DRAWS = 0.1, 100  # of the draws asked for, in each chain of a mode
_ERROR = 0.025  # in a probability
_EXACT_DRAWS, _EXACT_RUNS = 1500, 32  # the draws are shared among the modes


@dataclass(frozen=True, eq=False)
class _Pool:
    """The admissible draws of all runs, ordered by chain, then by run."""

    theta: np.ndarray
    statistics: dict[str, np.ndarray]
    mode: np.ndarray  # at which the draw's chain started
    early: np.ndarray  # whether it is in the first half of its chain

    @classmethod
    def of(cls, runs: Sequence[tuple[int, list[Chain], int]]) -> "_Pool":
        parts = [
            (mode, chains[index], np.flatnonzero(chains[index].inside)[:draws])
            for index in range(len(runs[0][1]))
            for mode, chains, draws in runs
        ]
        return cls(
            np.concatenate([chain.theta[rows] for _, chain, rows in parts]),
            {
                name: np.concatenate([chain.statistics[name][rows] for _, chain, rows in parts])
                for name in parts[0][1].statistics
            },
            np.concatenate([np.full(len(rows), mode) for mode, _, rows in parts]),
            np.concatenate([np.arange(len(rows)) < len(rows) // 2 for _, _, rows in parts]),
        )


@dataclass(frozen=True, eq=False)
class _Stratum:
    mode: int
    count: int
    rows: np.ndarray
    logs: np.ndarray  # of its mass under the exact likelihood, and of copies that vary by their Monte Carlo error


def _worth_sampling(
    problem: FreeRootProblem, maxima: Sequence[Ascent], count: int | None
) -> tuple[list[Ascent], np.ndarray]:
    """Return the modes that may hold mass, and a first guess at their shares."""
    modes = [one for one in maxima if count in (None, problem.noninvertible(one.point))]
    if not modes:
        raise SamplingError(f"No mode with {count} inverse MA roots outside the unit circle was found.")
    modes = [one for one in modes if one.is_interior_maximum] or modes[:1]
    heights = np.array([one.value for one in modes])
    masses = heights + [np.linalg.slogdet(Whitening.at(problem, one.point).root)[1] for one in modes]
    gaps = np.array([heights - heights.max(), masses - masses.max()])
    kept = [at for at in np.argsort(-gaps.max(axis=0))[:_MOST_MODES] if gaps[:, at].max() > -_NEGLIGIBLE]
    shares = np.exp(gaps[:, kept])
    return [modes[at] for at in kept], (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


def _strata(
    problem: FreeRootProblem, modes: Sequence[np.ndarray], pool: _Pool, rng: np.random.Generator
) -> list[_Stratum]:
    """Sort the draws into strata, and weigh each."""
    owners, parameters = pool.mode, problem.chart.parameters(pool.theta)
    for _ in range(2):  # where chains pass between modes, each t is fitted again to the draws that it has won
        won = [pool.early & (owners == at) for at in range(len(modes))]
        own = [rows if rows.sum() > _LEAST_DRAWS else pool.early & (pool.mode == at) for at, rows in enumerate(won)]
        around = [masses.Neighbourhood(problem, one, pool.theta[rows]) for one, rows in zip(modes, own, strict=True)]
        owners = masses.owners(problem, around, pool.theta)
        if (owners == pool.mode).mean() > 0.98:
            break
    counts, strata = polynomials.noninvertible(parameters.ma), []
    for mode in np.unique(owners).tolist():
        logs = masses.log_masses(problem, around, mode, pool.theta[(owners == mode) & ~pool.early], rng)
        step = 1 + int((owners == mode).sum()) * len(modes) // _EXACT_DRAWS
        for count in np.unique(counts[owners == mode]).tolist():
            rows = np.flatnonzero((owners == mode) & (counts == count))
            gains = ends.exact_gain(problem.chart.spec, parameters[rows[::step]], rng, _EXACT_RUNS)
            exact = gains.max() + np.log(batch_sums(np.exp(gains - gains.max()), rng) / len(gains))
            strata.append(_Stratum(mode, count, rows, logs[:, count] + exact))
    return strata


def _shares(strata: Sequence[_Stratum]) -> np.ndarray:
    """Return the probability (1 + copies, strata) of each stratum."""
    from scipy.special import softmax

    if not any(np.isfinite(one.logs[0]) for one in strata):
        raise SamplingError("No chain kept that number of non-invertible MA roots. Leave noninvertible= out.")
    return softmax(np.column_stack([one.logs for one in strata]), axis=1)


def _mixed(strata: Sequence[_Stratum], shares: np.ndarray, chains: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the pool (chains, draws) that make up the posterior, and the stratum (draws,) of each."""
    sizes = np.diff(np.round(np.cumsum(np.r_[0, shares]) * draws)).astype(int)
    places = [(np.arange(chains * size) + 0.5) / (chains * size) for size in np.maximum(sizes, 1)]
    rows = [
        one.rows[(place * len(one.rows)).astype(int)].reshape(chains, -1)[:, :size]
        for one, place, size in zip(strata, places, sizes, strict=True)
    ]
    order = np.argsort(np.concatenate([(np.arange(size) + 0.5) / max(size, 1) for size in sizes]), kind="stable")
    return np.hstack(rows)[:, order], np.repeat(np.arange(len(strata)), sizes)[order]


def average(problem: FreeRootProblem, maxima: Sequence[Ascent], count: int | None, run: Run) -> Sample:
    """Sample around the `maxima`, and mix the draws. With a `count`, only the draws that have it are kept."""
    (modes, guesses), settings = _worth_sampling(problem, maxima, count), run.settings
    runs: list[tuple[int, list[Chain], int]] = []
    wanted = dict(enumerate(np.clip(1.3 * guesses, _LEAST_SHARE, 1.0).tolist()))
    for _ in range(3):
        for mode, share in wanted.items():
            draws = max(int(share * settings.draws), min(settings.draws, _LEAST_DRAWS))
            tune = max(int(min(share, 1.0) * settings.tune), min(settings.tune, 2 * _LEAST_DRAWS))
            shorter = replace(run, settings=replace(settings, draws=draws, tune=tune))
            runs.append((mode, shorter.chains(run.at_modes([modes[mode]])), draws))
        pool, chains = _Pool.of(runs), len(runs[0][1])
        every = _strata(problem, [one.point for one in modes], pool, run.rng)
        strata = [one for one in every if count in (None, one.count)]
        varied, wanted = _shares(strata), {}
        for one, share in zip(strata, varied[0], strict=True):
            short = share * settings.draws * chains / len(one.rows) - 1
            if share > 0.02 and share * (1 - share) * one.logs.std() > _ERROR:
                short = max(short, 1.0)
            if share > 0.02 and short > 0.25:  # it would have to repeat many draws, or its weight is too noisy
                so_far = (pool.mode == one.mode).sum() / (chains * settings.draws)
                wanted[one.mode] = max(wanted.get(one.mode, _LEAST_SHARE), min(1.2 * short * so_far, 2.0))
        if not wanted:
            break
    rows, stratum = _mixed(strata, varied[0], chains, settings.draws)
    statistics = {name: values[rows] for name, values in pool.statistics.items()}
    statistics["stratum"] = np.tile(stratum, (chains, 1))
    transitions = sum(np.flatnonzero(one.inside)[draws - 1] + 1 for _, own, draws in runs for one in own)
    by_count = np.eye(problem.chart.spec.n * problem.chart.spec.q + 1)[[one.count for one in strata]]
    weighed = tuple(zip((varied[0] @ by_count).tolist(), (varied @ by_count).std(axis=0).tolist(), strict=True))
    return Sample(
        problem.chart.parameters(pool.theta[rows]), statistics, float(1 - len(pool.theta) / transitions),
        float(statistics["diverging"].mean()), counts=weighed if count is None else (),
    )  # fmt: skip


def log_mass(problem: FreeRootProblem, drawn: Sample, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weigh the strata of `drawn`, which is `theta` (chain, draw, size), anew, and add them up as `batch_sums` does.

    The share of strata that are too small for that is made up, and so is that of counts which the user has left out.
    """
    from scipy.special import logsumexp

    strata, flat = drawn.statistics["stratum"].ravel(), theta.reshape(-1, theta.shape[-1])
    early = np.tile(np.arange(theta.shape[1]) < theta.shape[1] // 2, len(theta))
    names, sizes = np.unique(strata[early], return_counts=True)
    names = names[sizes >= min(int(sizes.max()), _LEAST_DRAWS)]
    kept = np.isin(strata, names)
    pool = _Pool(flat[kept], {}, np.searchsorted(names, strata[kept]), early[kept])
    own = [pool.theta[pool.mode == at] for at in range(len(names))]
    found = _strata(problem, [one[problem.log_posterior(one)[0].argmax()] for one in own], pool, rng)
    logs = logsumexp([one.logs for one in found], axis=0) - np.log(kept.mean())
    shares, errors = np.array(drawn.counts).T
    present = np.isin(np.arange(len(shares)), polynomials.noninvertible(drawn.parameters.ma))
    noise = np.linalg.norm(errors[~present]) * np.r_[0.0, rng.normal(size=len(logs) - 1)]
    return logs - np.log(shares[present].sum()) + noise / shares[present].sum()
