"""The functions of simd.py for values of several lanes. LLVM picks the instructions."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ctsp_env._jit.cache import cpu_features
from ctsp_env._jit.decorators import intrinsic
from ctsp_env._jit.simd_type import (
    INDEX,
    INT64,
    ArrayAccess,
    SimdType,
    as_simd,
    broadcast,
    call_llvm,
    greater,
    indices,
    lesser,
    shuffle,
)

BLOCK = 8  # The lanes that `load` fills.
WORD = 32  # The lanes that `load_word` fills: one for each bit of a word of `State.unclaimed`.
SINGLES = 16  # The lanes that `load_singles` fills.
WORDS_ARE_QUICK = "+avx2" in cpu_features()  # Elsewhere a masked load goes lane by lane.

_FLOATS = SimdType(types.float64, BLOCK)


def _unpack(builder: Any, bits: Any, count: int) -> Any:
    packed = builder.trunc(bits, ir.IntType(count))
    return builder.bitcast(packed, ir.VectorType(ir.IntType(1), count))


@intrinsic
def load(typing: Any, array: Any, first: Any) -> Any:
    """`array[first : first + BLOCK]`, with 0 past the array's end."""
    result = SimdType(array.dtype, BLOCK)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        access, vector = (
            ArrayAccess(context, builder, array, values[0]),
            context.get_value_type(result),
        )
        return access.load(values[1], vector, access.inside(values[1], BLOCK))

    return result(array, types.int64), emit


@intrinsic
def load_word(typing: Any, array: Any, bits: Any) -> Any:
    """`array[:WORD]`, with 0 in the lanes whose bits are not set. It reads only the set ones."""
    result = SimdType(array.dtype, WORD)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        access, vector = (
            ArrayAccess(context, builder, array, values[0]),
            context.get_value_type(result),
        )
        return access.load(INT64(0), vector, _unpack(builder, values[1], WORD))

    return result(array, types.int64), emit


@intrinsic
def load_singles(typing: Any, array: Any, first: Any) -> Any:
    """`array[first : first + SINGLES]` of a float32 array, which must hold them all."""
    result = SimdType(array.dtype, SINGLES)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        access = ArrayAccess(context, builder, array, values[0])
        return builder.load(access.address(values[1], context.get_value_type(result)), align=1)

    return result(array, types.int64), emit


@intrinsic
def store_singles(typing: Any, array: Any, first: Any, lanes: Any) -> Any:
    """Write to the places that `load_singles` reads."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        access = ArrayAccess(context, builder, array, values[0])
        builder.store(values[2], access.address(values[1], values[2].type), align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes), emit


def _rows(builder: Any, columns: list[Any]) -> list[Any]:
    """The columns' first lanes, then their second ones and so on, in vectors of an even size."""
    order = [BLOCK * column + lane for lane in range(BLOCK) for column in range(len(columns))]
    while len(columns) > 1:  # Join them in pairs, into one long vector.
        columns = columns + columns[-1:] * (len(columns) % 2)
        both = indices(range(2 * columns[0].type.count))
        columns = [
            builder.shuffle_vector(*columns[k : k + 2], both) for k in range(0, len(columns), 2)
        ]
    size = math.gcd(len(order), 2 * BLOCK)  # LLVM is poor at sizes that are not powers of two.
    return [shuffle(builder, columns[0], order[k : k + size]) for k in range(0, len(order), size)]


@intrinsic
def store_rows(typing: Any, array: Any, first: Any, columns: Any) -> Any:
    """Write a tuple of blocks as BLOCK rows from `array[first]` on, or as much of them as fits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = ir.VectorType(context.get_value_type(array.dtype), BLOCK)
        blocks = cgutils.unpack_tuple(builder, values[2])
        parts = _rows(
            builder, [b if b.type == block else builder.fptrunc(b, block) for b in blocks]
        )
        vector, access = parts[0].type, ArrayAccess(context, builder, array, values[0])
        starts = [builder.add(values[1], INT64(k * vector.count)) for k in range(len(parts))]
        # Some processors are very slow at masked stores.
        with builder.if_else(access.holds(values[1], BLOCK * len(columns))) as (whole, cut):
            with whole:
                for part, start in zip(parts, starts, strict=True):
                    builder.store(part, access.address(start, vector), align=1)
            with cut:
                for part, start in zip(parts, starts, strict=True):
                    place = (
                        access.address(start, vector),
                        INDEX(1),
                        access.inside(start, vector.count),
                    )
                    call_llvm(
                        builder, "llvm.masked.store.{}.p0", ir.VoidType(), vector, part, *place
                    )
        return context.get_dummy_value()

    return types.none(array, types.int64, columns), emit


@intrinsic
def filled(typing: Any, number: Any) -> Any:
    """A block with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(builder, values[0], BLOCK)

    return _FLOATS(types.float64), emit


@intrinsic
def with_lane(typing: Any, lanes: Any, lane: Any, number: Any) -> Any:
    """`lanes` with `number` in one of them."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return lanes(lanes, types.int64, lanes.dtype), emit


@intrinsic
def where(typing: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`, for floats. With a single flag it gives a single number."""
    if not isinstance(flags, SimdType):
        single = types.float64(types.boolean, types.float64, types.float64)
        return single, lambda context, builder, signature, values: builder.select(*values)
    floats = SimdType(types.float64, flags.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(as_simd(context, builder, *p, floats) for p in pairs))

    return floats(flags, chosen, otherwise), emit


def _flags_of_bits(count: int) -> Any:
    @intrinsic
    def flags(typing: Any, bits: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _unpack(builder, values[0], count)

        return SimdType(types.boolean, count)(types.int64), emit

    return flags


# The lowest bits of an integer, one to a lane.
block_flags, word_flags = _flags_of_bits(BLOCK), _flags_of_bits(WORD)


@intrinsic
def bits_of(typing: Any, flags: Any) -> Any:
    """An integer with a bit for each lane that is true."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.count)), INT64)

    return types.int64(flags), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of each lane's lowest set bit, as a float; 64 if it has none."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, defined_for_zero = values[0].type, ir.IntType(1)(0)
        places = call_llvm(builder, "llvm.cttz.{}", vector, vector, values[0], defined_for_zero)
        narrow = builder.trunc(places, ir.VectorType(INDEX, bits.count))
        return builder.sitofp(narrow, context.get_value_type(signature.return_type))

    return SimdType(types.float64, bits.count)(bits), emit


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of the lowest set bit of a single integer; 64 if it has none."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _extreme(better: Any) -> Any:
    @intrinsic
    def extreme(typing: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = values[0]
            while (half := vector.type.count // 2) > 0:
                low, high = (shuffle(builder, vector, range(k, k + half)) for k in (0, half))
                vector = better(builder, low, high)
            return builder.extract_element(vector, INDEX(0))

        return lanes.dtype(lanes), emit

    return extreme


# The smallest and the largest of the lanes.
least, greatest = _extreme(lesser), _extreme(greater)
