"""Machine code for a function that calls a user's, or a short account of why there is none."""

import dis
import hashlib
import linecache
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import errors

from ctsp_env._jit import cache
from ctsp_env._jit.by_address import address_of
from ctsp_env._jit.decorators import OPTIONS
from ctsp_env._jit.users.freezing import CHECKED
from ctsp_env._jit.users.handles import PROBLEM

NO_LINE = 10**6  # A caller in a user's file has lines from here on, so that no message quotes them.
# Numba's wording, and ours.
_REASONS = (
    (rf"{PROBLEM}(.*)", r"\1"),
    (r"NameError: (name '\w+' is not defined)", r"\1"),
    (r"Untyped global name '(\w+)'", r"it cannot use \1"),
    (r"Unknown attribute '(\w+)' of type (?:Module\(<module ')?(\w+)", r"it cannot use \2.\1"),
    (r"assigned to variable '(\w+)' in globals", r"the global \1 must be an array or a tuple"),
    (r"module '([\w.]+)' has no attribute '(\w+)'", r"it cannot use \1.\2"),
    (r"unsupported NumPy function '([\w.]+)'", r"it cannot use \1 in this way"),
    (r"in a function that may escape", "a lambda cannot use variables here; try argmin or a loop"),
    (r"(?s)(>>> \w+|BoundFunction)\(.*?axis", "Numba takes axis= in few functions; try a loop"),
    (r"No implementation of function .*\n\s*>>> (.*)", r"Numba has no \1"),
    (r"Use of unsupported opcode \((\w+)\)", r"Numba does not support this statement (\1)"),
    (r"(?m)^(?!Failed in nopython)(\S.*)", r"\1"),
)


class CompileError(Exception):
    """Its text gives the reason, and the line if that is known."""


def compile_caller(
    caller: FunctionType, called: Sequence[FunctionType], key: Any | None
) -> tuple[Any, int]:
    """The compiled `caller`, which takes one integer, and its address while it is kept.

    With a `key` that describes all the functions `called`, it is cached beside its source.
    """
    if key is None or not os.path.isfile(caller.__code__.co_filename):
        compiled = numba.njit(**OPTIONS | CHECKED)(caller)
    else:
        ours = sorted(path.read_bytes() for path in Path(__file__).parent.glob("*.py"))
        caller.__qualname__ += "_" + hashlib.sha256(repr((key, ours)).encode()).hexdigest()[:24]
        compiled = cache.cached(caller, **OPTIONS | CHECKED)
    try:
        with warnings.catch_warnings(action="ignore", category=errors.NumbaWarning):
            return compiled, address_of(compiled, 1)
    except Exception as error:
        raise CompileError(_account(str(error), called)) from None
    finally:
        cache.kernels_readied += 1


def _account(message: str, called: Sequence[FunctionType]) -> str:
    message = re.sub(r"\x1b\[[\d;]*m", "", message)  # Colours.
    matches = ((re.search(pattern, message), ours) for pattern, ours in _REASONS)
    reason = next((match.expand(ours) for match, ours in matches if match), "Numba failed")
    files = {os.path.basename(each.__code__.co_filename): each.__code__ for each in called}
    names = "|".join(map(re.escape, files))
    for name, number in re.findall(rf'({names})(?:", line | \()(\d+)', message):
        if int(number) < NO_LINE:
            return f"{reason[:200]}{quoted_line(files[name].co_filename, int(number))}"
    for each in called:  # Numba gives no line for a name that a module lacks.
        for instruction in dis.get_instructions(each):
            if instruction.positions and reason.endswith(f".{instruction.argval}"):
                line = instruction.positions.lineno or 0
                return f"{reason}{quoted_line(each.__code__.co_filename, line)}"
    return reason[:200]


def quoted_line(file: str, line: int) -> str:
    """A place in a user's code, to follow a message."""
    linecache.checkcache(file)
    source = linecache.getline(file, line).strip()
    return f", at line {line} of {os.path.basename(file)}" + (f": {source}" if source else "")
