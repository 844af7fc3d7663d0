"""Calling kernels without Numba's type dispatch, which takes longer than a step of one game."""

import copy
from typing import Any, cast

from ctsp_env._core.jit import Function, unchecked
from ctsp_env._core.types import Array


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


def writable(state: dict[str, Any], witness: Array) -> dict[str, Any]:
    """An unpickled `state`, copied if one of its arrays shows it to be in read-only memory."""
    return state if witness.flags.writeable else copy.deepcopy(state)
