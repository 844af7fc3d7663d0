"""Picking the nearest open cities out of an observation, and measuring the ways between them."""

import math
from typing import NamedTuple

import numpy as np

from ctsp_agents._learned._kernels.layout import MAX_CANDIDATES, NEIGHBOURS
from ctsp_env._core import columns
from ctsp_env._core.distance import distance
from ctsp_env._core.types import RETIRED, TRAVELLING, Array, Board, State
from ctsp_env._jit.decorators import inline, kernel, record_type
from ctsp_env._jit.simd import (
    BLOCK,
    bits_of,
    block_flags,
    filled,
    least,
    load,
    trailing_zeros,
    where,
)

FAR = 1e3  # Longer than any time or length.
_ROOM = 24  # MAX_CANDIDATES in whole blocks of SIMD lanes.
# A map's extent is at most about three times the way home from three quarters of its cities.
_EXTENT_IN_WAYS_HOME, _ORDINARY_SHARE = 3.0, 0.75
_SHRINK = 0.7  # Each step of the search for it.

CANDIDATE = record_type(
    ("city", "i8"),
    ("x", "f8"),
    ("y", "f8"),
    ("benefit", "f8"),
    ("time", "f8"),  # Of the observer's direct trip.
    ("lead", "f8"),
    ("own_time", "f8"),  # When the observer's nearest-neighbour walk reaches it,
    ("own_turn", "f8"),  # and one over its place in that walk.
    ("rival_turn", "f8"),  # The same in the first rival's walk to reach it.
    ("left", "i8"),  # A bit for each candidate that a search from this one has yet to take.
    ("run_end", "i8"),  # Where its short walk has come to,
    ("run_time", "f8"),  # when,
    ("run_worth", "f8"),  # what it has won,
    ("run_early_worth", "f8"),  # and the same with later cities counting for less.
)
TOTALS = record_type(
    ("count", "i8"),  # Of candidates.
    ("open", "i8"),  # Of open cities.
    ("rivals", "i8"),  # Of rivals in play.
    ("rival", "i8"),  # The nearest one's row in the table of agents.
    ("unit", "f8"),  # The spacing of the candidates.
    ("x", "f8"),  # The middle of the open cities,
    ("y", "f8"),
    ("benefit", "f8"),  # their benefit,
    ("led", "f8"),  # and how many of them the observer can reach first.
    ("won", "f8"),  # The observer's share of the cities won so far.
    ("way_home", "f4"),  # The observer's, in longest trips.
    ("extent", "f8"),  # The longest gap that counts in full towards the spacing.
    ("by_positions", "?"),  # Whether lengths are measured on the observation, or on the map.
)


class Candidates(NamedTuple):
    """Working memory for one observation."""

    totals: Array  # TOTALS (1,)
    each: Array  # CANDIDATE (MAX_CANDIDATES,), nearest first
    gaps: Array  # float64 (MAX_CANDIDATES + 1, _ROOM): between them, and last from a walk's start
    rival_times: Array  # float64 (_ROOM,): when the first rival's walk reaches each
    neighbours: Array  # int64 (MAX_CANDIDATES, NEIGHBOURS), nearest first


def new_candidates() -> Candidates:
    return Candidates(
        np.zeros(1, TOTALS),
        np.zeros(MAX_CANDIDATES, CANDIDATE),
        np.zeros((MAX_CANDIDATES + 1, _ROOM)),
        np.zeros(_ROOM),
        np.zeros((MAX_CANDIDATES, NEIGHBOURS), np.int64),
    )


@inline
def length(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)


@inline
def from_destination(agent: Array, x: float, y: float) -> float:
    return length(x - agent[columns.DESTINATION_X], y - agent[columns.DESTINATION_X + 1])


@inline
def _on_map(board: Board, origin: int, city: int) -> float:
    """A distance in longest trips, as the observation has them."""
    return distance(board, origin, city) / max(board.map.longest_trip, 1e-300)


@kernel
def extent_of(cities: Array) -> float:
    """A length that bounds the ordinary trips, in longest trips. FAR if none is extraordinary.

    A remote city, or a closed road with a huge length, must not set the scale of the whole map.
    """
    extent = FAR
    while True:
        away = near = 0
        shorter = _SHRINK * min(extent, 1.0)
        for index in range(len(cities)):
            way = cities[index, columns.WAY_HOME]
            away, near = away + (way > 0), near + (0 < way < shorter / _EXTENT_IN_WAYS_HOME)
        if near <= _ORDINARY_SHARE * away:
            return extent
        extent = shorter


@kernel
def find_candidates(
    board: Board, state: State, seat: int, cities: Array, agents: Array, candidates: Candidates
) -> None:
    """Fill `candidates`, given the two tables of the seat's observation.

    Its times and gaps are in units of the spacing of the cities.
    """
    _pick(cities, agents, candidates)
    _measure(board, cities, candidates)
    totals, me = candidates.totals[0], agents[0]
    totals.way_home = from_destination(me, me[columns.HOME_X], me[columns.HOME_X + 1])
    if not totals.by_positions:
        totals.way_home = cities[state.agents[seat].target, columns.WAY_HOME]
    totals.rivals = totals.rival = 0
    nearest = math.inf
    for row in range(len(agents)):
        if not agents[row, columns.STATUS + RETIRED]:
            destination = state.agents[(seat + row) % len(agents)].target
            _walk(board, destination, agents[row], row > 0, candidates)
            away = from_destination(agents[row], agents[0, columns.X], agents[0, columns.Y])
            totals.rivals += row > 0
            if row > 0 and away < nearest:
                nearest, totals.rival = away, row


@inline
def is_lost(city: Array, agents: Array) -> bool:
    """Whether a rival that is on its way to the city will be there first."""
    if city[columns.TARGETED]:
        for row in range(1, len(agents)):
            rival = agents[row]
            if (
                rival[columns.STATUS + TRAVELLING]
                and from_destination(rival, city[columns.X], city[columns.Y]) == 0
                and rival[columns.TIME_TO_ARRIVAL] < city[columns.TRAVEL_TIME] * (1 - 1e-6)
            ):
                return True
    return False


@kernel
def _pick(cities: Array, agents: Array, candidates: Candidates) -> None:
    totals, each = candidates.totals[0], candidates.each
    count = n_open = 0
    x = y = benefit = led = own = won = 0.0
    for index in range(len(cities)):
        city = cities[index]
        own += city[columns.WON_BY_SELF]
        won += city[columns.WON_BY_SELF] + (city[columns.WON_BY_RIVAL] > 0)
        if city[columns.CLAIMED] or is_lost(city, agents):
            continue
        n_open += 1
        x, y, benefit = x + city[columns.X], y + city[columns.Y], benefit + city[columns.BENEFIT]
        led += city[columns.LEAD] > 0
        place = count
        while place > 0 and each[place - 1].time > city[columns.TRAVEL_TIME]:
            if place < MAX_CANDIDATES:
                each[place].city, each[place].time = each[place - 1].city, each[place - 1].time
            place -= 1
        if place < MAX_CANDIDATES:
            each[place].city, each[place].time = index, city[columns.TRAVEL_TIME]
            count = min(count + 1, MAX_CANDIDATES)
    totals.count, totals.open, totals.benefit, totals.led = count, n_open, benefit, led
    totals.x, totals.y = x / max(n_open, 1), y / max(n_open, 1)
    totals.won = (own + 1) / (won + len(agents))


@kernel
def _measure(board: Board, cities: Array, candidates: Candidates) -> None:
    totals, each, gaps = candidates.totals[0], candidates.each, candidates.gaps
    count = totals.count
    for index in range(count):
        candidate, city = each[index], cities[each[index].city]
        candidate.x, candidate.y, candidate.benefit = (
            city[columns.X],
            city[columns.Y],
            city[columns.BENEFIT],
        )
        for other in range(index + 1):
            gap = length(candidate.x - each[other].x, candidate.y - each[other].y)
            gaps[index, other] = gaps[other, index] = gap
    if not totals.by_positions:
        for index in range(count):
            for other in range(count):
                gaps[index, other] = _on_map(board, each[index].city, each[other].city)
    # The spacing of evenly spread cities steadies the unit when few are left.
    spacing = min(totals.extent, 1.0) / math.sqrt(totals.open + 2)
    _find_neighbours(candidates)
    for index in range(count):
        spacing += min(gaps[index, candidates.neighbours[index, 0]], totals.extent)
    totals.unit = 2 * spacing / (count + 2)
    zoom = 1 / totals.unit
    for index in range(count):
        candidate = each[index]
        candidate.time, candidate.lead = (
            candidate.time * zoom,
            cities[candidate.city, columns.LEAD] * zoom,
        )
        candidate.own_time = candidates.rival_times[index] = FAR
        candidate.own_turn = candidate.rival_turn = 0.0
        for other in range(count):
            gaps[index, other] *= zoom


@inline
def nearest_of(places: int, gaps: Array) -> int:
    """The first place with the least gap, among those whose bits are set. There must be one."""
    lows = filled(math.inf)
    for first in range(0, _ROOM, BLOCK):
        lows = min(lows, where(block_flags(places >> first), load(gaps, first), math.inf))
    shortest, matches = least(lows), 0
    for first in range(0, _ROOM, BLOCK):
        matches |= bits_of(load(gaps, first) == shortest) << first
    nearest = matches & places  # Empty only if a gap is NaN.
    return trailing_zeros(nearest if nearest else places)


@inline
def _find_neighbours(candidates: Candidates) -> None:
    """A candidate stands in for the neighbours that it lacks."""
    each, count = candidates.each, candidates.totals[0].count
    for index in range(count):
        each[index].left = (1 << count) - 1 & ~(1 << index)
    for rank in range(NEIGHBOURS):  # The outer loop, so that the processor overlaps the searches.
        for index in range(count):
            left = each[index].left
            nearest = nearest_of(left, candidates.gaps[index]) if left else index
            candidates.neighbours[index, rank], each[index].left = nearest, left & ~(1 << nearest)


@kernel
def _walk(
    board: Board, destination: int, agent: Array, is_rival: bool, candidates: Candidates
) -> None:
    """Time a nearest-neighbour walk through all the candidates, from the agent's destination."""
    totals, each, gaps = candidates.totals[0], candidates.each, candidates.gaps
    time, pace = (
        agent[columns.TIME_TO_ARRIVAL] / totals.unit,
        1 / max(agent[columns.SPEED], 1 / FAR),
    )
    here, left = MAX_CANDIDATES, (1 << totals.count) - 1
    for index in range(totals.count):
        if totals.by_positions:
            gaps[here, index] = from_destination(agent, each[index].x, each[index].y) / totals.unit
        else:
            gaps[here, index] = _on_map(board, destination, each[index].city) / totals.unit
    for turn in range(totals.count):
        nearest = nearest_of(left, gaps[here])
        here, left, time = nearest, left & ~(1 << nearest), time + gaps[here, nearest] * pace
        if not is_rival:
            each[here].own_time, each[here].own_turn = time, 1 / (1 + turn)
        elif time < candidates.rival_times[here]:
            candidates.rival_times[here], each[here].rival_turn = time, 1 / (1 + turn)


@inline
def ahead_of_rivals(here: int, time: float, candidates: Candidates) -> int:
    """A bit for each candidate that a trip from `here` at `time` reaches before a rival's walk."""
    late = 0
    for first in range(0, _ROOM, BLOCK):
        arrivals = time + load(candidates.gaps[here], first)
        late |= bits_of(arrivals > load(candidates.rival_times, first)) << first
    return ~late
