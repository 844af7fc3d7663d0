"""Picking the nearest open cities out of an observation, and measuring the ways between them."""

import math
from typing import NamedTuple

import numpy as np

from ctsp_env._core import columns as seen
from ctsp_env._core.jit import inline, kernel
from ctsp_env._core.types import RETIRED, TRAVELLING, Array

IN_SIGHT = 20
NEIGHBOURS = 5
FAR = 1e3

SPOT = np.dtype(
    [
        ("city", "i8"),
        *((name, "f8") for name in ("x", "y", "benefit", "time", "lead")),
        *((name, "f8") for name in ("own_time", "own_turn", "rival_time", "rival_turn")),
    ]
)
SURVEY = np.dtype(
    [
        *((name, "i8") for name in ("count", "open", "rivals", "rival")),
        *((name, "f8") for name in ("unit", "x", "y", "benefit", "led", "won")),
    ]
)


class Sight(NamedTuple):
    """Workspace for one observation.

    Attributes:
        surveys: One SURVEY. `count` cities are in sight, of `open` ones with their middle at `x`,
            `y`, worth `benefit`, of which the observer is nearest to `led`. `won` is its share of
            the cities won so far. `rivals` are in play, and `rival` is the nearest one's row.
        spots: A SPOT for each city in sight, nearest first. `own_time` and `rival_time` are when
            it lies on a nearest-neighbour walk, and the turns are 1 / its place in that walk.
        gaps: The distances between the spots.
        neighbours: For each spot the nearest others, nearest first.
    """

    surveys: Array
    spots: Array
    gaps: Array
    neighbours: Array


@inline
def length(east: float, north: float) -> float:
    return math.sqrt(east * east + north * north)


@inline
def from_destination(agent: Array, x: float, y: float) -> float:
    return length(x - agent[seen.DESTINATION_X], y - agent[seen.DESTINATION_X + 1])


@kernel
def look(cities: Array, agents: Array, sight: Sight) -> None:
    """Fill `sight`. Its times and gaps are in units of the spacing of the cities in it."""
    _pick(cities, agents, sight)
    _measure(cities, sight)
    survey = sight.surveys[0]
    survey.rivals = survey.rival = 0
    nearest = math.inf
    for row in range(len(agents)):
        if not agents[row, seen.STATUS + RETIRED]:
            _walk(agents[row], row > 0, sight)
            away = from_destination(agents[row], agents[0, seen.X], agents[0, seen.Y])
            survey.rivals += row > 0
            if row > 0 and away < nearest:
                nearest, survey.rival = away, row


@inline
def _is_lost(city: Array, agents: Array) -> bool:
    """Whether a rival that is on its way to the city will be there first."""
    if city[seen.TARGETED]:
        for row in range(1, len(agents)):
            rival = agents[row]
            if (
                rival[seen.STATUS + TRAVELLING]
                and from_destination(rival, city[seen.X], city[seen.Y]) == 0
                and rival[seen.TIME_TO_ARRIVAL] < city[seen.TRAVEL_TIME] * (1 - 1e-6)
            ):
                return True
    return False


@kernel
def _pick(cities: Array, agents: Array, sight: Sight) -> None:
    survey, spots = sight.surveys[0], sight.spots
    count = n_open = 0
    x = y = benefit = led = own = won = 0.0
    for index in range(len(cities)):
        city = cities[index]
        own += city[seen.WON_BY_SELF]
        won += city[seen.WON_BY_SELF] + (city[seen.WON_BY_RIVAL] > 0)
        if city[seen.CLAIMED] or _is_lost(city, agents):
            continue
        n_open += 1
        x, y, benefit = x + city[seen.X], y + city[seen.Y], benefit + city[seen.BENEFIT]
        led += city[seen.LEAD] > 0
        place = count
        while place > 0 and spots[place - 1].time > city[seen.TRAVEL_TIME]:
            if place < IN_SIGHT:
                spots[place].city, spots[place].time = spots[place - 1].city, spots[place - 1].time
            place -= 1
        if place < IN_SIGHT:
            spots[place].city, spots[place].time = index, city[seen.TRAVEL_TIME]
            count = min(count + 1, IN_SIGHT)
    survey.count, survey.open, survey.benefit, survey.led = count, n_open, benefit, led
    survey.x, survey.y = x / max(n_open, 1), y / max(n_open, 1)
    survey.won = (own + 1) / (won + len(agents))


@kernel
def _measure(cities: Array, sight: Sight) -> None:
    survey, spots, gaps = sight.surveys[0], sight.spots, sight.gaps
    count = survey.count
    for index in range(count):
        spot, city = spots[index], cities[spots[index].city]
        spot.x, spot.y, spot.benefit = city[seen.X], city[seen.Y], city[seen.BENEFIT]
        for other in range(index + 1):
            gap = length(spot.x - spots[other].x, spot.y - spots[other].y)
            gaps[index, other] = gaps[other, index] = gap
    # The spacing of evenly spread cities steadies the unit when few are left.
    spacing = 1 / math.sqrt(survey.open + 2)
    for index in range(count):
        _find_neighbours(index, count, gaps[index], sight.neighbours[index])
        spacing += gaps[index, sight.neighbours[index, 0]]
    survey.unit = 2 * spacing / (count + 2)
    zoom = 1 / survey.unit
    for index in range(count):
        spot = spots[index]
        spot.time, spot.lead = spot.time * zoom, cities[spot.city, seen.LEAD] * zoom
        spot.own_time = spot.rival_time = FAR
        spot.own_turn = spot.rival_turn = 0.0
        for other in range(count):
            gaps[index, other] *= zoom


@inline
def _find_neighbours(index: int, count: int, gaps: Array, neighbours: Array) -> None:
    """A spot stands in for the neighbours that it lacks."""
    for place in range(NEIGHBOURS):
        neighbours[place] = index
    for other in range(count):
        place = 0  # Counting has no branches to mispredict, so it beats sorting.
        for third in range(count):
            place += gaps[third] < gaps[other]
        if other != index and place <= NEIGHBOURS:
            place = max(place - 1, 0)
            while place < NEIGHBOURS and neighbours[place] != index:  # Taken in a tie.
                place += 1
            if place < NEIGHBOURS:
                neighbours[place] = other


@kernel
def _walk(agent: Array, is_rival: bool, sight: Sight) -> None:
    """Time a nearest-neighbour walk through all the spots, from the agent's destination."""
    survey, spots = sight.surveys[0], sight.spots
    time, pace = agent[seen.TIME_TO_ARRIVAL] / survey.unit, 1 / max(agent[seen.SPEED], 1 / FAR)
    visited = here = 0
    for turn in range(survey.count):
        shortest, nearest = math.inf, 0
        for index in range(survey.count):
            if turn:
                gap = sight.gaps[here, index]
            else:
                gap = from_destination(agent, spots[index].x, spots[index].y) / survey.unit
            gap = math.inf if visited >> index & 1 else gap
            nearest = index if gap < shortest else nearest
            shortest = min(gap, shortest)
        here, visited, time = nearest, visited | 1 << nearest, time + shortest * pace
        spot = spots[here]
        if not is_rival:
            spot.own_time, spot.own_turn = time, 1 / (1 + turn)
        elif time < spot.rival_time:
            spot.rival_time, spot.rival_turn = time, 1 / (1 + turn)
