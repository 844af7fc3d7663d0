"""Waiting for another thread without going to sleep, and without the GIL."""

import math
import os
from typing import Any

from numba.core import types

from ctsp_env._core.jit import entry, intrinsic
from ctsp_env._core.types import Array

CAN_WATCH = hasattr(os, "sched_yield")

_give_way = types.ExternalFunction("sched_yield", types.int32())
_TICKS_A_YIELD = 256


@intrinsic
def _read_anew(typing: Any, counter: Any) -> Any:
    """`counter[0]`, which another thread may have changed."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = context.make_array(counter)(context, builder, values[0]).data
        return builder.load_atomic(address, "acquire", 8)

    return types.int64(counter), emit


@entry
def post_and_watch(
    own: Array, turn: int, other: Array, wanted: int, ticks: int, linger: int
) -> float:
    """Set the counter `own` to `turn`, and wait at most `ticks` for `other` to reach `wanted`.

    Once it has, wait for `linger` ticks more. A tick is a square root, about 10 ns; the last is
    returned only so that the compiler keeps them.
    """
    own[0], root = turn, float(ticks)
    while ticks > 0 and linger > 0:
        if _read_anew(other) >= wanted:
            linger -= 1
        else:
            ticks -= 1
            if ticks % _TICKS_A_YIELD == 0:
                _give_way()
        root = math.sqrt(root + 2.0)
    return root
