"""Compilation with numba, cached on disk where that is possible.

Compiled code here prefers loops to array expressions and slice assignment, which take seconds to compile.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

# Casts for compiled code, where every width is one kind of integer. To mypy they are plain ints.
int64 = cast(Callable[[Any], int], np.int64)
uint32 = cast(Callable[[Any], int], np.uint32)


def compiled(function: F) -> F:
    """Compile a function that Python calls."""
    return _compile(function)


def internal(function: F) -> F:
    """Compile a function that only compiled code calls, which is quicker. Python must not call it."""
    return _compile(function, no_cpython_wrapper=True)


def unmanaged(function: F) -> F:
    """Like `internal`, for a hot function that neither makes nor returns an array.

    numba then counts no references to the arrays that it is given, which can take longer than the work.
    """
    return _compile(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: F) -> F:
    """Compile a function into its callers, which spares a hot loop the counting of array references."""
    return _compile(function, inline="always")


def with_fixed_types(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The function for arguments of just these types. It skips numba's check, a fifth of a step's time."""
    if not is_jitted(function):  # As with NUMBA_DISABLE_JIT.
        return function
    return cast(Any, function).compile(tuple(map(numba.typeof, arguments)))


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes() if Path(file).is_file() else b""


def _digest(function: Callable[..., Any]) -> str:
    """A digest of a function's file, and of the whole numbers and compiled code that the file imports."""
    names = function.__globals__
    callees = [value.py_func for value in names.values() if is_jitted(value)]
    home = function.__code__.co_filename
    parts = [_source(home), repr([item for item in names.items() if type(item[1]) is int]).encode()]
    parts += [callee.__qualname__.encode() for callee in callees if callee.__code__.co_filename != home]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


def _compile(function: F, **options: Any) -> F:
    # numba's cache misses edits to other files. It names a cache file after the function, so the digest
    # goes into that name. A callee's name holds its own digest, which carries an edit up every call chain.
    function.__qualname__ += "_" + _digest(function)
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(**options)(function))
