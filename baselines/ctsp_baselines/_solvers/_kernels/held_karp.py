"""The Held-Karp table of what an agent earns with no rival, and helpers of both searches.

The table is the searches' upper bound. *Prizes* are the cities that pay at time 0, and a *subset*
is a bit mask over them.
"""

import math

from ctsp_agents._kernels.nearest import is_open
from ctsp_env._core.rules import is_unclaimed, wait_action
from ctsp_env._core.types import Array, Board, State
from ctsp_env._jit.decorators import entry, inline

_LATE = 1.0 + 1e-6  # Leaves room for the rules' tolerance at every stop on the way.


@entry
def fill_values(
    values: Array, costs_to: Array, prizes: Array, benefits: Array, home: int, may_stop: bool
) -> None:
    """Fill the table with the most to be earned from a city, through a subset, and home.

    `values[subset, city]` is filled, from `costs_to[destination, origin]`. With `may_stop`, any
    of the subset's prizes may be left out.
    """
    for subset in range(len(values)):
        row = values[subset]
        for city in range(len(row)):
            row[city] = -costs_to[home, city] if may_stop or subset == 0 else -math.inf
        for bit in range(len(prizes)):
            if subset >> bit & 1:
                first = prizes[bit]
                onward, costs = benefits[first] + values[subset ^ 1 << bit, first], costs_to[first]
                for city in range(len(row)):
                    row[city] = max(row[city], onward - costs[city])


@inline
def unclaimed_subset(state: State, prizes: Array) -> int:
    subset = 0
    for bit in range(len(prizes)):
        subset |= is_unclaimed(state, prizes[bit]) << bit
    return subset


@inline
def is_too_late(arrival: float, deadline: float) -> bool:
    return arrival > deadline * _LATE


@inline
def is_waste(board: Board, state: State, seat: int, action: int) -> bool:
    """Whether `action` is a deliberate wasted visit: a trip to a city that is not open."""
    if action >= wait_action(board):
        return False
    return not (is_unclaimed(state, action) and is_open(board, state, seat, action))
