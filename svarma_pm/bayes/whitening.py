"""Coordinates in which the posterior is close to a standard normal."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from svarma_pm.estimation.problem import LARGE, Problem, inverse_of_triangle
from svarma_pm.likelihood.chart import Chart

_RIDGE = 0.05


def sampled_positions(chart: Chart) -> np.ndarray:
    """List the entries of the chart's theta that are sampled. Gaussian shocks have a triangular V."""
    held = ~chart.layout.fixed
    if chart.recursive:
        held = chart.layout.join(held, mixing=np.tri(chart.spec.n, dtype=bool))
    return np.flatnonzero(held)


def _root(information: np.ndarray) -> np.ndarray:
    """Return an upper triangle R whose R R' is about the inverse of an `information`."""
    if len(information) > LARGE:
        with suppress(np.linalg.LinAlgError):
            return inverse_of_triangle(np.linalg.cholesky(information + _RIDGE * np.eye(len(information)))).T
    values, vectors = np.linalg.eigh(information)  # away from a mode it can be indefinite
    return np.triu(np.linalg.inv(np.linalg.qr(np.sqrt(np.abs(values) + _RIDGE)[:, None] * vectors.T, mode="r")))


class Factor(NamedTuple):
    """Upper triangular `matrices` (blocks, m, m), each for the entries at its own `positions` (blocks, m)."""

    positions: np.ndarray
    matrices: np.ndarray

    def times(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Multiply each row of x (..., rows, count)."""
        # Indexing leaves strides that depend on the leading sizes, and they decide how the product rounds.
        own, x = np.swapaxes(x[..., self.positions], -2, -3).copy(), x.copy()
        x[..., self.positions] = np.swapaxes(own @ (self.matrices if transposed else self.matrices.mT), -2, -3)
        return x


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map ``theta[held] = centre + root @ x``. It is linear, so it changes neither the prior nor the mode.

    The root is the product of `factors`, of which the first meets x first.
    """

    size: int  # of theta, which is zero where it is not held
    held: np.ndarray  # (count,), like the centre
    centre: np.ndarray
    factors: tuple[Factor, ...]

    @classmethod
    def dense(cls, chart: Chart, theta: np.ndarray, information: np.ndarray, unit: float = 1.0) -> "Whitening":
        """Centre the coordinates at `theta`, with a step of 1 about `unit` standard deviations long."""
        held = sampled_positions(chart)
        information = information[held][:, held]
        if not np.isfinite(information).all():
            information = chart.spec.nobs * np.eye(len(held))
        whole = Factor(np.arange(len(held))[None], unit * _root(information)[None])
        return cls(theta.size, held, theta[held], (whole,))

    @classmethod
    def at(cls, problem: Problem, theta: np.ndarray, unit: float = 1.0) -> "Whitening":
        """Return `dense` coordinates from the problem's information."""
        with np.errstate(all="ignore"):
            information = replace(problem, zeros=None).information(theta, rows=2000 + 4 * theta.size)
        return cls.dense(problem.chart, theta, information, unit)

    @classmethod
    def cheapest(cls, chart: Chart, theta: np.ndarray, information: np.ndarray) -> "Whitening":
        """Return `dense` coordinates, unless their root would cost a large autoregression more than its likelihood.

        The coefficients' information is nearly a Kronecker product. So one factor whitens each equation, and another
        what is left between the equations, regressor by regressor. For a product that would be exact.
        """
        held, at = sampled_positions(chart), chart.layout.positions["coefficients"]
        if chart.spec.q or at.size <= LARGE or not np.isfinite(information).all():
            return cls.dense(chart, theta, information)
        roots = np.array([_root(information[own[:, None], own]) for own in at])
        left = [
            np.einsum("lj,blj->jb", root, information[own[:, None], at[:, None]] @ roots)
            for root, own in zip(roots, at, strict=True)
        ]
        across = Factor(at.T, np.array([_root(one) for one in np.stack(left, axis=1)]))
        rest = held[at.size :]
        others = Factor(np.arange(at.size, len(held))[None], _root(information[rest[:, None], rest])[None])
        return cls(theta.size, held, theta[held], (across, Factor(at, roots), others))

    @cached_property
    def root(self) -> np.ndarray:
        """The root as one matrix (count, count)."""
        return self.moves(np.eye(len(self.held))).T

    @property
    def middle(self) -> np.ndarray:
        """The theta at x = 0."""
        return self.theta(np.zeros((1, len(self.held))))[0]

    def moves(self, x: np.ndarray) -> np.ndarray:
        """Return the root times each row of x (..., rows, count)."""
        for factor in self.factors:
            x = factor.times(x)
        return x

    def slopes(self, gradients: np.ndarray) -> np.ndarray:
        """Turn gradients (rows, size) in theta into gradients in x."""
        gradients = gradients[:, self.held]
        for factor in self.factors[::-1]:
            gradients = factor.times(gradients, transposed=True)
        return gradients

    def theta(self, x: np.ndarray) -> np.ndarray:
        """Map coordinates (..., rows, count) to theta."""
        theta = np.zeros((*x.shape[:-1], self.size))
        theta[..., self.held] = self.centre + self.moves(x)
        return theta

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        """Map theta (rows, size) to coordinates."""
        x = theta[:, self.held] - self.centre
        for positions, matrices in self.factors[::-1]:
            x[:, positions] = np.linalg.solve(matrices, np.moveaxis(x[:, positions], 0, -1)).transpose(2, 0, 1)
        return x

    @property
    def log_volume(self) -> float:
        """The logarithm of the root's determinant, in size."""
        return float(sum(np.log(np.abs(one.matrices.diagonal(0, 1, 2))).sum() for one in self.factors))
