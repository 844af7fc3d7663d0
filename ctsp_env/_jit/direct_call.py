"""The trick `direct_calls`: calling a kernel without Numba's check of the arguments' types.

That check takes longer than a step of one game. Without it `parallel_env` is 1.5 times as fast.
"""

from typing import Any, cast

import numba

from ctsp_env._jit.decorators import Function
from ctsp_env._jit.tricks import ENABLED


def direct(entry_kernel: Function) -> Function:
    """Wrap `entry_kernel` so that only the first call's arguments have their types checked.

    So pass only Python scalars and the package's own arrays: contiguous, writable, of fixed dtypes.
    """
    if "direct_calls" not in ENABLED:
        return entry_kernel
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, entry_kernel).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)
