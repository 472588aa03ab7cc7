"""The covariance of an estimate, and the delta method for any function of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from svarma_pm.estimation.problem import Problem
from svarma_pm.likelihood.layout import Bounded
from svarma_pm.likelihood.scores import Scores
from svarma_pm.parallel import one_blas_thread
from svarma_pm.shocks import Gaussian
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.schemes import Normalisation

KINDS = ("hessian", "opg", "sandwich")
BREAD = "bread"  # a further kind: the Hessian as the sandwich has it
_LEAST_CURVED = 0.5
STEP = 1e-4  # central differences go this many standard errors each way
FLAT = 1e-11  # curvature below this share of a single coordinate's counts as none

Quantity = Callable[[Parameters, np.ndarray], np.ndarray]
"""A function of parameter sets (...) and the sample standard deviations (..., n) of their shocks."""


def with_spread_over(factor: np.ndarray, quantity: Quantity, drawn: Parameters, sd: np.ndarray) -> np.ndarray:
    """Add to a `Curvature.factor` a root of the quantity's covariance over an estimate with `drawn` fills (count,)."""
    with one_blas_thread(), np.errstate(all="ignore"):
        values = quantity(drawn, np.broadcast_to(sd, drawn.scale.shape))
        changes = values - values[0]  # exactly zero where the holes do not matter
        through_holes = (changes - changes.mean(axis=0)) / np.sqrt(len(values))
    return np.concatenate([factor, np.where(np.isnan(factor[0]), np.nan, through_holes)])


@dataclass(frozen=True, eq=False)
class Spread:
    """An estimate's error, written as a sum of directions with independent standard normal weights."""

    directions: np.ndarray  # (count, size + n): changes of the point, and of the log of each shock's sample sd
    flat: np.ndarray  # those in which the error is unbounded, as the objective does not curve down


class Curvature:
    """The three covariances of one labelled estimate, whose shocks have the sample `sd`, computed when first needed.

    The subclass for holes also reads the draws (count, holes) of their `fills`.
    """

    def __init__(
        self, problem: Problem, parameters: Parameters, normalisation: Normalisation, fills: np.ndarray, sd: np.ndarray
    ) -> None:
        self._whole, self._parameters, self._normalisation, self._fills = problem, parameters, normalisation, fills
        self._point = problem.point_of(parameters)[problem.layout.complete]
        self._sd = sd
        self._spreads: dict[str, Spread] = {}

    @cached_property
    def _problem(self) -> Problem:
        """The problem in the parameters alone."""
        return self._whole

    @property
    def at_bound(self) -> list[tuple[str, tuple[int, ...]]]:
        """The name and index of each parameter that is at a bound, and is treated as known."""
        return self._entries(self._problem.at_bound(self._point))

    @property
    def idle(self) -> list[tuple[str, tuple[int, ...]]]:
        """The same for those that have no effect, because of the values of others."""
        return self._entries(self._problem.idle(self._point))

    def _entries(self, marks: np.ndarray) -> list[tuple[str, tuple[int, ...]]]:
        return [(one.shape.name, at) for one, at in self.bounded if marks[one.at]]

    @property
    def bounded(self) -> list[tuple[Bounded, tuple[int, ...]]]:
        """Each bounded parameter, and its index in the array that bears its name."""
        shapes, bounded = self._problem.chart.spec.shapes, self._problem.layout.bounded
        return [(one, (one.row, one.shock)[-len(shapes[one.shape.name]) :]) for one in bounded]

    @property
    def inflation(self) -> float:
        """What the errors are multiplied by, where maximum likelihood has too many coefficients for the sample.

        With k of them and T observations, fitted shocks lack k / T of their variance. That is all for least squares.
        A fitted t also takes the shocks that the coefficients have pulled to zero for a sharp peak, which costs as
        much again. A kink has its own correction, in `Scores.information`.
        """
        problem, spec = self._whole, self._whole.chart.spec
        if not problem.prior.is_flat or problem.kinked or not spec.crowded:
            return 1.0
        gaussian = all(isinstance(family, Gaussian) for family in spec.families)
        return (1 - spec.coefficients / spec.counted) ** (-0.5 if gaussian else -1.0)

    @cached_property
    def _information(self) -> np.ndarray:
        return self._problem.information(self._point)

    @property
    def taken_by_prior(self) -> float:
        """How many parameters' worth of a mode its prior decides: the trace of its share of the curvature."""
        directions = self.spread("hessian").directions[:, : self._point.size]
        return float((directions @ self._problem.prior_curvature(self._point) * directions).sum())

    @cached_property
    def _bases(self) -> tuple[np.ndarray, np.ndarray]:
        """Columns that span the identified directions, each of about unit information, and the others."""
        free = self._problem.free(self._point)
        basis = np.eye(self._point.size)[:, free] / np.sqrt(np.abs(np.diag(self._information))[free] + 1e-12)
        rotations = self._gaussian_rotations()
        if rotations.size:
            basis = basis @ np.linalg.svd(np.linalg.lstsq(basis, rotations)[0])[0][:, rotations.shape[1] :]
        return basis, rotations / np.sqrt(self._problem.chart.spec.nobs)

    def _gaussian_rotations(self) -> np.ndarray:
        """Return the directions (size, pairs) that turn Gaussian shocks into each other and change nothing else."""
        chart = self._problem.chart
        gaussian = [i for i, family in enumerate(chart.families) if isinstance(family, Gaussian)]
        pairs = list(combinations(gaussian, 2)) if self._problem.zeros is None and chart.spec.indistinct else []
        rotations, blocks = np.zeros((len(pairs), chart.size)), chart.layout.split(self._point)
        for rotation, (i, j) in zip(rotations, pairs, strict=True):
            turn = np.zeros((chart.spec.n, chart.spec.n))
            turn[i, j], turn[j, i] = 1.0, -1.0
            rotation[:] = chart.layout.join(rotation, **chart.layout.stages.mixing.turned(blocks, turn))
        return rotations.T

    @cached_property
    def _hessian(self) -> np.ndarray:
        """Minus the Hessian in the basis: expected if a density has a kink, where the observed one is useless."""
        basis = self._bases[0]
        information = basis.T @ self._information @ basis
        if self._problem.kinked:
            return information
        # Differencing the analytic gradient along the information's axes keeps even a long ridge accurate.
        values, vectors = np.linalg.eigh(information)
        length = np.sqrt(np.maximum(np.abs(values), 1e-8))
        axes = basis @ (vectors / length)

        def gradient(point: np.ndarray) -> np.ndarray:
            return self._problem.evaluate(point)[1]

        steps = STEP / np.maximum(1.0, np.linalg.norm(axes, axis=0))
        changes = [
            (gradient(self._point + h * a) - gradient(self._point - h * a)) / (2 * h)
            for a, h in zip(axes.T, steps, strict=True)
        ]
        along_axes = np.array(changes) @ axes
        return (vectors * length) @ (0.5 * (along_axes + along_axes.T)) @ (vectors * length).T

    @cached_property
    def _bread(self) -> np.ndarray:
        """The sandwich's Hessian, in the basis.

        A dynamic volatility's parameters and df often have two maxima that nearly merge, with a flat top between them.
        The sandwich divides by that curvature twice. So their profile gets at least a share of its expected curvature.
        The other directions keep theirs: where volatility is common to the shocks, B really is less well determined.
        """
        from scipy.linalg import eigh

        basis, hessian = self._bases[0], self._hessian
        own = basis[self._problem.layout.linked].any(axis=0)
        if not (self._problem.chart.spec.volatility.random and own.any()):
            return hessian

        def profile(matrix: np.ndarray) -> np.ndarray:
            across = matrix[~own][:, own]
            return matrix[own][:, own] - across.T @ np.linalg.solve(matrix[~own][:, ~own], across)

        try:
            expected = profile(basis.T @ self._information @ basis)
            shares, axes = eigh(profile(hessian), expected)
        except (np.linalg.LinAlgError, ValueError):  # nothing determines some of them
            return hessian
        bread, axes = hessian.copy(), expected @ axes
        bread[np.ix_(own, own)] += axes * np.maximum(_LEAST_CURVED - shares, 0) @ axes.T
        return bread

    @property
    def stretch(self) -> float:
        """The largest factor by which the sandwich's error exceeds that of its Hessian, over all directions."""
        narrow, wide = (self.spread(kind).directions[:, : self._point.size] for kind in (BREAD, "sandwich"))
        if not np.isfinite([narrow, wide]).all():
            return np.nan
        return float(np.linalg.norm(np.linalg.lstsq(narrow.T, wide.T)[0], 2))

    @cached_property
    def scores(self) -> Scores:
        """The likelihood's sensitivities at the estimate."""
        return self._problem.scores(self._point)

    @cached_property
    def period_weights(self) -> np.ndarray:
        """How far each period moves the estimate along the directions of the `BREAD`'s `Spread`, (nobs, directions)."""
        # The slopes along the directions are inflated already, and once is enough.
        directions = self.spread(BREAD).directions[:, : self._point.size].T / self.inflation
        scores = (self._problem.from_local(self._point, local) for _, local in self.scores.per_observation())
        return np.concatenate([part @ directions for part in scores])

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sums of products of the scores (in the basis) and of each observation's effect on log sample sd."""
        problem, basis, scores = self._problem, self._bases[0], self.scores
        weights = problem.chart.spec.size_weights(scores.z)
        squares = (scores.z - np.average(scores.z, 0, weights)) ** 2
        effect = scores.pooled(weights * (squares / np.average(squares, 0, weights) - 1) / (2 * weights.sum(axis=0)))
        outer, cross = problem.prior_curvature(self._point), np.zeros((self._point.size, squares.shape[1]))
        for rows, local in scores.per_observation():
            part = problem.from_local(self._point, local)
            outer += part.T @ part
            cross += part.T @ effect[rows]
        outer += scores.hidden_by_dummies()
        return basis.T @ outer @ basis, basis.T @ cross, effect.T @ effect

    def spread(self, kind: str) -> Spread:
        """Return the estimate's error under one of `KINDS`."""
        if kind not in self._spreads:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._spreads[kind] = self._spread(kind)
        return self._spreads[kind]

    def _spread(self, kind: str) -> Spread:
        n, size = self._parameters.n, self._point.size
        try:
            (basis, rotations), (outer, cross, own) = self._bases, self._moments
            values, vectors = np.linalg.eigh(
                outer if kind == "opg" else self._hessian if kind == "hessian" else self._bread
            )
            curved = values > FLAT
            root = vectors[:, curved] / np.sqrt(values[curved])
            sizes, axes = np.linalg.eigh(root.T @ outer @ root)
            # The sample sd has an error of its own, partly shared with the scores: split it along their axes.
            shared = (root @ axes / np.sqrt(np.maximum(sizes, 1e-10))).T @ cross
            rest, rest_axes = np.linalg.eigh(own - shared.T @ shared)
            moves = root @ (axes * np.sqrt(np.maximum(sizes, 0)) if kind == "sandwich" else axes)
            moves, shared = self._widened(moves, shared)
        except np.linalg.LinAlgError:  # a degenerate estimate, at which the derivatives overflow
            return Spread(np.zeros((1, size + n)), np.eye(size, size + n))
        directions = np.block(
            [
                [self.inflation * (basis @ moves).T, shared],
                [np.zeros((n, size)), (rest_axes * np.sqrt(np.maximum(rest, 0))).T],
            ]
        )
        flat = np.hstack([basis @ vectors[:, ~curved], rotations]).T
        return Spread(directions, np.hstack([flat, np.zeros((len(flat), n))]))

    def _derivatives(self, quantity: Quantity, directions: np.ndarray, uses_sd: bool) -> np.ndarray:
        size, spec = self._point.size, self._problem.chart.spec
        steps = STEP / np.maximum(1.0, np.linalg.norm(directions, axis=1))
        moves = np.stack([directions * steps[:, None], -directions * steps[:, None]])
        moved = self._problem.parameters(self._point + moves[..., :size])
        moved = self._normalisation.apply(replace(moved, fills=self._parameters.fills).rescale(self._parameters.sign))
        # That spec has one draw in its holes, whose sd is not quite the estimate's.
        sd = spec.shock_sd(moved) * (self._sd / spec.shock_sd(self._parameters)) if uses_sd else 1.0
        values = quantity(moved, sd * np.exp(moves[..., size:]))
        return ((values[0] - values[1]).T / (2 * steps)).T

    def _widened(self, moves: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn the errors of complete data, in the basis and in the log sd, into those of the data as they are."""
        return moves, shared

    def factor(self, quantity: Quantity, kind: str, uses_sd: bool = False) -> np.ndarray:
        """Return F (directions, ...) whose Gram matrix is the quantity's covariance; NaN where that has no bound."""
        spread = self.spread(kind)
        directions = np.vstack([spread.directions, spread.flat])
        with one_blas_thread(), np.errstate(all="ignore"):
            batches = np.array_split(directions, 1 + len(directions) // 128)
            slopes = np.concatenate([self._derivatives(quantity, batch, uses_sd) for batch in batches])
        factor, along_flat = np.split(slopes, [len(spread.directions)])
        unbounded = np.linalg.norm(along_flat, axis=0) > 1e-4 * np.linalg.norm(factor, axis=0)
        return np.where(unbounded, np.nan, factor)
