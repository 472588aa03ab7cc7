"""Every difference between the two supported generations of PyMC, PyTensor and ArviZ."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

import xarray as xr

from svarma_pm.errors import InputError

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor
else:
    Tensor = object  # for annotations, in modules that a fit loads without PyTensor


def with_gradient_hook(op: type) -> type:
    """Let PyTensor 2, which calls ``L_op``, find an Op's ``pullback``."""
    if not hasattr(op.__mro__[1], "pullback"):
        op.L_op = lambda self, *arguments: self.pullback(*arguments)  # type: ignore[attr-defined]
    return op


def refuse_jax(op: type) -> type:
    """Where JAX is installed, make its back end say why it cannot run an Op, and what can."""

    def refuse(*_: object, **__: object) -> None:
        raise InputError(
            "The likelihood is compiled by Numba, so samplers on JAX, such as numpyro and blackjax, cannot run it. "
            "Use nuts_sampler='nutpie' with its default back end, nuts_sampler='pymc', or model.sample()."
        )

    if util.find_spec("jax") is not None:
        with suppress(ImportError, RuntimeError):  # a JAX that does not load cannot be asked to sample either
            from pytensor.link.jax.dispatch import jax_funcify

            jax_funcify.register(op)(refuse)
    return op


def as_floats(*values: Any) -> list[Any]:
    """Return float64 tensors, whatever PyTensor's floatX is."""
    import pytensor.tensor as pt

    return [pt.as_tensor_variable(value).astype("float64") for value in values]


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


def compare(scores: Mapping[str, Any]) -> Any:
    """Call ``arviz.compare``, which from ArviZ 1 rounds to two digits unless told not to."""
    import arviz

    exact: dict[str, Any] = {"round_to": "none"} if "round_to" in inspect.signature(arviz.compare).parameters else {}
    return arviz.compare(scores, **exact)


def groups_of(trace: Any) -> dict[str, xr.Dataset]:
    """Undo `container`, for a trace of either generation. Anything else has no groups."""
    if isinstance(trace, xr.DataTree):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    if type(trace).__name__ == "InferenceData":
        return {name: trace[name] for name in trace.groups()}
    return {}
