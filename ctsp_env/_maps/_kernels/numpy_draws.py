"""The draws of `np.random.default_rng(seed)`, which takes longer to create than a game to play.

That generator is PCG64 (O'Neill, 2014), whose state `np.random.SeedSequence` derives from the seed.
Numbers of 128 bits are pairs here: the high half, and the low.
"""

from typing import Any, TypeAlias

import numpy as np

from ctsp_env._core.rng import Key
from ctsp_env._core.types import Array
from ctsp_env._jit.decorators import inline, kernel

Wide: TypeAlias = tuple[Any, Any]

POOL = 4  # The words of 32 bits into which a seed is mixed.
_ONE, _HALF, _WORD = np.uint64(1), np.uint64(32), np.uint64(0xFFFFFFFF)
_INTO_POOL, _INTO_POOL_FACTOR = np.uint64(0x43B0D7E5), np.uint64(0x931E8875)
_FROM_POOL, _FROM_POOL_FACTOR = np.uint64(0x8B51F9DD), np.uint64(0x58F38DED)
_MIX_LEFT, _MIX_RIGHT = np.uint64(0xCA01F9DD), np.uint64(0x4973F715)
_FACTOR = 0x2360ED051FC65DA44385DF649FCCF645  # A step takes a state s to _FACTOR * s + increment.
_FACTOR_HIGH, _FACTOR_LOW = map(np.uint64, divmod(_FACTOR, 2**64))


def leaps_for(count: int) -> Array:
    """Shape (2, count): how far 1, 2, 3... steps move a state, as multiples of the first step.

    With these no draw waits for the one before it, so that the processor makes several at once.
    """
    leaps = [1]
    while len(leaps) < count:
        leaps.append((_FACTOR * leaps[-1] + 1) % 2**128)
    return np.array([divmod(leap, 2**64) for leap in leaps], np.uint64).T.copy()


@kernel
def fill_random(seed: Key, leaps: Array, pool: Array, draws: Array) -> None:
    """`draws[:] = default_rng(seed).random(len(draws))`. `pool` is room for POOL uint64s."""
    _fill_pool(seed, pool)
    start_high, salt = _from_pool(pool, 0, _FROM_POOL)
    start_low, salt = _from_pool(pool, 2, salt)
    stream_high, salt = _from_pool(pool, 0, salt)
    stream_low, salt = _from_pool(pool, 2, salt)
    increment = stream_high << _ONE | stream_low >> np.uint64(63), stream_low << _ONE | _ONE
    start = _sum(increment, (start_high, start_low))
    start = _sum(_product(start, (_FACTOR_HIGH, _FACTOR_LOW)), increment)
    first_step = _sum(_product(start, (_FACTOR_HIGH, _FACTOR_LOW - _ONE)), increment)
    for index in range(len(draws)):
        state = _sum(start, _product((leaps[0, index], leaps[1, index]), first_step))
        bits, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
        bits = bits >> turn | bits << ((np.uint64(64) - turn) & np.uint64(63))
        draws[index] = float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def _fill_pool(seed: Key, pool: Array) -> None:
    salt = _INTO_POOL
    for word in range(POOL):
        pool[word], salt = _hashed(seed & _WORD, salt, _INTO_POOL_FACTOR)
        seed >>= _HALF
    for source in range(POOL):
        for word in range(POOL):
            if word != source:
                hashed, salt = _hashed(pool[source], salt, _INTO_POOL_FACTOR)
                pool[word] = _folded(_MIX_LEFT * pool[word] - _MIX_RIGHT * hashed)


@inline
def _from_pool(pool: Array, word: int, salt: Key) -> tuple[Key, Key]:
    """64 bits from two words of the pool, and the next salt."""
    low, salt = _hashed(pool[word], salt, _FROM_POOL_FACTOR)
    high, salt = _hashed(pool[word + 1], salt, _FROM_POOL_FACTOR)
    return high << _HALF | low, salt


@inline
def _hashed(word: Key, salt: Key, factor: Key) -> tuple[Key, Key]:
    """A word's hash, and the next salt."""
    following = salt * factor & _WORD
    return _folded((word ^ salt) * following), following


@inline
def _folded(bits: Key) -> Key:
    return (bits & _WORD) ^ (bits & _WORD) >> np.uint64(16)


@inline
def _product(a: Wide, b: Wide) -> Wide:
    return a[0] * b[1] + a[1] * b[0] + _high_half_of_product(a[1], b[1]), a[1] * b[1]


@inline
def _sum(a: Wide, b: Wide) -> Wide:
    low = a[1] + b[1]
    return a[0] + (b[0] + np.uint64(low < b[1])), low


@inline
def _high_half_of_product(a: Key, b: Key) -> Key:
    a_high, a_low, b_high, b_low = a >> _HALF, a & _WORD, b >> _HALF, b & _WORD
    first = a_high * b_low + (a_low * b_low >> _HALF)
    second = a_low * b_high + (first & _WORD)
    return a_high * b_high + (first >> _HALF) + (second >> _HALF)
