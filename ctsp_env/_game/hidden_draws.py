"""Keeping a seat's random draws from the other seats' policies.

A policy's draws follow from the game's seed, so a look-ahead would repeat a real rival's. In a game
that a policy is shown, each other seat therefore has a salt, which gives it other draws. Copies
keep the salts, and nothing public takes them off.
"""

from contextvars import ContextVar

import numpy as np

from ctsp_env._core.rng import MAX_SALT, SALT_SHIFT, rivals_salt
from ctsp_env._core.types import Array, States

# The games that a policy is being asked about, as it sees them.
shown_to_policy: ContextVar[States | None] = ContextVar("shown_to_policy", default=None)


def hide_rivals(salts: Array, seat: int) -> None:
    """Salt every seat of one game but `seat`."""
    own = int(salts[seat])
    salts[:] = rivals_salt(own, seat)
    salts[seat] = own


def hide_all_but(salts: Array, slots: Array, seats: Array) -> None:
    """Salt every seat of many games but these (slot, seat) pairs."""
    own = salts[slots, seats]
    salts[:] = MAX_SALT
    salts[slots] = rivals_salt(own.astype(np.int64), seats)[:, None]
    salts[slots, seats] = own


def hide_played(salts: Array, seats: Array | list[int]) -> None:
    """Salt the seats of one game that policies play, for a group of learners."""
    salts[seats] = MAX_SALT


def hide_if_rebuilt(states: States, slots: Array) -> None:
    """Salt these new games if a policy that is being asked has made them from a real one's seed."""
    if (shown := shown_to_policy.get()) is not None:
        real, new = shown.heads["seed"], states.heads["seed"]
        for slot in slots[np.isin(new[slots], real)]:
            salts, hidden = states.agents["salt"][slot], shown.agents["salt"][real == new[slot]]
            np.copyto(salts, hidden.max(axis=0), where=salts == 0)


def draw_seeds(states: States, slots: Array, seats: Array) -> list[int]:
    """The kernels' `draw_seed` of each (slot, seat)."""
    salts = states.agents["salt"][slots, seats].astype(np.uint64)
    seeds: list[int] = (states.heads["seed"][slots] ^ salts << np.uint64(SALT_SHIFT)).tolist()
    return seeds
