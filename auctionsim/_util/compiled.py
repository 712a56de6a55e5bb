"""Loops that Numba compiles on first use, and caches on disk where it can.

A loop over rows reads like the formula. Unlike NumPy, it has little overhead per call, so it is
quick for a single round as well as for thousands.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from types import FunctionType
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# A kernel's annotations say how it uses each array. An array without one of these is read-only.
#: C-contiguous, so that the processor can work on several entries of the last axis at once.
Packed = Annotated[np.ndarray, "packed"]
#: Packed, and written to.
Written = Annotated[np.ndarray, "written"]

# Division by zero gives inf or NaN, as in NumPy. Kernels allocate nothing, so they need not count
# references to arrays, which would cost more than their arithmetic. The rest shortens compiling.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Mark a function that kernels may call. From Python it runs as written, on arrays too."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Mark a loop over arrays. It is compiled once, for the types of the first call."""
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
    # Numba notices edits only to the kernel's own file. It names the cache after the function, so a
    # hash in that name makes it notice edits to the functions that the kernel calls too.
    function.__qualname__ += f"_{hashlib.sha256(_parts_of(function)).hexdigest()[:8]}"
    cached = numba.njit([signature], cache=True, **_OPTIONS)
    try:
        return cached(function)
    except numba.core.errors.NumbaError:
        raise
    except Exception:  # unpickling a damaged cache can raise almost anything
        with suppress(Exception):
            numba.njit(cache=True)(function).recompile()  # this empties the function's cache
            return cached(function)
    return numba.njit([signature], **_OPTIONS)(function)  # no folder for a cache can be written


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
