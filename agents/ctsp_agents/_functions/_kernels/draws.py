"""`rng` in compiled code. It draws the same numbers as the NumPy generator of `Policy.rng`."""

from typing import Any

import numpy as np

from ctsp_env._core.rng import Key
from ctsp_env._core.types import Record
from ctsp_env._jit.by_address import reader
from ctsp_env._jit.decorators import inline, kernel, record_type
from ctsp_env._jit.users.handles import by_dimensions, handle, integer

DRAWS = record_type(
    ("policy_seed", "u8"),
    ("seed", "u8"),
    ("seat", "u8"),
    ("steps", "u8"),
    ("count", "i8"),  # Of the 64-bit numbers drawn.
    ("half", "i8"),  # The unused upper half of one of them, or -1.
)
_draws = reader(np.zeros(1, DRAWS)[0])
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_INCREMENTS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


@handle("rng")
class CompiledGenerator:
    def random(self, size: int | None = None) -> Any:
        return _random(self, size)

    def uniform(self, low: float = 0.0, high: float = 1.0, size: int | None = None) -> Any:
        if high < low:
            raise ValueError("high < low")
        return low + (high - low) * _random(self, size)

    def integers(self, low: int, high: int | None = None) -> int:
        if high is None:
            return _below(_draws(self), integer(low))
        return integer(low) + _below(_draws(self), integer(high) - integer(low))

    def choice(self, a: Any, size: None = None, replace: bool = True, p: Any = None) -> Any:
        if size is not None:
            raise ValueError("only Python draws several choices")
        if isinstance(a, int):  # noqa: SIM108 - Numba drops a branch only from a statement.
            choices = np.arange(a)
        else:
            choices = a
        if p is None:
            return choices[_below(_draws(self), len(choices))]
        totals = np.cumsum(np.asarray(p))
        if len(p) != len(choices) or min(p) < 0 or not abs(totals[-1] - 1) < 1e-9:
            raise ValueError("p is not a distribution")
        return choices[(totals / totals[-1] <= self.random()).sum()]


@by_dimensions
def _random(size: int | None) -> Any:
    def one(rng: Any, size: None) -> float:
        return np.int64(_next_number(_draws(rng)) >> np.uint64(11)) * 2.0**-53

    def several(rng: Any, size: int) -> Any:
        numbers = np.empty(integer(size))
        for index in range(len(numbers)):
            numbers[index] = _random(rng, None)
        return numbers

    return one if size is None else several


@inline
def _below(draws: Record, bound: int) -> int:
    """Lemire's method (2019), on halves of numbers."""
    if not 1 <= bound < 2**32:
        raise ValueError("only Python takes this bound")
    while bound > 1:
        if draws.half < 0:
            number = _next_number(draws)
            half, draws.half = number & _LOW, number >> _HALF
        else:
            half, draws.half = np.uint64(draws.half), -1
        product = half * np.uint64(bound)
        if np.int64(product & _LOW) >= 2**32 % bound:
            return int(np.int64(product >> _HALF))
    return 0


@kernel
def _next_number(draws: Record) -> Key:
    """Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011). Each counter gives four numbers."""
    a, b, c, d = np.uint64(1 + draws.count // 4), np.uint64(0), draws.seat, draws.steps
    first_key, second_key = draws.policy_seed, draws.seed
    for _ in range(10):
        (high_a, low_a), (high_c, low_c) = _times(a, _MULTIPLIERS[0]), _times(c, _MULTIPLIERS[1])
        a, b, c, d = high_c ^ b ^ first_key, low_c, high_a ^ d ^ second_key, low_a
        first_key, second_key = first_key + _INCREMENTS[0], second_key + _INCREMENTS[1]
    draws.count += 1
    return (a, b, c, d)[(draws.count - 1) % 4]


@inline
def _times(x: Key, y: Key) -> tuple[Key, Key]:
    """The upper and the lower 64 bits of a product."""
    first = (x >> _HALF) * (y & _LOW) + ((x & _LOW) * (y & _LOW) >> _HALF)
    second = (x & _LOW) * (y >> _HALF) + (first & _LOW)
    return (x >> _HALF) * (y >> _HALF) + (first >> _HALF) + (second >> _HALF), x * y
