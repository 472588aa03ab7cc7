"""Choosing one among the equivalent orders, signs and scales of B's columns."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from svarma_pm import checks
from svarma_pm.errors import InputError
from svarma_pm.system.parameters import Parameters

SCHEMES = ("A", "B", "C")
FIRM = 3.0  # a divisor within this many standard errors of zero defeats the delta method


class Identified(NamedTuple):
    """B (..., n, n) and sigma (..., n) after a scheme."""

    B: np.ndarray
    sigma: np.ndarray


@dataclass(frozen=True, eq=False)
class Normalisation:
    """How the columns of one labelled B are scaled."""

    anchor: np.ndarray  # (n,), for each column the row whose entry has size 1
    unit_length: bool  # whether the columns have length 1 instead

    @classmethod
    def of_scheme(cls, scheme: str, n: int) -> "Normalisation":
        """Return the normalisation that a scheme leaves."""
        return cls(np.arange(n), unit_length=scheme != "A")

    @classmethod
    def found_in(cls, B: np.ndarray) -> "Normalisation":
        """Return the normalisation that draws of B (..., n, n) share; unit length if none has a fixed entry."""
        fixed = (np.abs(B) == 1).reshape(-1, *B.shape[-2:]).all(axis=0)
        return cls(fixed.argmax(axis=0), unit_length=not fixed.any(axis=0).all())

    def size(self, matrix: np.ndarray) -> np.ndarray:
        """Measure each column of `matrix` (..., n, n) in the way that gives 1 for those of B."""
        if self.unit_length:
            return np.linalg.norm(matrix, axis=-2)
        return np.abs(matrix[..., self.anchor, np.arange(matrix.shape[-1])])

    def apply(self, parameters: Parameters) -> Parameters:
        """Scale the columns, keeping their signs."""
        return parameters.rescale(self.size(parameters.B))

    def loose(self, B: np.ndarray, factor: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Mark the columns of B that this divides by a number that the data hardly tell from zero.

        `factor` (directions, n, n) is the root of B's covariance, and `units` (n,) the size of each series' errors. The
        errors are first moved to columns of constant length in those units, which no single noisy entry can dominate.
        """
        weighted = B / units[:, None] ** 2
        stretch = (factor * weighted).sum(axis=-2, keepdims=True) / (B * weighted).sum(axis=0)
        return FIRM * self.size(np.linalg.norm(factor - stretch * B, axis=0)) > 1

    def reorder(self, order: np.ndarray) -> "Normalisation":
        """Follow a reordering of the shocks."""
        return replace(self, anchor=self.anchor[order])


def alike(zeros: np.ndarray | None) -> np.ndarray:
    """Mark the pairs of columns that have the same `zeros` (n, n), and so may trade places; all if there are none."""
    return np.ones((1, 1), dtype=bool) if zeros is None else (zeros[:, :, None] == zeros[:, None]).all(axis=0)


def choose(B: np.ndarray, scheme: str, zeros: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the column order (..., n) that a scheme picks, and the divisor (..., n) of each reordered column.

    Here and below, any `zeros` (n, n) of B stay where they are.
    """
    n = B.shape[-1]
    may_trade = np.broadcast_to(alike(zeros), (n, n))
    length = np.linalg.norm(B, axis=-2)
    unit = B / length[..., None, :]
    if scheme == "C":
        largest = np.take_along_axis(unit, np.abs(unit).argmax(axis=-2)[..., None, :], -2)
        group = may_trade.argmax(axis=0)
        keys = *np.moveaxis(unit * np.sign(largest), -2, 0)[::-1], np.broadcast_to(group, length.shape)
        order = np.lexsort(keys, axis=-1)[..., np.argsort(np.argsort(group, kind="stable"))]
        return order, np.take_along_axis(length * np.sign(largest[..., 0, :]), order, -1)
    order = np.empty(length.shape, dtype=int)
    size = np.abs(unit)
    for row in range(n):
        order[..., row] = np.where(may_trade[row], size[..., row, :], -1.0).argmax(axis=-1)
        np.put_along_axis(size, np.broadcast_to(order[..., row, None, None], (*length.shape, 1)), -1.0, -1)
    diagonal = np.take_along_axis(B, order[..., None], -1)[..., 0]
    if (diagonal == 0).any():
        raise InputError(f"Scheme {scheme} puts a zero on the diagonal of this B. Scheme 'C' is always defined.")
    return order, diagonal if scheme == "A" else np.sign(diagonal) * np.take_along_axis(length, order, -1)


def apply_scheme(parameters: Parameters, scheme: str, zeros: np.ndarray | None = None) -> Parameters:
    """Relabel every parameter set by a scheme."""
    order, divisor = choose(parameters.B, scheme, zeros)
    return parameters.reorder(order).rescale(divisor)


def keep_order(parameters: Parameters, scheme: str) -> Parameters:
    """Scale the columns as a scheme does and make the diagonal positive, but leave them in their order."""
    signed = parameters.rescale(np.where(np.diagonal(parameters.B, 0, -2, -1) < 0, -1.0, 1.0))
    return Normalisation.of_scheme(scheme, parameters.n).apply(signed)


def nearest(B: np.ndarray, reference: np.ndarray, zeros: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the order and signs (..., n) that bring the columns of B closest to those of `reference` (n, n).

    The columns of `reference` are the impacts of one standard deviation. Closeness is then the correlation
    between the two sets of shocks, which does not depend on the data's units.
    """
    from scipy.optimize import linear_sum_assignment

    overlap = np.linalg.solve(B, np.broadcast_to(reference, B.shape))
    overlap = np.swapaxes(overlap / np.linalg.norm(overlap, axis=-1, keepdims=True), -1, -2)
    cost = np.where(alike(zeros), -np.abs(overlap), np.inf).reshape(-1, *reference.shape)
    order = np.array([linear_sum_assignment(one)[1] for one in cost]).reshape(B.shape[:-1])
    return order, np.where(np.take_along_axis(overlap, order[..., None], -1)[..., 0] < 0, -1.0, 1.0)


def in_place(B: np.ndarray, reference: np.ndarray, zeros: np.ndarray | None) -> np.ndarray:
    """Mark each B (..., n, n) whose columns have the same `zeros` as the places of the nearest in a `reference`."""
    n = len(reference)
    return np.all(np.broadcast_to(alike(zeros), (n, n))[np.arange(n), nearest(B, reference)[0]], axis=-1)


def match(
    parameters: Parameters, reference: np.ndarray, normalisation: Normalisation, zeros: np.ndarray | None = None
) -> Parameters:
    """Relabel every parameter set to agree in order and sign with `reference`, as in `nearest`."""
    order, sign = nearest(parameters.B, reference, zeros)
    return normalisation.apply(parameters.reorder(order).rescale(sign))


def invertible(name: str, B: Any) -> np.ndarray:
    """Return B (..., n, n) as floats if it is square and invertible, whatever the units of its rows."""
    matrix = checks.floats(name, B)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix, not an array of shape {matrix.shape}.")
    balanced = matrix
    for axis in (-1, -2):
        balanced = balanced / np.maximum(np.abs(balanced).max(axis=axis, keepdims=True), 1e-300)
    if (np.linalg.matrix_rank(balanced) < matrix.shape[-1]).any():
        raise InputError(f"{name} is singular.")
    return matrix


def identify(B: Any, sigma: Any, scheme: str = "A") -> Identified:
    """Pick one of the equivalent labellings of B and sigma.

    Parameters
    ----------
    B : array_like (..., n, n)
        Invertible impact matrices.
    sigma : array_like (..., n)
        The standard deviations, or scales, of the shocks.
    scheme : {"A", "B", "C"}
        "A": row by row, the remaining column with the largest relative entry goes on a unit diagonal.
        "B": the same order, with columns of unit length and a positive diagonal.
        "C": columns of unit length, largest entry positive, sorted lexicographically.

    Returns
    -------
    B : ndarray (..., n, n)
    sigma : ndarray (..., n)
    """
    matrix = invertible("B", B)
    try:
        size = np.broadcast_to(np.asarray(sigma, dtype=float), matrix.shape[:-1])
    except (TypeError, ValueError) as error:
        raise InputError(f"sigma must hold one number for each of B's {matrix.shape[-1]} columns.") from error
    if not (size > 0).all():
        raise InputError("sigma must be positive.")
    order, divisor = choose(matrix, checks.choice("scheme", scheme, SCHEMES))
    return Identified(
        np.take_along_axis(matrix, order[..., None, :], -1) / divisor[..., None, :] + 0.0,
        np.take_along_axis(size, order, -1) * np.abs(divisor),
    )
