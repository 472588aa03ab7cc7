"""Zero patterns, and maximum likelihood under them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.estimation.ascent import Ascent
from svarma_pm.estimation.problem import Problem
from svarma_pm.estimation.search import Effort, default_starts
from svarma_pm.estimation.search_record import SearchRecord
from svarma_pm.parallel import one_blas_thread
from svarma_pm.recovery.base import Recovery
from svarma_pm.system import polynomials, schemes
from svarma_pm.system.labels import Labels
from svarma_pm.system.parameters import Parameters


def pattern(pairs: Any, labels: Labels) -> np.ndarray:
    """Turn (variable, shock) pairs into a mask (n, n)."""
    pairs = list(pairs) if isinstance(pairs, Iterable) and not isinstance(pairs, str) else []
    if not pairs or not all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise InputError(
            f"Give the zeros as a list of (variable, shock) pairs, such as [({labels.variables[0]!r}, 1)]."
        )
    zeros = np.zeros((len(labels.shocks),) * 2, dtype=bool)
    for variable, shock in pairs:
        at = (checks.position("variable", variable, labels.variables), checks.position("shock", shock, labels.shocks))
        if zeros[at]:
            raise InputError(f"The pair {(variable, shock)!r} is given twice.")
        zeros[at] = True
    return zeros


def check_regular(zeros: np.ndarray, what: str) -> None:
    """Refuse zeros that leave no way to give each variable a shock of its own."""
    from scipy.optimize import linear_sum_assignment

    if zeros[linear_sum_assignment(zeros)].any():
        raise InputError(f"These zeros make {what} singular, whatever its other entries are.")


def describe(zeros: np.ndarray, labels: Labels) -> str:
    """Name the entries of a pattern."""
    return ", ".join(f"({labels.variables[i]}, {labels.shocks[j]})" for i, j in np.argwhere(zeros))


def recursive_form(impact: np.ndarray, order: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compare one-sd impacts (n, n) with the Cholesky factor for an `order` of the variables.

    Returns that factor, with each variable's own shock on the diagonal, its zeros, and the shock of `impact`
    that is nearest to each of its columns.
    """
    rank = np.argsort(order)
    factor = np.linalg.cholesky((impact @ impact.T)[order][:, order])[rank][:, rank]
    return factor, rank[:, None] < rank, schemes.nearest(impact, factor)[0]


def maximise_under(
    recovery: Recovery, problem: Problem, guesses: list[Parameters], impact: np.ndarray | None, seed: int
) -> tuple[Parameters, SearchRecord, bool]:
    """Maximise from `guesses` and from fresh starts, and say whether the shocks are still those of the zeros.

    With `impact`, prefer maxima whose shocks match its columns in order: otherwise the search could escape a
    restriction by calling another shock the restricted one. Free MA roots keep the first guess's count likewise.
    """
    count = int(polynomials.noninvertible(guesses[0].ma))

    def keeps_count(ascent: Ascent) -> bool:
        return problem.noninvertible(ascent.point) == count

    def keeps_labels(ascent: Ascent) -> bool:
        if impact is None:
            return True
        return bool((schemes.nearest(problem.parameters(ascent.point).B, impact)[0] == np.arange(len(impact))).all())

    with one_blas_thread():
        points = [problem.point_of(guess) for guess in guesses]
        points = [point for point in points if np.isfinite(problem.evaluate(point)[0])]
        rng = np.random.default_rng(seed)
        found = recovery.maxima(problem, rng, Effort(default_starts(problem) // 3 + 2), points, count)
        every = found.maxima + [recovery.near(problem, point, rng) for point in points]
    best = max(
        every,
        key=lambda one: (keeps_count(one), keeps_labels(one), one.is_interior_maximum, round(one.value, 3), one.count),
    )
    same = keeps_labels(best) and keeps_count(best)
    return problem.parameters(best.point), recovery.recorded(problem, best, found), same
