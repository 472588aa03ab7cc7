"""Giving every draw the same labelling of its shocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from svarma_pm import checks, errors
from svarma_pm.errors import InputError
from svarma_pm.system import schemes
from svarma_pm.system.parameters import Parameters

METHODS = (*schemes.SCHEMES, "nearest")
_SLIGHT = 0.2  # of the standard deviation of a series' surprises


class Target(NamedTuple):
    """What "nearest" matches to: the impact (n, n) of one-sd shocks, how its columns are normalised, and any zeros."""

    impact: np.ndarray
    normalisation: schemes.Normalisation
    zeros: np.ndarray | None = None

    def moved_to(self, centre: np.ndarray) -> "Target":
        """Return the draws' own `centre` (n, n) as a target, with this one's order, signs and normalisation."""
        order, sign = schemes.nearest(centre, self.impact, self.zeros)
        return self._replace(impact=centre[:, order] * sign)

    def keeping(self, zeros: np.ndarray | None) -> "Target":
        """Return the target for draws whose `zeros` must stay in place. No entry near zero can be scaled to 1."""
        anchor, unit_length = self.normalisation.anchor, self.normalisation.unit_length
        slight = np.abs(self.impact) < _SLIGHT * np.linalg.norm(self.impact, axis=1, keepdims=True)
        anchored = zeros is not None and bool((zeros | slight)[anchor, np.arange(len(anchor))].any())
        return Target(self.impact, schemes.Normalisation(anchor, unit_length or anchored), zeros)

    @classmethod
    def of(cls, reference: Any, variables: Sequence[str] | int) -> "Target":
        """Read a fit, or a matrix of impacts, which gets a unit diagonal if it can.

        `variables` names the series of the draws, or gives only their number.
        """
        n = variables if isinstance(variables, int) else len(variables)
        if hasattr(reference, "model") and variables not in (n, reference.model.labels.variables):
            theirs = list(reference.model.labels.variables)
            raise InputError(f"The reference has the series {theirs}. It must have {variables}, in that order.")
        with errors.unissued():  # the reference only names the shocks, so its doubts do not pass to the draws
            matrix = reference.irf(0).values[0] if hasattr(reference, "irf") else reference
        impact = schemes.invertible("reference", checks.floats("reference", matrix, (n, n)))
        default = schemes.Normalisation(np.arange(n), unit_length=not np.diag(impact).all())
        return cls(impact, getattr(getattr(reference, "record", None), "normalisation", default))


class NamesOf(NamedTuple):
    """A reference that gives its names to the draws' own centre, however far from that its impacts are."""

    fit: Any


def typical_impact(impacts: np.ndarray, scheme: str, zeros: np.ndarray | None = None) -> np.ndarray:
    """Return the centre (n, n) of one-sd impact matrices (draws, n, n) in any labellings, labelled by `scheme`."""
    centre = impacts[len(impacts) // 2]
    for _ in range(3):
        order, sign = schemes.nearest(impacts, centre, zeros)
        centre = np.median(np.take_along_axis(impacts, order[:, None, :], -1) * sign[:, None, :], axis=0)
    order, divisor = schemes.choose(centre, scheme, zeros)
    return centre[:, order] * np.sign(divisor)


def relabel_draws(parameters: Parameters, method: str | None, target: Target) -> Parameters:
    """Relabel by a scheme, or by nearness to `target`. None changes nothing."""
    if method is None:
        return parameters
    if method != "nearest":
        return schemes.apply_scheme(parameters, method, target.zeros)
    return schemes.match(parameters, *target)


def disagreement(labelled: Parameters, impact: np.ndarray, zeros: np.ndarray | None = None) -> float:
    """Return the share of draws that are labelled otherwise, in order or sign, than by nearness to `impact`.

    A labelling that all draws share counts as agreement, whichever it is.
    """
    order, sign = schemes.nearest(labelled.B, impact, zeros)
    _, counts = np.unique(((order + 1) * sign).reshape(-1, labelled.n), axis=0, return_counts=True)
    return float(1 - counts.max() / counts.sum())
