"""How kernels are compiled: once for every size, cached on disk, and free of the GIL."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# No fastmath: it would let a freshly compiled kernel round differently from a cached one. See `svarma_pm.simd`.
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy"}
_CALLED_FROM_PYTHON: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
_POINTER = types.CPointer(types.float64)
_DENSITY = types.float64(_POINTER, types.int64, _POINTER, types.float64, _POINTER, _POINTER)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return numba.njit(**_OPTIONS, **_CALLED_FROM_PYTHON)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call; leaving out the Python wrapper shortens the compile."""
    return numba.extending.register_jitable(**{**_OPTIONS, "cache": False})(function)


@cache
def compile_density(function: Callable[..., float]) -> Any:
    """Compile a family's density kernel to a C function, which the likelihood calls by address."""
    return numba.cfunc(_DENSITY, **_OPTIONS)(function)


def _call_density(typing: Any, address: Any, z: Any, shape: Any, smooth: Any, dz: Any, dshape: Any) -> Any:
    """Call the density kernel at `address` on contiguous vectors.

    The address is a run-time value, so one compiled likelihood serves every mix of families.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = [context.make_array(signature.args[i])(context, builder, args[i]) for i in (1, 2, 4, 5)]
        values = [arrays[0].data, arrays[0].nitems, arrays[1].data, args[3], arrays[2].data, arrays[3].data]
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.float64(types.int64, z, shape, types.float64, dz, dshape), build


call_density: Any = intrinsic(_call_density)
