"""`Lanes`: a number for each of several cities, which the processor works on at once.

Sums, products, comparisons, `abs`, `min`, `max` and `math.sqrt` go lane by lane, and give the very
bits that they give on single numbers. A single number among the operands stands for every lane.
LLVM picks the instructions, so lanes work on any processor. They exist only inside kernels.
"""

import math
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, codegen, config, types

from ctsp_env._core.jit import intrinsic
from ctsp_env._core.lane_type import (
    INDEX,
    WHOLE,
    LanesType,
    Span,
    as_lanes,
    call_llvm,
    greater,
    indices,
    lesser,
    shuffle,
    spread,
)

Lanes: TypeAlias = Any

BLOCK = 8  # The lanes that `load` fills.
WORD = 32  # The lanes that `load_word` fills.

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# Elsewhere `load_word` goes lane by lane, and a plain loop over the cities is quicker.
WORDS_ARE_QUICK = "+avx2" in _FEATURES.split(",")

_FLOATS = LanesType(types.float64, BLOCK)


def _unpack(builder: Any, bits: Any, count: int) -> Any:
    packed = builder.trunc(bits, ir.IntType(count))
    return builder.bitcast(packed, ir.VectorType(ir.IntType(1), count))


@intrinsic
def load(typing: Any, array: Any, first: Any) -> Any:
    """`array[first : first + BLOCK]`, with 0 past the array's end."""
    result = LanesType(array.dtype, BLOCK)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        span, vector = Span(context, builder, array, values[0]), context.get_value_type(result)
        return span.load(values[1], vector, span.inside(values[1], BLOCK))

    return result(array, types.int64), emit


@intrinsic
def load_word(typing: Any, array: Any, bits: Any) -> Any:
    """`array[:WORD]`, with 0 in the lanes whose bits are not set. It reads only the set ones."""
    result = LanesType(array.dtype, WORD)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        span, vector = Span(context, builder, array, values[0]), context.get_value_type(result)
        return span.load(WHOLE(0), vector, _unpack(builder, values[1], WORD))

    return result(array, types.int64), emit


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
        vector, span = parts[0].type, Span(context, builder, array, values[0])
        starts = [builder.add(values[1], WHOLE(k * vector.count)) for k in range(len(parts))]
        # Some processors are very slow at masked stores.
        with builder.if_else(span.holds(values[1], BLOCK * len(columns))) as (whole, cut):
            with whole:
                for part, start in zip(parts, starts, strict=True):
                    builder.store(part, span.address(start, vector), align=1)
            with cut:
                for part, start in zip(parts, starts, strict=True):
                    place = span.address(start, vector), INDEX(1), span.inside(start, vector.count)
                    call_llvm(
                        builder, "llvm.masked.store.{}.p0", ir.VoidType(), vector, part, *place
                    )
        return context.get_dummy_value()

    return types.none(array, types.int64, columns), emit


@intrinsic
def filled(typing: Any, number: Any) -> Any:
    """A block with `number` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(builder, values[0], BLOCK)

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
    if not isinstance(flags, LanesType):
        single = types.float64(types.boolean, types.float64, types.float64)
        return single, lambda context, builder, signature, values: builder.select(*values)
    floats = LanesType(types.float64, flags.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(as_lanes(context, builder, *p, floats) for p in pairs))

    return floats(flags, chosen, otherwise), emit


def _flags_of_bits(count: int) -> Any:
    @intrinsic
    def flags(typing: Any, bits: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _unpack(builder, values[0], count)

        return LanesType(types.boolean, count)(types.int64), emit

    return flags


# The lowest bits of an integer, one to a lane.
block_flags, word_flags = _flags_of_bits(BLOCK), _flags_of_bits(WORD)


@intrinsic
def bits_of(typing: Any, flags: Any) -> Any:
    """An integer with a bit for each lane that is true."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(flags.count)), WHOLE)

    return types.int64(flags), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of each lane's lowest set bit, as a float; 64 if it has none."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, defined_for_zero = values[0].type, ir.IntType(1)(0)
        places = call_llvm(builder, "llvm.cttz.{}", vector, vector, values[0], defined_for_zero)
        narrow = builder.trunc(places, ir.VectorType(INDEX, bits.count))
        return builder.sitofp(narrow, context.get_value_type(signature.return_type))

    return LanesType(types.float64, bits.count)(bits), emit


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
