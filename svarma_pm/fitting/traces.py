"""Traces that users have sampled themselves: reading them, and relabelling them in place."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from svarma_pm import checks, compat, errors
from svarma_pm.bayes.draws import Sample, keep_inside
from svarma_pm.bayes.relabelling import METHODS, Target, relabel_draws
from svarma_pm.doubts.sampling import about_reference
from svarma_pm.errors import InputError
from svarma_pm.shocks import BUILT_IN, Shocks, resolve_families, shape_names
from svarma_pm.shocks.family import Family
from svarma_pm.system import schemes
from svarma_pm.system.labels import Labels, named_arrays, parameters_from, shock_marks, volatility_arrays
from svarma_pm.system.specification import Specification
from svarma_pm.system.stages import VOLATILITY_ARRAYS


def posterior_of(trace: Any) -> xr.Dataset:
    """Return the draws in a trace."""
    draws = trace if isinstance(trace, xr.Dataset) else compat.groups_of(trace).get("posterior")
    if draws is None or "B" not in draws:
        raise InputError("trace must be an InferenceData, DataTree or Dataset whose posterior holds 'B'.")
    return draws


def read_trace(trace: Any, spec: Specification, labels: Labels) -> Sample:
    """Read the draws of a trace that a user sampled."""
    draws = posterior_of(trace)
    parameters = labels.read(draws[[name for name in spec.shapes if name in draws]], spec)
    if len(parameters.leading) != 2:
        raise InputError("The trace's variables must lead with the dimensions chain and draw.")
    if len(spec.holes):
        if "holes" not in draws:
            raise InputError("The trace has no variable 'holes', with the missing values row by row as in to_pymc().")
        shape = (*parameters.leading, len(spec.holes))
        parameters = replace(parameters, fills=checks.floats("holes", draws["holes"].values, shape))
    if (
        spec.all_gaussian
        and (np.abs(np.triu(parameters.B, 1)) > 1e-9 * np.abs(parameters.B).max(-1, keepdims=True)).any()
    ):
        raise InputError("With Gaussian shocks the trace's B must be lower triangular.")
    inside = spec.region.contains(parameters.ar, parameters.ma)
    if (fewest := int(inside.sum(axis=1).min())) < 10:
        raise InputError(
            f"Chain {inside.sum(axis=1).argmin()} of this trace has only {fewest} {spec.region.inside} draws. If the "
            "others have many, it started outside the region and stuck: leave it out, or start it nearer the mode. "
            f"{spec.region.remedy}"
        )
    group = compat.groups_of(trace).get("sample_stats", xr.Dataset())
    statistics = {
        str(name): array.values
        for name, array in group.items()
        if array.shape == inside.shape and array.dtype.kind in "bfiu"
    }
    names = tuple(draws.indexes.get(draws["scale"].dims[-1], ()))
    named = len(set(names)) == spec.n and all(isinstance(name, str) for name in names)
    kept = keep_inside(
        [(parameters[c], {name: v[c] for name, v in statistics.items()}, inside[c]) for c in range(len(inside))], fewest
    )
    return replace(kept, names=names if named else None)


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
    parameters = relabel_draws(parameters_from(families, (), arrays, **marks), scheme, target)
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
