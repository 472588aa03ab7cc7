"""The likelihood as a PyTensor graph of the parameters that users know."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from svarma_pm.errors import InputError
from svarma_pm.likelihood.ops import Layout
from svarma_pm.system.specification import TRENDS, Specification


def arguments(spec: Specification, params: Mapping[str, Any]) -> tuple[Layout, tuple[Any, ...]]:
    """Return the layout, and the (theta, y, x, whiten) that it takes, for tensors in the data's units."""
    n, shapes = spec.n, spec.shapes
    spec.check_names(params)
    tensors = {}
    for name, shape in shapes.items():
        tensor = pt.as_tensor_variable(params[name]).astype("float64")
        if tensor.ndim != len(shape) or any(a not in (None, b) for a, b in zip(tensor.type.shape, shape, strict=True)):
            raise InputError(f"{name} must have shape {shape}, not {tensor.type.shape}.")
        tensors[name] = pt.specify_shape(tensor, shape)
    columns = [tensors[name][:, None] for name in TRENDS[spec.trend]]
    columns += [tensors["exog"]] if "exog" in tensors else []
    columns += [tensors["ar"][lag] for lag in range(spec.p)]
    parts = [pt.concatenate(columns, axis=1).ravel()] if columns else []
    parts += [tensors["ma"].ravel()] if spec.q else []
    parts.append((pt.linalg.inv(tensors["B"]) / tensors["scale"][:, None]).ravel())
    parts += [tensors[shape.name][i : i + 1] for i, family in enumerate(spec.families) for shape in family.shapes]
    data = (np.ascontiguousarray(array) for array in (spec.observed.T, spec.design.T, np.eye(n)))
    return Layout(spec.design.shape[1], spec.q, spec.families, linked=False), (pt.concatenate(parts), *data)


def loglik(spec: Specification, params: Mapping[str, Any], per_observation: bool) -> Any:
    """Build the log-likelihood: a scalar, or (nobs,) `per_observation`."""
    layout, inputs = arguments(spec, params)
    return layout.terms(*inputs) if per_observation else layout.total(*inputs)
