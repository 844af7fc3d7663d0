"""The ways in which a function is compiled.

All of them switch Numba's reference counting off, which more than halves the time of a step. In
return a kernel cannot allocate or assign to a slice: its Python caller allocates what it needs.
"""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event, types

from ctsp_env._core.linking import Disjoint, WholeProgram

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": WholeProgram,
}
_CORE = Path(__file__).parent


def inline(function: Function) -> Function:
    """A small helper of other kernels, pasted into each caller."""
    return _helper(function, forceinline=True)


def splice(function: Function) -> Function:
    """A helper that Numba inlines before typing it. No other may return arrays or records."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """A small helper that stays a Python function, and that kernels can call too."""
    return cast(Function, extending.register_jitable(forceinline=True)(function))


def kernel(function: Function) -> Function:
    """A larger helper of other kernels."""
    return _helper(function, forceinline=False)


def entry(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, and run without the GIL."""
    return _entry(function, WholeProgram)


def disjoint_entry(function: Function) -> Function:
    """An `entry` whose callers make sure that the arrays it writes overlap no other argument."""
    return _entry(function, Disjoint)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """A helper that is written in LLVM's own terms."""
    return extending.intrinsic(definition)


def unchecked(entry_kernel: Function, *arguments: object) -> Function:
    """`entry_kernel` without Numba's dispatch, for arguments typed exactly like these."""
    signature = tuple(numba.typeof(argument) for argument in arguments)
    return cast(Function, cast(Any, entry_kernel).compile(signature))


def _entry(function: Function, pipeline: type) -> Function:
    # Numba names its cache files after __qualname__, and by itself misses a change in a callee.
    function.__qualname__ += "_" + _digest(_source_folders(function))
    options = {"nogil": True, "forceinline": False, **_OPTIONS, "pipeline_class": pipeline}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable.
        dispatcher = numba.njit(**options)(function)
    dispatcher.announces_compiling = True
    return cast(Function, dispatcher)


def _helper(function: Function, *, forceinline: bool) -> Function:
    dispatcher = numba.njit(forceinline=forceinline, no_cpython_wrapper=True, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template
    # Otherwise every constant and every integer width compiles its own copy of the helper.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(_widen, args)), kws)
    return cast(Function, dispatcher)


def _widen(argument: Any) -> Any:
    argument = types.unliteral(argument)
    is_narrow = isinstance(argument, types.Integer) and argument.bitwidth < 64
    return types.int64 if is_narrow else argument


def _source_folders(function: Callable[..., Any]) -> frozenset[Path]:
    """The folders of the core, of `function` and of every kernel within its reach."""
    reached = {function.__code__.co_filename: function}
    unread = [function]
    while unread:
        for value in list(unread.pop().__globals__.values()):
            if isinstance(value, numba.core.dispatcher.Dispatcher):
                source = value.py_func.__code__.co_filename
                if source not in reached:
                    reached[source] = value.py_func
                    unread.append(value.py_func)
    return frozenset({_CORE, *(Path(source).parent for source in reached)})


@functools.cache
def _digest(folders: frozenset[Path]) -> str:
    sources = sorted(path.read_bytes() for folder in folders for path in folder.glob("*.py"))
    bounds = b"checked" if numba.config.BOUNDSCHECK else b""
    return hashlib.sha256(b"".join([bounds, *sources])).hexdigest()[:12]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when a kernel is not in the cache."""

    def __init__(self) -> None:
        self.given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and hasattr(compilation.data["dispatcher"], "announces_compiling"):
            self.given = True
            logging.getLogger("ctsp_env").warning(
                "ctsp-env is compiling its kernels. This happens once and takes up to a minute."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
