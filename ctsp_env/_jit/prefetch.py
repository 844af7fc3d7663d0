"""The trick `prefetch`: asking for memory before a kernel needs it.

It makes the vector environment about a tenth faster against nn.
"""

from typing import Any

import numba
from llvmlite import ir

from ctsp_env._jit.decorators import inline, intrinsic
from ctsp_env._jit.tricks import ENABLED

_LINE = 64  # Bytes.
_WORD = ir.IntType(32)
_READ, _KEEP_CLOSE, _DATA = _WORD(0), _WORD(3), _WORD(1)


@intrinsic
def _prefetch(typing: Any, array: Any) -> Any:
    cgutils = numba.core.cgutils

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fields = context.make_array(array)(context, builder, values[0])
        start = builder.bitcast(fields.data, cgutils.voidptr_t)
        size = builder.mul(fields.nitems, fields.itemsize)
        kind = ir.FunctionType(ir.VoidType(), [start.type, _WORD, _WORD, _WORD])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(_LINE)) as (offset, _):
            builder.call(fetch, [builder.gep(start, [offset]), _READ, _KEEP_CLOSE, _DATA])
        return context.get_dummy_value()

    return numba.types.none(array), emit


@inline
def _do_nothing(array: Any) -> None:
    pass


# Starts to bring a contiguous array into the processor's cache. It changes no result.
prefetch: Any = _prefetch if "prefetch" in ENABLED else _do_nothing
