"""A seat's context: the open cities nearest to it, and the times between them.

Features are worked out from the context alone, so their cost hardly grows with the map. Only the
map's own distances are used, never the positions at which cities are drawn.

Times and lengths are both in *spacings*: a rough distance between neighbouring cities of the
context, and the time that the seat takes to travel it. Time 0 is when the seat can next set off.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ctsp_env._core.distance import distance, squared_gap
from ctsp_env._core.rules import before
from ctsp_env._core.types import (
    BENEFIT,
    EAST,
    NORTH,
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
from ctsp_env._jit.decorators import entry, inline, record_type
from ctsp_env._jit.simd import BLOCK, load, store_rows, trailing_zeros

CONTEXT = 20  # Cities, or as many as there are candidates if that is more.
MAX_CANDIDATES = 50
ROOM = 56  # A whole number of SIMD blocks, with a row of `gaps` to spare for the rival.
RIVAL_ROW = ROOM - 1
FAR = 1e3  # No time or length is taken to be longer.
NO_RIVAL = -1

# The rows of `Context.values`, each of which has a number for each city of the context.
TIME = 0  # Of the seat's direct trip.
RIVAL_TIME = 1  # When the quickest rival could be there, or FAR.
WORTH = 2  # Its benefit over the top benefit, if it is open; else 0.
HOME_COST = 3  # The cost of going home from it less that from where the seat is, in top benefits.
PLACE, X, Y = 4, 5, 6  # Its place in the context, and its coordinates.
RACE_PAYOFF, RACE_PACE = 7, 8  # See race.py.

SUMMARY = record_type(
    ("count", "i8"),  # Of cities in the context.
    ("open", "i8"),  # A bit for each of them that is open.
    ("n_open", "i8"),  # Of open cities on the whole map.
    ("n_rivals", "i8"),  # In play.
    ("rival", "i8"),  # The seat of the one that could reach this seat soonest, or NO_RIVAL.
    ("rival_start", "f8"),  # When that rival can next set off,
    ("rival_slowness", "f8"),  # how many times longer its trips take,
    ("rival_gap", "f8"),  # and the length from its destination to the seat's.
    ("spacing", "f8"),  # In the map's own unit of length.
    ("zoom", "f8"),  # One over that.
    ("cost", "f8"),  # Of one of the map's units of length, in top benefits.
)


class Context(NamedTuple):
    """Working memory for one seat."""

    summary: Array  # SUMMARY (1,)
    cities: Array  # int64 (ROOM,)
    values: Array  # float64 (rows, ROOM)
    gaps: Array  # float64 (2, ROOM, ROOM): from row to column; and if asymmetric, the transpose


def new_context() -> Context:
    values = np.zeros((RACE_PACE + 1, ROOM))
    values[PLACE] = np.arange(ROOM)
    return Context(
        np.zeros(1, SUMMARY), np.zeros(ROOM, np.int64), values, np.zeros((2, ROOM, ROOM))
    )


@inline
def time_left(state: State, agent: Record) -> float:
    return agent.eta - state.head.time if agent.status == TRAVELLING else 0.0


@inline
def open_in_word(board: Board, state: State, seat: int, word: int) -> int:
    """One word of `State.unclaimed`, less the cities that a traveller will reach first."""
    me, bits = state.agents[seat], np.int64(state.unclaimed[word])
    for other in range(len(state.agents)):
        rival = state.agents[other]
        if _has_city(word, bits, rival.target):
            start = me.eta if me.status == TRAVELLING else state.head.time
            if before(rival.eta, start + distance(board, me.target, rival.target) / me.speed):
                bits ^= 1 << (rival.target & 31)
    return 0 if me.status == RETIRED else int(bits)


@entry
def list_open(games: Games, seat: int, cities: Array) -> int:
    """Write the seat's open cities in the first game to `cities`, and return how many there are."""
    board, state, count = board_of(games, 0), state_of(games.states, 0), 0
    for word in range(len(state.unclaimed)):
        bits = open_in_word(board, state, seat, word)
        while bits:
            cities[count] = 32 * word + trailing_zeros(bits)
            bits, count = bits & (bits - 1), count + 1
    return count


@inline
def gather(board: Board, state: State, seat: int, given: int, size: int, context: Context) -> None:
    """Keep the first `given` cities, and add the nearest other open ones, up to `size` in all."""
    summary, cities, lengths = context.summary[0], context.cities, context.values[TIME]
    here, count, n_open, given_open = state.agents[seat].target, given, 0, 0
    for place in range(given):
        lengths[place] = distance(board, here, cities[place])
    for word in range(len(state.unclaimed)):
        bits = open_in_word(board, state, seat, word)
        for place in range(given):
            if _has_city(word, bits, cities[place]):
                bits ^= 1 << (cities[place] & 31)
                given_open, n_open = given_open | 1 << place, n_open + 1
        while bits:
            city = 32 * word + trailing_zeros(bits)
            bits, n_open = bits & (bits - 1), n_open + 1
            # Insertion sort. Cities come in order, so the lowest wins a tie.
            length, place = distance(board, here, city), count
            while place > given and lengths[unsigned(place - 1)] > length:
                lengths[unsigned(place)] = lengths[unsigned(place - 1)]
                cities[unsigned(place)] = cities[unsigned(place - 1)]
                place -= 1
            lengths[unsigned(place)], cities[unsigned(place)] = length, city
            count = min(count + 1, size)
    summary.count, summary.n_open = count, n_open
    summary.open = given_open | (1 << count) - (1 << given)


@inline
def measure(board: Board, state: State, seat: int, context: Context) -> None:
    """Fill in all the rest, once the cities are gathered."""
    summary, values, me = context.summary[0], context.values, state.agents[seat]
    total = 0.0
    for place in range(summary.count):
        total += values[TIME, place]
    # Among evenly spread cities, the mean distance of the k nearest grows as the root of k.
    spacing = 2.0 * total / max(summary.count, 1) / math.sqrt(summary.count + 1.0)
    summary.spacing = max(spacing, board.map.longest_trip / FAR)
    summary.zoom = zoom = 1.0 / summary.spacing if summary.spacing > 1e-300 else 0.0
    summary.cost = cost = min(board.map.cost_per_distance / board.map.top_benefit, 1e200)
    way_home = distance(board, me.target, me.home)
    for place in range(summary.count):
        city, is_open = context.cities[place], summary.open >> place & 1
        values[TIME, place] *= zoom
        values[RIVAL_TIME, place] = FAR
        values[WORTH, place] = board.cities[BENEFIT, city] / board.map.top_benefit if is_open else 0
        values[HOME_COST, place] = cost * (distance(board, city, me.home) - way_home)
        values[X, place], values[Y, place] = board.cities[EAST, city], board.cities[NORTH, city]
    for place in range(summary.count):
        _fill_gaps(board, context.cities[place], context, context.gaps[0, place])
    if not board.map.symmetric:
        for origin in range(summary.count):
            for place in range(summary.count):
                context.gaps[1, place, origin] = context.gaps[0, origin, place]
    _measure_rivals(board, state, seat, context)


@inline
def _fill_gaps(board: Board, origin: int, context: Context, gaps: Array) -> None:
    """The length from `origin` to each city of the context."""
    summary, values = context.summary[0], context.values
    if board.euclidean:
        for first in range(0, summary.count, BLOCK):
            squares = squared_gap(
                board.cities, origin, load(values[X], first), load(values[Y], first)
            )
            store_rows(gaps, first, (math.sqrt(squares) * summary.zoom,))
    else:
        for place in range(summary.count):
            gaps[place] = distance(board, origin, context.cities[place]) * summary.zoom


@inline
def _measure_rivals(board: Board, state: State, seat: int, context: Context) -> None:
    summary, me, gaps = context.summary[0], state.agents[seat], context.gaps[0, RIVAL_ROW]
    rival_times, soonest, latest = context.values[RIVAL_TIME], math.inf, NO_RIVAL
    summary.n_rivals, summary.rival = 0, NO_RIVAL
    for other in range(len(state.agents)):
        rival = state.agents[other]
        if other == seat or rival.status == RETIRED:
            continue
        delay = (time_left(state, rival) - time_left(state, me)) * me.speed * summary.zoom
        start = max(-FAR, min(delay, FAR))
        slowness = max(1.0 / FAR, min(me.speed / rival.speed, FAR))
        _fill_gaps(board, rival.target, context, gaps)
        for first in range(0, summary.count, BLOCK):
            times = min(load(rival_times, first), start + load(gaps, first) * slowness)
            store_rows(rival_times, first, (times,))
        gap = distance(board, rival.target, me.target) * summary.zoom
        summary.n_rivals, latest = summary.n_rivals + 1, other
        if start + gap * slowness < soonest:
            soonest, summary.rival, summary.rival_gap = start + gap * slowness, other, gap
            summary.rival_start, summary.rival_slowness = start, slowness
    if summary.rival != latest:
        _fill_gaps(board, state.agents[summary.rival].target, context, gaps)


@inline
def _has_city(word: int, bits: Any, city: int) -> bool:
    """Whether `bits`, which stand for the 32 cities of this word, include `city`."""
    return city >> 5 == word and bits >> (city & 31) & 1 == 1
