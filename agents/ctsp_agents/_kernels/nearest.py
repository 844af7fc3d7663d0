"""Finding the nearest unclaimed city. Among equally near cities the lowest index wins."""

import math
from typing import Any

import numpy as np

from ctsp_env._core.distance import distance, squared_gap
from ctsp_env._core.rules import TOLERANCE, before, is_unclaimed
from ctsp_env._core.types import (
    EAST,
    NEIGHBOURS,
    NO_CITY,
    NORTH,
    RETIRED,
    SMALL_MAP,
    TRAVELLING,
    Board,
    Record,
    State,
    unsigned,
)
from ctsp_env._jit.decorators import inline, kernel
from ctsp_env._jit.scratch import scratch
from ctsp_env._jit.simd import (
    WORDS_ARE_QUICK,
    bits_of,
    least,
    load_word,
    trailing_zeros,
    where,
    word_flags,
)

# Which unclaimed cities a search accepts.
ANY, OPEN, UNTHREATENED = range(3)


@inline
def arrival_time(board: Board, state: State, agent: Record, city: int) -> float:
    """When the agent would reach `city` by leaving now from where it stands or is heading for."""
    return state.head.time + distance(board, agent.target, city) / agent.speed


@inline
def is_open(board: Board, state: State, seat: int, city: int) -> bool:
    """Whether a city, which the caller knows to be unclaimed, is open to the seat."""
    for other in range(len(state.agents)):
        rival = state.agents[other]
        # No check of its status: any other rival's target is where it stands, which is claimed.
        if rival.target == city and before(
            rival.eta, arrival_time(board, state, state.agents[seat], city)
        ):
            return False
    return True


@inline
def earliest_threat(board: Board, state: State, seat: int, city: int) -> float:
    earliest = math.inf
    for other in range(len(state.agents)):
        rival = state.agents[other]
        if other != seat and rival.status != RETIRED:
            is_coming = rival.status == TRAVELLING and rival.target == city
            threat = rival.eta if is_coming else arrival_time(board, state, rival, city)
            earliest = min(earliest, threat)
    return earliest


@inline
def _accepts(board: Board, state: State, seat: int, city: int, wanted: int) -> bool:
    if wanted == UNTHREATENED:
        arrival = arrival_time(board, state, state.agents[seat], city)
        return not before(earliest_threat(board, state, seat, city), arrival)
    return wanted == ANY or is_open(board, state, seat, city)


@inline
def nearest(board: Board, state: State, seat: int, wanted: int) -> int:
    """The city nearest to the agent's target that passes the filter `wanted`, or NO_CITY."""
    here = state.agents[seat].target
    if fits_a_word(board, state):
        left = np.int64(state.unclaimed[0])
        while left:
            close = _closest(board, here, left)
            if close & (close - 1) and not board.tabulated:
                break  # A near tie in squared distance, which only the exact scan can settle.
            city = lowest_city(0, close)
            if _accepts(board, state, seat, city, wanted):
                return city
            left ^= 1 << city
        else:
            return NO_CITY
    elif has_neighbours(board, state, here):
        for rank in range(NEIGHBOURS):
            city = board.neighbours[here, rank]
            if is_unclaimed(state, city) and _accepts(board, state, seat, city, wanted):
                return city
    else:
        # The nearest of all is usually accepted, and is found without a branch to mispredict.
        city = _scan(board, state, seat, ANY)
        if city == NO_CITY or _accepts(board, state, seat, city, wanted):
            return city
    return slow_scan(board, state, seat, wanted)


@inline
def fits_a_word(board: Board, state: State) -> bool:
    """Whether all the cities can be looked at together, in one SIMD value."""
    return WORDS_ARE_QUICK and len(state.unclaimed) == 1 and (board.tabulated or board.euclidean)


@inline
def _closest(board: Board, here: int, among: Any) -> int:
    """The bits of the nearest cities `among` these; without a table, of those about as near too."""
    if board.tabulated:
        lengths = where(word_flags(among), load_word(board.table[unsigned(here)], among), math.inf)
        return bits_of(lengths == least(lengths))
    east, north = load_word(board.cities[EAST], among), load_word(board.cities[NORTH], among)
    squares = where(word_flags(among), squared_gap(board.cities, here, east, north), math.inf)
    return among & ~bits_of(squares > least(squares) * (1.0 + TOLERANCE))


@inline
def _scan(board: Board, state: State, seat: int, wanted: int) -> int:
    here = state.agents[seat].target
    best, shortest = NO_CITY, math.inf
    for word in range(len(state.unclaimed)):
        bits = np.int64(state.unclaimed[word])
        while bits:
            city = lowest_city(word, bits)
            bits &= bits - 1
            length = distance(board, here, city)
            if length < shortest and _accepts(board, state, seat, city, wanted):
                best, shortest = city, length
    return best


@kernel
def slow_scan(board: Board, state: State, seat: int, wanted: int) -> int:
    return _scan(board, state, seat, wanted)


@inline
def lowest_city(word: int, bits: Any) -> int:
    """The city of the lowest bit that is set in a word of `State.unclaimed`."""
    # The mask tells the compiler that an index by this city cannot be negative.
    return (32 * word + trailing_zeros(bits)) & 0xFFFF


@inline
def has_neighbours(board: Board, state: State, city: int) -> bool:
    """Whether the city's list of neighbours is the quicker way; if so, it is filled."""
    if state.head.remaining <= SMALL_MAP or len(board.neighbours) == 0:
        return False
    if board.neighbours[city, 0] == NO_CITY:
        list_neighbours(board, city)
    return True


@kernel
def list_neighbours(board: Board, origin: int) -> None:
    # Threads may share a map's lists, and take one as ready once it has a first entry. So it is
    # sorted in scratch memory, and stored from its end.
    lengths, cities = scratch(), scratch()
    found = 0
    for city in range(board.n_cities):
        length = distance(board, origin, city)
        if city == origin or (found == NEIGHBOURS and length >= lengths[found - 1]):
            continue
        rank = min(found, NEIGHBOURS - 1)
        found = rank + 1
        while rank > 0 and length < lengths[rank - 1]:
            lengths[rank], cities[rank] = lengths[rank - 1], cities[rank - 1]
            rank -= 1
        lengths[rank], cities[rank] = length, city
    for rank in range(NEIGHBOURS - 1, -1, -1):
        board.neighbours[origin, rank] = cities[rank]
