"""Loops that Numba compiles on first use, and keeps on disk where it can.

A loop over rows reads like the formula, and is as quick for one row as NumPy is for thousands.
"""

import hashlib
from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# A kernel's annotations say how it uses an array. It can only read one that has none of these.
#: C-contiguous, so that the processor can work on several entries of the last axis at once.
Packed = Annotated[np.ndarray, "packed"]
#: Packed, and written to.
Written = Annotated[np.ndarray, "written"]

# Division by zero gives inf or NaN, as in NumPy. Kernels allocate nothing, so they need not count
# references to arrays, which would cost more than their arithmetic. The rest shortens compiling.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """A part of a formula, for kernels to call. From Python it runs as written, on arrays too."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A loop over arrays. It is compiled once, for the types of the first call."""
    compiled: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compile(cast(FunctionType, function), arguments)
            function.__globals__[function.__name__] = compiled  # its module then calls it directly
        return compiled(*arguments)

    return cast(Function, call)


def _compile(function: FunctionType, arguments: tuple[Any, ...]) -> Any:
    signature = tuple(map(_type_of, arguments, function.__annotations__.values()))
    # Numba notices edits to the kernel's own file alone, and names its cache after the function.
    function.__qualname__ += f"_{hashlib.sha256(_parts_of(function)).hexdigest()[:8]}"
    try:
        return numba.njit([signature], cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError, EOFError):  # there is no usable folder for the cache
        return numba.njit([signature], **_OPTIONS)(function)


def _type_of(argument: Any, annotation: Any) -> Any:
    kind = numba.float64 if annotation is float else numba.typeof(argument)
    if isinstance(kind, numba.types.Array):
        return kind.copy(
            layout="C" if annotation in (Packed, Written) else "A", readonly=annotation != Written
        )
    return kind


def _parts_of(function: FunctionType) -> bytes:
    """The code of a function and of those that it calls, with the constants that they name."""
    code = function.__code__
    parts = [code.co_code, repr((code.co_consts, code.co_names)).encode()]
    for item in map(function.__globals__.get, code.co_names):
        if isinstance(item, FunctionType):
            parts.append(_parts_of(item))
        elif isinstance(item, int | float):
            parts.append(repr(item).encode())
    return b"".join(parts)
