"""The likelihood as a PyTensor graph of the parameters that users know."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from svarma_pm.errors import InputError
from svarma_pm.likelihood.fused import ArraysLoglik
from svarma_pm.likelihood.plain import Layout, as_floats
from svarma_pm.shocks import shape_names
from svarma_pm.system.labels import members
from svarma_pm.system.specification import TRENDS, Specification


def arguments(spec: Specification, params: Mapping[str, Any]) -> tuple[ArraysLoglik, list[Any]]:
    """Return the Op and its inputs, for tensors in the data's units."""
    n, shapes, params = spec.n, spec.shapes, dict(params)
    families = tuple(spec.families[i] for i in members(spec.families, params.pop("family", None), (n,)))
    sign = np.where(np.broadcast_to(params.pop("mirrored", False), (n,)), -1.0, 1.0)
    spec.check_names(params)
    tensors = {}
    for name, shape in shapes.items():
        tensor = pt.as_tensor_variable(params[name]).astype("float64")
        if tensor.ndim != len(shape) or any(a not in (None, b) for a, b in zip(tensor.type.shape, shape, strict=True)):
            raise InputError(f"{name} must have shape {shape}, not {tensor.type.shape}.")
        tensors[name] = pt.specify_shape(tensor, shape)
    columns = [tensors[name][:, None] for name in TRENDS[spec.trend]] + ([tensors["exog"]] if "exog" in tensors else [])
    terms = pt.concatenate(columns, axis=1) if columns else np.zeros((n, 0))
    lags = (tensors.get(name, np.zeros((0, n, n))) for name in ("ar", "ma"))
    names = shape_names(spec.families)
    own = [names.index(shape.name) * n + i for i, family in enumerate(families) for shape in family.shapes]
    values = pt.concatenate([tensors[name] for name in names]) if names else np.zeros(0)
    if own != list(range(len(names) * n)):
        values = values[np.array(own)]
    data = (np.ascontiguousarray(array) for array in (spec.observed.T, spec.design.T, np.eye(n)))
    op = ArraysLoglik(Layout(spec.design.shape[1], spec.q, families, linked=False))
    return op, as_floats(
        terms, *lags, tensors["B"] if (sign > 0).all() else tensors["B"] * sign, tensors["scale"], values, *data
    )


def loglik(spec: Specification, params: Mapping[str, Any], per_observation: bool) -> Any:
    """Build the log-likelihood: a scalar, or (nobs,) `per_observation`."""
    op, inputs = arguments(spec, params)
    return op.terms(*inputs) if per_observation else op.total(*inputs)
