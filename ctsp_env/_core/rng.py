"""Counter-based random numbers: each draw is a pure function of a key and a counter.

Maps and games are named by their seeds, so nothing here may ever change its results.
"""

from typing import Any, TypeAlias

import numpy as np

from ctsp_env._core.types import State
from ctsp_env._jit.decorators import inline, shared

Key: TypeAlias = Any  # uint64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
SALT_SHIFT = 48  # A seat's salt flips the top 16 bits of the game's seed.
MAX_SALT = 2**16 - 1


@inline
def _scramble(bits: Key) -> Key:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inline
def fold(key: Key, counter: Key) -> Key:
    """A new key, unrelated to `key` and to its folds with other counters."""
    # By way of int64, since without the JIT NumPy refuses a negative counter as a uint64.
    return _scramble(_scramble(key + _GOLDEN) + np.uint64(np.int64(counter)) * _GOLDEN)


@inline
def uniform(key: Key, counter: int) -> float:
    """A number in [0, 1)."""
    return float(np.int64(fold(key, counter) >> np.uint64(11))) * 2.0**-53


@inline
def below(key: Key, counter: int, bound: int) -> int:
    """An integer in 0 .. bound-1."""
    return int(uniform(key, counter) * bound)


@inline
def draw_seed(state: State, seat: int) -> Key:
    """The seed of a seat's draws: the game's, unless they are hidden from whoever looks ahead."""
    return salted_seed(state, state.agents[seat].salt)


@inline
def salted_seed(state: State, salt: int) -> Key:
    return state.head.seed ^ (np.uint64(salt) << np.uint64(SALT_SHIFT))


@shared
def rivals_salt(own_salt: Any, seat: Any) -> Any:
    """Never 0. It differs by who looks, so that a rival's own look-ahead cannot be foreseen."""
    return (64 * own_salt + seat) % MAX_SALT + 1


@inline
def decision_key(policy_seed: Key, state: State, seat: int) -> Key:
    """The source of all of a policy's draws in one decision."""
    return seeded_key(policy_seed, draw_seed(state, seat), state, seat)


@inline
def seeded_key(policy_seed: Key, seed: Key, state: State, seat: int) -> Key:
    """`decision_key`, with `seed` in place of the seat's `draw_seed`."""
    return fold(fold(fold(policy_seed, seed), seat), state.head.steps)
