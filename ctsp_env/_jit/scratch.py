"""Memory that lasts until the calling kernel returns."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir

from ctsp_env._jit.decorators import inline, intrinsic
from ctsp_env._jit.tricks import ENABLED

SCRATCH_FLOATS = 32


@intrinsic
def _on_stack(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(ir.DoubleType(), SCRATCH_FLOATS)

    return numba.types.CPointer(numba.float64)(), emit


@inline
def _on_heap() -> Any:
    return np.empty(SCRATCH_FLOATS)


# Room for SCRATCH_FLOATS floats. Without reference counts a kernel cannot use the heap.
scratch: Any = _on_stack if "no_refcounts" in ENABLED else _on_heap
