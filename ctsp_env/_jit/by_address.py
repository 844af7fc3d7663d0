"""Calls between functions that were compiled apart, so that neither compiles for the other.

The callee is known by its address, and takes only integers. Anything larger is laid out in memory
as 64-bit words: one for a number, the address of a record, and an array's address and shape.
"""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ctsp_env._jit.decorators import intrinsic

FAILED = -1
WORD = ir.IntType(64)


def address_of(function: Any, n_arguments: int) -> int:
    """Compile a jitted function of integers, or load it, and give its address for `call_at`."""
    function.compile(signature := (numba.int64,) * n_arguments)
    compiled = function.overloads[signature]
    if compiled.signature.return_type != numba.int64:
        raise TypeError(f"{function} must return an int64")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """What the function at `address` returns for a tuple of integers, or FAILED if it raises."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = _words(context, builder, arguments, values[1])
        kinds, convention = [numba.int64] * len(words), context.call_conv
        pointer = convention.get_function_type(numba.int64, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        status, result = convention.call_function(builder, callee, numba.int64, kinds, words)
        return builder.select(status.is_error, WORD(FAILED), result)

    return numba.int64(numba.int64, arguments), emit


@intrinsic
def on_stack(typing: Any, contents: Any) -> Any:
    """The address of a tuple's words, which last until the calling function returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = _words(context, builder, contents, values[0])
        with builder.goto_entry_block():
            first = builder.alloca(WORD, len(words))
        for index, word in enumerate(words):
            builder.store(word, builder.gep(first, [WORD(index)]))
        return builder.ptrtoint(first, WORD)

    return numba.int64(contents), emit


def as_words(contents: tuple[Any, ...]) -> np.ndarray[Any, Any]:
    """`on_stack` for Python's numbers and contiguous arrays, which the caller must keep alive."""
    words: list[int] = []
    for value in contents:
        if isinstance(value, np.ndarray):
            words += [value.ctypes.data, *value.shape]
        else:
            words.append(int(np.float64(value).view(np.int64) if type(value) is float else value))
    return np.array(words, np.int64)


def reader(example: Any) -> Any:
    """A helper that turns an address into a tuple of the types of `example`, or into a record."""
    kind = numba.typeof(example)

    @intrinsic
    def read(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = builder.inttoptr(values[0], WORD.as_pointer())
            words = (builder.load(builder.gep(first, [WORD(index)])) for index in range(2**16))
            return _value(context, builder, kind, iter(values) if is_record else words)

        return kind(address), emit

    is_record = isinstance(kind, types.Record)
    return read


def _words(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True)
        return [word for part in parts for word in _words(context, builder, *part)]
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        array = context.make_array(kind)(context, builder, value)
        return [builder.ptrtoint(array.data, WORD), *cgutils.unpack_tuple(builder, array.shape)]
    if isinstance(kind, types.Record):
        return [builder.ptrtoint(value, WORD)]
    if isinstance(kind, types.Integer | types.Boolean):
        return [context.cast(builder, value, kind, numba.int64)]
    return [builder.bitcast(value, WORD)]


def _value(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_value(context, builder, x, words) for x in kind])
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape = [next(words) for _ in range(kind.ndim)]
        strides = [size := WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()
    if isinstance(kind, types.Record):
        return builder.inttoptr(next(words), context.get_value_type(kind))
    if isinstance(kind, types.Float):
        return builder.bitcast(next(words), ir.DoubleType())
    return context.cast(builder, next(words), numba.int64, kind)
