"""Every difference between the two supported generations of PyMC, PyTensor, ArviZ and nutpie."""

import inspect
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import xarray as xr


def with_gradient_hook(op: type) -> type:
    """Let PyTensor 2, which calls ``L_op``, find an Op's ``pullback``."""
    if not hasattr(op.__mro__[1], "pullback"):
        op.L_op = op.pullback  # type: ignore[attr-defined]
    return op


@cache
def _arviz_1() -> bool:
    return not metadata.version("arviz").startswith("0.")


def for_arviz(labelled: Any, any_generation: bool = False) -> Any:
    """Rename the dimension ``variable`` to ``series`` for ArviZ 1, whose summaries and plots reserve the name."""
    rename = "variable" in labelled.dims and (any_generation or _arviz_1())
    return labelled.rename(variable="series") if rename else labelled


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """Put groups in the installed ArviZ's own container: ``InferenceData``, or from ArviZ 1 ``DataTree``."""
    import arviz

    if _arviz_1():
        return xr.DataTree.from_dict(dict(groups))
    return arviz.InferenceData(**groups)  # type: ignore[attr-defined, arg-type, unused-ignore]


def groups_of(trace: Any) -> dict[str, xr.Dataset]:
    """Undo `container`, for a trace of either generation. Anything else has no groups."""
    if isinstance(trace, xr.DataTree):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    if type(trace).__name__ == "InferenceData":
        return {name: trace[name] for name in trace.groups()}
    return {}


def low_rank_option() -> dict[str, Any]:
    """Return the argument of ``nutpie.sample`` that asks for a low-rank mass matrix."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}
