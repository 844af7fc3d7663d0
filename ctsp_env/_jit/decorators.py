"""The decorators that compile kernels, and the type of the records that kernels work on.

With the trick `no_refcounts`, a kernel cannot allocate or assign to a slice: its Python caller
allocates what it needs. Write every kernel that way.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending

from ctsp_env._jit import cache
from ctsp_env._jit.tricks import ENABLED, INTERPRETED

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if "no_refcounts" in ENABLED:
    # Numba otherwise counts references to every array that a helper is passed. Not doing so
    # makes a batch about four times as fast.
    OPTIONS["_nrt"] = False
if "lean_helpers" in ENABLED:
    OPTIONS["no_cfunc_wrapper"] = True
if "whole_program" in ENABLED:
    from ctsp_env._jit.linking import WholeProgram

    OPTIONS["pipeline_class"] = WholeProgram


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk, and runs without the GIL."""
    if INTERPRETED:
        return _ignoring_overflow(function)
    cache.ENTRIES.append(cache.cached(function, nogil=True, forceinline=False, **OPTIONS))
    return cast(Function, cache.ENTRIES[-1])


def kernel(function: Function) -> Function:
    """A large helper that only other kernels call. It returns numbers, never arrays or records."""
    return helper(function, forceinline=False)


def inline(function: Function) -> Function:
    """Like `kernel`, but small: LLVM copies it into each caller."""
    return helper(function, forceinline=True)


def splice(function: Function) -> Function:
    """A helper whose source Numba copies into each caller, so it may return arrays and records."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


def shared(function: Function) -> Function:
    """A small function that both Python and kernels call."""
    return cast(Function, extending.register_jitable(forceinline=True, **OPTIONS)(function))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """A helper that is written as LLVM instructions. Only this folder defines any."""
    return extending.intrinsic(definition)


def record_type(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """The dtype of an array of records, whose fields a kernel reads as attributes."""
    if not INTERPRETED:
        return np.dtype(list(fields), align=True)
    # Compiled code does integer arithmetic in 64 bits, but NumPy would keep a field's own width.
    narrow = ("i1", "u1", "i2", "u2", "i4")
    wide = [(name, "i8" if kind in narrow else kind, *shape) for name, kind, *shape in fields]
    return np.dtype((np.record, np.dtype(wide, align=True)))


def helper(function: Function, **options: Any) -> Function:
    """A function that only compiled code calls, with these of Numba's options beside OPTIONS."""
    if "lean_helpers" not in ENABLED:
        return cast(Function, numba.njit(**OPTIONS | options)(function))
    # A lean helper has no Python wrapper, and is compiled once for all integer types and constants.
    # That nearly halves the time of compiling, and `simd` and `whole_program` depend on it.
    dispatcher = numba.njit(no_cpython_wrapper=True, **OPTIONS | options)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(_widen, args)), kws)
    return cast(Function, dispatcher)


def _widen(argument: Any) -> Any:
    argument = numba.core.types.unliteral(argument)
    is_narrow = isinstance(argument, numba.types.Integer) and argument.bitwidth < 64
    return numba.int64 if is_narrow else argument


def _ignoring_overflow(function: Function) -> Function:
    """NumPy warns when integers wrap round, which the random number generator relies on."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast(Function, call)
