"""How long a seat needs to reach cities, for Python and for users' compiled functions."""

import math

from ctsp_env._core.distance import distance, measure
from ctsp_env._core.types import (
    RETIRED,
    TRAVELLING,
    Array,
    Board,
    Games,
    Record,
    State,
    board_of,
    state_of,
    unsigned,
)
from ctsp_env._jit.decorators import entry, inline


@inline
def time_for(state: State, agent: Record, length: float) -> float:
    """The time from now until the agent has ended its trip, and then one of this length."""
    delay = agent.eta - state.head.time if agent.status == TRAVELLING else 0.0
    return length / agent.speed + (math.inf if agent.status == RETIRED else delay)


@inline
def fill_lengths(board: Board, origin: int, cities: Array, lengths: Array) -> bool:
    """Measure the trips to `cities`, or return False if one of them is not on the map."""
    # Checking first, and testing the kind of map once, lets the loops run on vectors.
    is_known = True
    for index in range(len(cities)):
        is_known &= unsigned(cities[index]) < unsigned(board.n_cities)
    if is_known and board.euclidean and not board.tabulated:
        for index in range(len(cities)):
            lengths[index] = measure(board, origin, cities[index])
    elif is_known:
        for index in range(len(cities)):
            lengths[index] = distance(board, origin, cities[index])
    return is_known


@inline
def fill_times(board: Board, state: State, seat: int, cities: Array, times: Array) -> bool:
    """Like `fill_lengths`, for the seat's times."""
    agent = state.agents[seat]
    is_known = fill_lengths(board, agent.target, cities, times)
    for index in range(len(times)):
        times[index] = time_for(state, agent, times[index])
    return is_known


@entry
def list_times(games: Games, seat: int, cities: Array, times: Array) -> bool:
    return fill_times(board_of(games, 0), state_of(games.states, 0), seat, cities, times)
