"""The table of two-seat positions whose values are known. It forgets the cheapest when full."""

import numpy as np

from ctsp_env._core.rng import fold
from ctsp_env._core.types import RETIRED, TRAVELLING, Array, Record, State
from ctsp_env._jit.decorators import inline

# What a value says: both seats' earnings, or a bound on those of the one that decides.
EXACT, AT_MOST, AT_LEAST = range(3)

POSITION = np.dtype(
    [("lag", "f8"), ("key", "i8"), ("value", "f8", (2,)), ("cost", "f4"), ("kind", "u1")],
    align=True,
)


@inline
def name_position(state: State, frame: Record) -> None:
    """Set `key` and `lag` to all that the future depends on. The clock itself is not part of it."""
    key, lag = np.int64(state.unclaimed[0]) << 1 | state.head.stalled, 0.0
    for seat in range(2):
        agent = state.agents[seat]
        spare = 0 if agent.status == RETIRED else frame.spare[seat]
        key = (((key << 5 | agent.target) << 2 | agent.status) << 1 | agent.news) << 2 | spare
        if agent.status == TRAVELLING:
            lag = agent.eta - state.head.time
    # Veltkamp's split keeps 40 bits, so that sums taken in another order still meet.
    widened = lag * 8193.0
    frame.key, frame.lag = key, widened - (widened - lag)


@inline
def _bucket(table: Array, frame: Record) -> int:
    """The first of a position's two places: that of the costlier one, then that of the latest."""
    mixed = fold(np.float64(frame.lag).view(np.uint64), frame.key)
    return int(np.int64(mixed >> np.uint64(1))) & (len(table) - 2)


@inline
def find(table: Array, frame: Record) -> int:
    """The place of a value that tells the frame enough, or -1."""
    bucket = _bucket(table, frame)
    for place in range(bucket, bucket + 2):
        known = table[place]
        if known.key == frame.key and known.lag == frame.lag:
            if known.kind == EXACT:
                return place
            bound = known.value[frame.decider]
            if bound <= frame.floor if known.kind == AT_MOST else bound >= frame.ceiling:
                return place
    return -1


@inline
def remember(table: Array, frame: Record, cost: int) -> None:
    bucket = _bucket(table, frame)
    kept = table[bucket]
    is_same = kept.key == frame.key and kept.lag == frame.lag
    known = table[bucket if is_same or cost >= kept.cost else bucket + 1]
    known.cost = kept.cost + cost if is_same else cost
    known.key, known.lag, known.kind = frame.key, frame.lag, frame.kind
    known.value[0], known.value[1] = frame.value[0], frame.value[1]
