"""A hash table of solved two-seat states. On a collision it keeps the costlier to solve."""

import numpy as np

from ctsp_env._core.rng import fold
from ctsp_env._core.types import RETIRED, TRAVELLING, Array, Record, State
from ctsp_env._jit.decorators import inline

# Kinds of value: both seats' exact earnings, or a bound on those of the seat that decides.
EXACT, AT_MOST, AT_LEAST = range(3)

TABLE_ENTRY = np.dtype(
    [("lag", "f8"), ("key", "i8"), ("value", "f8", (2,)), ("cost", "f4"), ("kind", "u1")],
    align=True,
)


@inline
def set_key(state: State, frame: Record) -> None:
    """Pack all that the future depends on into the frame's `key` and `lag`.

    `lag` is the time until the travelling seat arrives. The absolute time does not matter.
    """
    key, lag = np.int64(state.unclaimed[0]) << 1 | state.head.stalled, 0.0
    for seat in range(2):
        agent = state.agents[seat]
        wasted_left = 0 if agent.status == RETIRED else frame.wasted_left[seat]
        key = (((key << 5 | agent.target) << 2 | agent.status) << 1 | agent.news) << 2 | wasted_left
        if agent.status == TRAVELLING:
            lag = agent.eta - state.head.time
    # Round to 40 bits (Veltkamp's split), so that times summed in another order give one key.
    widened = lag * 8193.0
    frame.key, frame.lag = key, widened - (widened - lag)


@inline
def _bucket(table: Array, frame: Record) -> int:
    """The index of the state's two entries: one keeps the costliest state, one the latest."""
    mixed = fold(np.float64(frame.lag).view(np.uint64), frame.key)
    return int(np.int64(mixed >> np.uint64(1))) & (len(table) - 2)


@inline
def find(table: Array, frame: Record) -> int:
    """The index of an exact value, or of a bound outside the frame's floor and ceiling; or -1."""
    bucket = _bucket(table, frame)
    for entry_index in range(bucket, bucket + 2):
        known = table[entry_index]
        if known.key == frame.key and known.lag == frame.lag:
            if known.kind == EXACT:
                return entry_index
            bound = known.value[frame.decider]
            if bound <= frame.floor if known.kind == AT_MOST else bound >= frame.ceiling:
                return entry_index
    return -1


@inline
def store(table: Array, frame: Record, cost: int) -> None:
    bucket = _bucket(table, frame)
    kept = table[bucket]
    is_same = kept.key == frame.key and kept.lag == frame.lag
    known = table[bucket if is_same or cost >= kept.cost else bucket + 1]
    known.cost = kept.cost + cost if is_same else cost
    known.key, known.lag, known.kind = frame.key, frame.lag, frame.kind
    known.value[0], known.value[1] = frame.value[0], frame.value[1]
