"""Compiling a user's function with the values that its globals and helpers have now.

Numba reads those once, and would go on with the old ones after an edit in a notebook. So each
compile works on new copies of the functions, and `described` tells when one is needed.
"""

import dis
import functools
import inspect
import random
import sys
import uuid
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ctsp_env._jit.decorators import helper

CHECKED = {"_nrt": True, "boundscheck": True, "error_model": "python"}  # Options of Numba.
MARK = "_ctsp_compiled"  # The attribute of a function that the user asked to have compiled.
_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}
_PROCESS = uuid.uuid4().hex
# Numba's global generators are not seeded by the game, so their draws could not be repeated.
_NUMPY_WITHOUT_DRAWS = ModuleType("numpy")
vars(_NUMPY_WITHOUT_DRAWS).update(
    {name: each for name, each in vars(np).items() if name not in ("random", "__getattr__")}
)

# Gives, for an object that Numba does not know, a module with functions in place of its methods.
StandIn = Callable[[Any], ModuleType | None]


def described(
    value: Any, user: FunctionType, stand_in: StandIn, callers: tuple[Any, ...] = ()
) -> Any:
    """A hashable value that changes with anything that the code of `user` gets from `value`."""
    if type(value) in (int, float, str):
        return repr(value)
    if (function := _helper_in(value, user)) is not None:
        if function in callers:
            return callers.index(function)
        reached = (*_outside(function).items(), *enumerate(_defaults(function)))
        return _instructions(function.__code__), described(
            reached, function, stand_in, (*callers, function)
        )
    if isinstance(value, ModuleType):
        members = () if value in callers else tuple(_members(value, user).items())
        return value.__name__, described(members, user, stand_in, (*callers, value))
    if isinstance(value, tuple):
        elements = (described(each, user, stand_in, callers) for each in value)
        return getattr(value, "_fields", None), *elements
    if isinstance(value, np.ndarray):
        return value.shape, str(value.dtype), value.tobytes()
    if (module := stand_in(value)) is not None:
        return repr(module)
    package = str(getattr(value, "__module__", type(value).__module__)).partition(".")[0]
    # An enum that `exec` has defined claims to be among the builtins.
    if package in _LIBRARIES - {"numba"} and not hasattr(value, "__members__"):
        return repr(value)
    return _PROCESS, id(value)  # What it holds is unknown, so no other object counts as the same.


def jitted(value: Any, user: FunctionType, stand_in: StandIn, copies: dict[Any, Any]) -> Any:
    """What the compiled copy of `user` has in place of `value`. `copies` are those made so far."""
    if (function := _helper_in(value, user)) is not None:
        if function not in copies:
            code, names = function.__code__, {"__name__": function.__module__}
            # Numba mishandles keyword-only parameters.
            count, cells = len(parameters_of(function)), [CellType() for _ in code.co_freevars]
            code = code.replace(co_argcount=count, co_kwonlyargcount=0)
            copy = FunctionType(code, names, None, _defaults(function), tuple(cells))
            copies[function] = helper(copy, **CHECKED)
            for name, each in _outside(function).items():
                names[name] = jitted(each, function, stand_in, copies)
            for name, cell in zip(code.co_freevars, cells, strict=True):
                cell.cell_contents = names.get(name)
        return copies[function]
    if value is np:
        return _NUMPY_WITHOUT_DRAWS
    is_draw = isinstance(getattr(value, "__self__", None), random.Random | np.random.RandomState)
    if is_draw or value is random or value is np.random:
        return object()  # Numba refuses it, and gives the line.
    if isinstance(value, ModuleType) and _members(value, user):
        if (value, user) not in copies:
            # Numba tells modules apart by identity, so the copy shares no compiled code.
            module = copies[value, user] = ModuleType(value.__name__)
            for name, each in _members(value, user).items():
                setattr(module, name, jitted(each, user, stand_in, copies))
        return copies[value, user]
    return stand_in(value) or value


def parameters_of(function: FunctionType) -> tuple[str, ...]:
    code = function.__code__
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _helper_in(value: Any, user: FunctionType) -> FunctionType | None:
    """The function, if `value` is one that is marked, is Numba's, or is in the module of `user`."""
    function = value.py_func if is_jitted(value) else value
    if not isinstance(function, FunctionType):
        return None
    is_marked = function is not value or hasattr(function, MARK)
    return function if is_marked or function.__module__ == user.__module__ else None


def _outside(function: FunctionType) -> dict[str, Any]:
    """The globals that it reads, and its closure's variables."""
    code, everything = function.__code__, function.__globals__
    found = {name: everything[name] for name in _names(code, "LOAD_GLOBAL") if name in everything}
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    return found | {name: cell.cell_contents for name, cell in cells if cell != CellType()}


def _members(module: ModuleType, user: FunctionType) -> dict[str, Any]:
    """Those that `user` may read. A library's are left to Numba."""
    if module.__name__.partition(".")[0] in _LIBRARIES:
        return {}
    names = _names(user.__code__, "LOAD_ATTR", "LOAD_METHOD")
    return {name: vars(module)[name] for name in names if name in vars(module)}


def _defaults(function: FunctionType) -> tuple[Any, ...]:
    """With those of the keyword-only parameters."""
    keywords = parameters_of(function)[function.__code__.co_argcount :]
    return *(function.__defaults__ or ()), *map((function.__kwdefaults__ or {}).get, keywords)


@functools.lru_cache(maxsize=4096)
def _names(code: CodeType, *operations: str) -> tuple[str, ...]:
    own = [each.argval for each in dis.get_instructions(code) if each.opname in operations]
    inner = [_names(each, *operations) for each in code.co_consts if inspect.iscode(each)]
    return tuple(sorted(set(own).union(*inner)))


@functools.lru_cache(maxsize=4096)
def _instructions(code: CodeType) -> str:
    constants = [_instructions(each) if inspect.iscode(each) else each for each in code.co_consts]
    names = code.co_names, code.co_varnames, code.co_freevars
    return repr((code.co_code, constants, names, code.co_argcount))
