"""Giving every draw the same labelling of its shocks."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from svarma_pm import checks, compat, errors
from svarma_pm.bayes.convergence import MAX_DISAGREEMENT
from svarma_pm.errors import InputError
from svarma_pm.shocks import BUILT_IN, Family, Shocks, resolve_families, shape_names
from svarma_pm.system import schemes
from svarma_pm.system.labels import assemble, named_arrays, shock_marks, volatility_arrays
from svarma_pm.system.parameters import Parameters
from svarma_pm.system.stages import VOLATILITY_ARRAYS

METHODS = (*schemes.SCHEMES, "nearest")


class Target(NamedTuple):
    """What "nearest" matches to: the impact (n, n) of one-sd shocks, and how its columns are normalised."""

    impact: np.ndarray
    normalisation: schemes.Normalisation

    def moved_to(self, centre: np.ndarray) -> "Target":
        """Return the draws' own `centre` (n, n) as a target, with this one's order, signs and normalisation."""
        order, sign = schemes.nearest(centre, self.impact)
        return self._replace(impact=centre[:, order] * sign)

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


def about_reference(reference: Any) -> Iterator[errors.LabelWarning]:
    """Yield a doubt if a result that serves as the reference has zeros in B, which the draws do not take over."""
    record = getattr(reference, "record", None)
    if record is not None and (count := int((record.parameters.flat().B == 0).all(axis=0).sum())):
        yield errors.LabelWarning(
            f"The reference has {count} zero{'s' * (count > 1)} in B, but it only names and orders the shocks: these "
            "draws are not restricted. For bands under the zeros, use the restricted fit's own, or its bootstrap()."
        )


def typical_impact(impacts: np.ndarray, scheme: str) -> np.ndarray:
    """Return the centre (n, n) of one-sd impact matrices (draws, n, n) in any labellings, labelled by `scheme`."""
    centre = impacts[len(impacts) // 2]
    for _ in range(3):
        order, sign = schemes.nearest(impacts, centre)
        centre = np.median(np.take_along_axis(impacts, order[:, None, :], -1) * sign[:, None, :], axis=0)
    order, divisor = schemes.choose(centre, scheme)
    return centre[:, order] * np.sign(divisor)


def relabel_draws(parameters: Parameters, method: str | None, target: Target) -> Parameters:
    """Relabel by a scheme, or by nearness to `target`. None changes nothing."""
    if method is None:
        return parameters
    if method != "nearest":
        return schemes.apply_scheme(parameters, method)
    return schemes.match(parameters, *target)


def disagreement(labelled: Parameters, impact: np.ndarray) -> float:
    """Return the share of draws that are labelled otherwise, in order or sign, than by nearness to `impact`.

    A labelling that all draws share counts as agreement, whichever it is.
    """
    order, sign = schemes.nearest(labelled.B, impact)
    _, counts = np.unique(((order + 1) * sign).reshape(-1, labelled.n), axis=0, return_counts=True)
    return float(1 - counts.max() / counts.sum())


def about_distance(labelled: Parameters, centre: np.ndarray) -> Iterator[errors.LabelWarning]:
    """Yield a doubt if draws were matched to a reference so far from their `centre` that it splits a shock's draws."""
    if (share := disagreement(labelled, centre)) > MAX_DISAGREEMENT:
        yield errors.LabelWarning(
            f"The reference's shocks differ from the posterior's, and matching to them labels {share:.0%} of the draws "
            "unlike the rest, so summaries of B and of the responses mix different shocks. Use relabel('nearest') "
            "without a reference."
        )


def relabel(trace: Any, scheme: str = "A", *, reference: Any = None, shocks: Shocks | None = None) -> Any:
    """Put the shocks of every draw in a trace in the same order, sign and scale.

    This is valid only under a prior that ignores the order and sign of the shocks. It drops no draw:
    `SVARMA.posterior` also removes the inadmissible ones.

    Parameters
    ----------
    trace : InferenceData, DataTree or Dataset
        Holds ``B`` (..., n, n), ``scale`` (..., n) and any shape parameters such as ``df`` (..., n), from
        `SVARMA.to_pymc` or from a model of your own. ``sigma`` and volatility parameters follow. Other variables, such
        as the sampler's ``theta``, are left as they are.
    scheme : {"A", "B", "C", "nearest"}
    reference : Fit or array_like (n, n), optional
        For "nearest": a fit, or the impact of one standard deviation of each shock.
    shocks : str, Family or list, optional
        The families, as given to the model. Needed only for mixed or custom ones.

    Returns
    -------
    A relabelled copy, of the same type as `trace`.
    """
    checks.choice("scheme", scheme, METHODS)
    if (scheme == "nearest") != (reference is not None):
        raise InputError("scheme='nearest' needs a reference, and no other scheme takes one.")
    groups, draws = compat.groups_of(trace), posterior_of(trace).copy(deep=True)
    B = schemes.invertible("B", draws["B"].values)
    n = B.shape[-1]
    rows, columns = draws["B"].dims[-2:]
    if rows == "shock" or columns in ("variable", "series"):
        raise InputError(f"B has dimensions {draws['B'].dims}, but its last must be the shock.")
    families = resolve_families(_only_family(draws) if shocks is None else shocks, n)
    arrays = {"B": B}
    for name in ["scale", *shape_names(families)]:
        if name not in draws:
            raise InputError(f"The trace has no variable {name!r}.")
        arrays[name] = checks.floats(name, draws[name].values, B.shape[:-1], allow_nan=name != "scale")
    arrays |= {name: checks.floats(name, draws[name].values) for name in volatility_arrays(families, draws)}
    marks = {name: draws[name].values for name in ("family", "mirrored") if name in draws.coords}
    variables = tuple(str(name) for name in draws.indexes.get(rows, ()) if isinstance(name, str))
    target = Target.of(np.eye(n) if reference is None else reference, variables or n)
    errors.emit(about_reference(reference))
    parameters = relabel_draws(assemble(families, (), arrays, **marks), scheme, target)
    for name, values in named_arrays(parameters, "n").items():
        if name in draws:
            draws[name].values = np.array(values)
    draws = draws.drop_vars("sampled_family", errors="ignore").assign_coords(
        shock_marks(parameters, draws["scale"].dims)
    )
    return compat.container(groups | {"posterior": draws}) if groups else draws


def _only_family(draws: xr.Dataset) -> Family:
    """Return the built-in family that explains all that a trace holds for each shock, or ask for ``shocks=``."""
    fitting = [kind() for kind in BUILT_IN.values() if set(shape_names([kind()])) <= set(draws.data_vars)]
    family, shock = max(fitting, key=lambda one: len(one.shapes)), draws["B"].dims[-1]
    own = shape_names([family])
    others = [
        name
        for name in draws.variables
        if shock in draws[name].dims and name not in (shock, "B", "scale", "sigma", *own, *VOLATILITY_ARRAYS)
    ]
    if others or any(np.isnan(draws[name].values).any() for name in own):
        raise InputError("The trace may have mixed or custom families: pass the model's shocks= to relabel.")
    return family


def posterior_of(trace: Any) -> xr.Dataset:
    """Return the draws in a trace."""
    draws = trace if isinstance(trace, xr.Dataset) else compat.groups_of(trace).get("posterior")
    if draws is None or "B" not in draws:
        raise InputError("trace must be an InferenceData, DataTree or Dataset whose posterior holds 'B'.")
    return draws
