"""How kernels are compiled: once for every size, cached on disk, and free of the GIL."""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.core.typing import Signature
from numba.extending import intrinsic

# No fastmath: it would let a freshly compiled kernel round differently from a cached one. See `svarma_pm.simd`.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# A stage's kernel is compiled from elsewhere, so its file names no compiler. It does name the `Call` that it takes.
_KERNEL_SOURCE = re.compile(rb"\b(jit|simd|numba|Call)\b")

POINTER = types.CPointer(types.float64)
unsigned = np.uint64  # such an index spares Numba's test for a negative one, which blocks SIMD
as_array: Callable[..., np.ndarray] = numba.carray  # its own annotations know only ctypes' pointers


class Pointer(Protocol):
    """A C array of floats, as a kernel that is called by address sees it."""

    def __getitem__(self, at: int) -> float: ...

    def __setitem__(self, at: int, value: float) -> None: ...


def kernel_sources() -> list[Path]:
    """List the files that compiled code can come from."""
    return [path for path in sorted(Path(__file__).parent.rglob("*.py")) if _KERNEL_SOURCE.search(path.read_bytes())]


@cache
def _digest() -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in kernel_sources())).hexdigest()[:12]


@cache
def _remove_stale(folder: str) -> None:
    for path in Path(folder).glob("*.nb[ic]"):
        if _digest() not in path.name:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "svarma_pm has no folder to cache its compiled kernels in, so each process compiles them in memory, which "
        "takes some seconds. Set NUMBA_CACHE_DIR to a folder that you can write to.",
        RuntimeWarning,
        stacklevel=1,
    )


def _can_cache(function: Callable[..., object]) -> bool:
    """Tie a function's cache to all kernel sources, and return whether there is a folder for it.

    Numba watches only the function's own file, not those that it calls. It names cache files after the function.
    """
    function.__qualname__ = f"{function.__name__}_{_digest()}"
    try:
        _remove_stale(numba.njit(cache=True)(function).stats.cache_path)
    except RuntimeError:
        _warn_of_no_cache()
        return False
    return True


def kernel(function: Callable[..., object]) -> Any:
    """Compile a function that Python calls."""
    options: dict[str, Any] = _OPTIONS | {"cache": _can_cache(function), "nogil": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def helper(function: Callable[..., object]) -> Callable[..., Any]:
    """Compile a function that only kernels call; leaving out the Python wrapper shortens the compile."""
    return numba.extending.register_jitable(**_OPTIONS)(function)


@cache
def _c_function(function: Callable[..., object], signature: Signature) -> CFunc:
    return numba.cfunc(signature, **_OPTIONS, cache=_can_cache(function))(function)


def address(function: Callable[..., object], signature: Signature) -> int:
    """Compile a function for `call_at`, and return where it is in this process."""
    return cast(int, _c_function(function, signature).address)


def call_at(signature: Signature) -> Callable[..., Any]:
    """Return what kernels use to call an `address`, as ``call(address, (argument, ...))``.

    The address is a run-time value, so one compiled caller serves every callee, and a callee is compiled only when a
    model needs it. Where the signature has a pointer, pass a contiguous array.
    """

    def build(context: Any, builder: ir.IRBuilder, given: Signature, args: list[ir.Value]) -> ir.Value:
        values = []
        for at, (have, want) in enumerate(zip(given.args[1], signature.args, strict=True)):
            value = builder.extract_value(args[1], at)
            if isinstance(want, types.CPointer) and isinstance(have, types.Array):
                values.append(context.make_array(have)(context, builder, value).data)
            else:
                values.append(context.cast(builder, value, have, want))
        function = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return intrinsic(lambda typing, address, arguments: (signature.return_type(types.int64, arguments), build))


def _pointer(typing: Any, array: types.Array, at: types.Integer) -> tuple[Signature, Callable[..., ir.Value]]:
    """Point at an entry of a contiguous array."""

    def build(context: Any, builder: ir.IRBuilder, given: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])

    return types.CPointer(array.dtype)(array, types.int64), build


pointer: Any = intrinsic(_pointer)
