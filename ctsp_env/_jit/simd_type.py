"""Numba's type for a SIMD value, its operators, and LLVM code that simd_llvm.py shares."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

INDEX, INT64 = ir.IntType(32), ir.IntType(64)


class SimdType(types.Type):  # type: ignore[misc]
    """`count` values of `dtype`: float64, float32, uint64 or boolean."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Simd({dtype}, {count})")


@register_model(SimdType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: SimdType) -> None:
        lane = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(lane, lanes.count))


def indices(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(INDEX, len(numbers)), [INDEX(number) for number in numbers])


def shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, indices(lanes))


def broadcast(builder: Any, value: Any, count: int) -> Any:
    """An LLVM vector with `value` in each lane."""
    blank = ir.Constant(ir.VectorType(value.type, count), None)
    return shuffle(builder, builder.insert_element(blank, value, INDEX(0)), [0] * count)


def as_simd(context: Any, builder: Any, value: Any, kind: Any, lanes: SimdType) -> Any:
    if isinstance(kind, SimdType):
        return value
    return broadcast(builder, context.cast(builder, value, kind, lanes.dtype), lanes.count)


def call_llvm(builder: Any, name: str, result: Any, vector: Any, *arguments: Any) -> Any:
    """Call the version for type `vector` of an LLVM intrinsic. "{}" in its name is that type."""
    name = name.format(f"v{vector.count}{vector.element.intrinsic_name}")
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


class ArrayAccess:
    """Emits the code that reaches into a contiguous array of one dimension."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        if kind.ndim != 1 or kind.layout != "C":
            raise TypeError(f"SIMD needs a contiguous array of one dimension, not {kind}")
        fields = context.make_array(kind)(context, builder, array)
        self._builder, self._data = builder, fields.data
        self._length = builder.extract_value(fields.shape, 0)

    def address(self, first: Any, vector: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self._data, [first]), vector.as_pointer())

    def holds(self, first: Any, count: int) -> Any:
        return self._builder.icmp_signed("<=", INT64(count), self._builder.sub(self._length, first))

    def inside(self, first: Any, count: int) -> Any:
        """Which of `count` places from `first` on are before the array's end."""
        left = self._builder.trunc(self._builder.sub(self._length, first), INDEX)
        return self._builder.icmp_signed(
            "<", indices(range(count)), broadcast(self._builder, left, count)
        )

    def load(self, first: Any, vector: Any, wanted: Any) -> Any:
        arguments = self.address(first, vector), INDEX(1), wanted, ir.Constant(vector, None)
        return call_llvm(self._builder, "llvm.masked.load.{}.p0", vector, vector, *arguments)


def _define(function: Any, dtypes: set[Any], emit: Callable[..., Any], result: Any = None) -> None:
    """Let `function` take lanes of these types. It gives lanes of `result`, or of their own."""

    @infer_global(function)
    class _Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, keywords: Any) -> Any:
            found = {kind for kind in kinds if isinstance(kind, SimdType)}
            if len(found) == 1 and (lanes := found.pop()).dtype in dtypes:
                return SimdType(result or lanes.dtype, lanes.count)(*kinds)
            return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, SimdType))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(as_simd(context, builder, *pair, lanes) for pair in pairs))

    lower_builtin(function, SimdType)(lower)
    for kinds in (SimdType, SimdType), (SimdType, types.Number), (types.Number, SimdType):
        lower_builtin(function, *kinds)(lower)


_FLOATS, _BITS, _FLAGS = {types.float64}, {types.uint64}, {types.boolean}
_define(operator.add, _FLOATS | {types.float32}, ir.IRBuilder.fadd)
_define(operator.sub, _FLOATS, ir.IRBuilder.fsub)
_define(operator.mul, _FLOATS | {types.float32}, ir.IRBuilder.fmul)
_define(operator.truediv, _FLOATS, ir.IRBuilder.fdiv)
_define(min, _FLOATS, lesser)
_define(max, _FLOATS, greater)
_define(abs, _FLOATS, lambda code, a: call_llvm(code, "llvm.fabs.{}", a.type, a.type, a))
_define(math.sqrt, _FLOATS, lambda code, a: call_llvm(code, "llvm.sqrt.{}", a.type, a.type, a))
_define(operator.lt, _FLOATS, lambda code, a, b: code.fcmp_ordered("<", a, b), types.boolean)
_define(operator.gt, _FLOATS, lambda code, a, b: code.fcmp_ordered(">", a, b), types.boolean)
_define(operator.eq, _FLOATS, lambda code, a, b: code.fcmp_ordered("==", a, b), types.boolean)
_define(operator.ne, _BITS, lambda code, a, b: code.icmp_unsigned("!=", a, b), types.boolean)
_define(operator.and_, _BITS | _FLAGS, ir.IRBuilder.and_)
_define(operator.or_, _BITS | _FLAGS, ir.IRBuilder.or_)
_define(operator.lshift, _BITS, ir.IRBuilder.shl)
_define(operator.rshift, _BITS, ir.IRBuilder.lshr)
