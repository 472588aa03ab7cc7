"""The likelihood as a PyTensor graph of the parameters that users know."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from svarma_pm.compat import as_floats
from svarma_pm.errors import InputError
from svarma_pm.likelihood import packing
from svarma_pm.likelihood.fused import ArraysLoglik, VectorLoglik
from svarma_pm.likelihood.layout import Layout
from svarma_pm.shocks import shape_names
from svarma_pm.system.labels import members
from svarma_pm.system.specification import TRENDS, Specification
from svarma_pm.system.stages import VOLATILITY_ARRAYS, Row


def arguments(spec: Specification, params: Mapping[str, Any]) -> tuple[VectorLoglik, list[Any]]:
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
    ar, ma = (tensors.get(name, np.zeros((0, n, n))) for name in ("ar", "ma"))
    stages = Row.of(spec.design, spec.stages.holes, spec.q, spec.lead, np.eye(n), spec.volatility, families)
    layout = Layout(stages)
    names = [name for name in shapes if name in VOLATILITY_ARRAYS or name in shape_names(families)]
    ends = dict(zip(names, np.cumsum([0] + [math.prod(shapes[name]) for name in names]), strict=False))
    own = [int(ends[shape.name]) + row * n + shock for _, shock, shape, row in layout.bounded]
    values = pt.concatenate([tensors[name].ravel() for name in names]) if names else np.zeros(0)
    if own != list(range(sum(math.prod(shapes[name]) for name in names))):
        values = values[np.array(own)]
    B = tensors["B"] if (sign > 0).all() else tensors["B"] * sign
    if spec.lead:
        impact = B * tensors["scale"]
        parts = as_floats(terms, ar, (ma[..., None] * impact).sum(axis=-2), impact, values)
        theta = pt.concatenate([part.ravel() for part in parts])[np.argsort(packing.positions(layout, spec.d))]
        return VectorLoglik(layout, spec.observed, linked=False), [theta]
    return ArraysLoglik(layout, spec.observed, spec.d), as_floats(terms, ar, ma, B, tensors["scale"], values)


def loglik(spec: Specification, params: Mapping[str, Any], per_observation: bool) -> Any:
    """Build the log-likelihood: a scalar, or (nobs,) `per_observation`."""
    op, inputs = arguments(spec, params)
    return op.terms(*inputs) if per_observation else op.total(*inputs)
