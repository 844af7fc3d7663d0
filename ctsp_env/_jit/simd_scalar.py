"""The functions of simd.py for values of one lane, in plain Numba."""

from typing import Any

import numpy as np

from ctsp_env._jit.decorators import inline

BLOCK = SINGLES = 1
WORDS_ARE_QUICK = False  # So `load_word` and `word_flags` are compiled, but never reached.


@inline
def load(array: Any, first: int) -> Any:
    return array[first]


@inline
def load_word(array: Any, bits: int) -> Any:
    return array[0]


@inline
def store_singles(array: Any, first: int, lanes: Any) -> None:
    array[first] = lanes


@inline
def store_rows(array: Any, first: int, columns: tuple[float, ...]) -> None:
    for column in range(len(columns)):
        array[first + column] = columns[column]


@inline
def filled(number: float) -> float:
    return float(number)


@inline
def with_lane(values: float, lane: int, number: float) -> float:
    return number


@inline
def where(flags: bool, chosen: float, otherwise: float) -> float:
    return float(chosen if flags else otherwise)


@inline
def block_flags(bits: int) -> bool:
    return bits & 1 != 0


@inline
def bits_of(flags: bool) -> int:
    return int(flags)


@inline
def least(values: float) -> float:
    return values


@inline
def trailing_zeros(bits: Any) -> int:
    place = 0
    while place < 64 and not np.uint64(bits) >> np.uint64(place) & np.uint64(1):
        place += 1
    return place


@inline
def lowest_bit(bits: Any) -> float:
    return float(trailing_zeros(bits))


load_singles, word_flags, greatest = load, block_flags, least
