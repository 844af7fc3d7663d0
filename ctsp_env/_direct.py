"""Calling kernels without Numba's type dispatch, which takes longer than a step of one game."""

import copy
from typing import Any, cast

import numpy as np

from ctsp_env._core.jit import Function, unchecked


def direct(entry_kernel: Function) -> Function:
    """`entry_kernel` for arguments typed like those of its first call. Later ones are not checked.

    So pass only Python scalars and the package's own arrays: contiguous, writable, of fixed dtypes.
    """
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = unchecked(entry_kernel, *arguments)
        return compiled(*arguments)

    return cast(Function, call)


def writable(state: dict[str, Any]) -> dict[str, Any]:
    """An unpickled `state`, copied if any array in it is read-only, as joblib's large ones are."""
    unread, seen = list(state.values()), set()
    while unread:
        value = unread.pop()
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            return copy.deepcopy(state)
        if id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, tuple | list):
                unread += value
            elif type(value).__module__.startswith(("ctsp_env.", "ctsp_agents.")):
                unread += getattr(value, "__dict__", {}).values()
    return state
