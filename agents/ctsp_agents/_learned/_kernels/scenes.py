"""Scenes: what the network is told of an observation, in one size for every game.

A scene is a header and then a row for each city in sight. Stored weights depend on every number
here, so a change needs a new version of the policy format.
"""

import math

from ctsp_agents._learned._kernels.sight import (
    FAR,
    IN_SIGHT,
    NEIGHBOURS,
    Sight,
    from_destination,
    length,
    look,
)
from ctsp_env._core import columns as seen
from ctsp_env._core.jit import entry, inline, kernel
from ctsp_env._core.types import DECIDING, TRAVELLING, WAITING, Array

# The header: features of the game, then the cities in sight, the benefit of those beyond it, and
# an even share of that.
GAME_FEATURES = 16
COUNT, BEYOND, EVEN_SHARE, HEADER = range(GAME_FEATURES, GAME_FEATURES + 4)
# A row: features of the city, its weights in three pools, its neighbours and their weights.
LOG_TIME, BENEFIT = 0, 1
CITY_FEATURES, POOLS = 28, 3
NEIGHBOUR = CITY_FEATURES + POOLS
CLOSENESS = NEIGHBOUR + NEIGHBOURS
ROW = CLOSENESS + NEIGHBOURS
SCENE = HEADER + IN_SIGHT * ROW
# A choice is a city in sight, WAIT or RETIRE.
WAIT, RETIRE, CHOICES = range(IN_SIGHT, IN_SIGHT + 3)
NOT_OFFERED = -1

_RUN = 6


@entry
def describe(
    cities: Array, agents: Array, may_wait: Array, sight: Sight, scenes: Array, actions: Array
) -> None:
    """Fill each observation's scene, which starts as zeros, and the action of each choice."""
    survey, n_cities = sight.surveys[0], cities.shape[1]
    for index in range(len(scenes)):
        scene = scenes[index]
        look(cities[index], agents[index], sight)
        _describe_game(agents[index], may_wait[index], sight, scene)
        for place in range(IN_SIGHT):
            actions[index, place] = NOT_OFFERED
        for place in range(survey.count):
            row, city = scene[HEADER + place * ROW :], sight.spots[place].city
            _describe_city(cities[index, city], agents[index], place, sight, row)
            _describe_surroundings(place, sight, row)
            _describe_run(place, sight, row)
            actions[index, place] = city
        actions[index, WAIT] = n_cities if may_wait[index] and survey.count else NOT_OFFERED
        actions[index, RETIRE] = n_cities + 1


@inline
def _squash(value: float) -> float:
    return value / (1 + abs(value))


@inline
def _closeness(gap: float) -> float:
    return 1 / (1 + gap * gap)


@inline
def _ahead(lead: float) -> float:
    """From 0 when well behind to 1 when well ahead."""
    return max(0.0, min(1.0, 0.5 + lead))


@inline
def _cost(agent: Array, trip: float) -> float:
    """In benefits."""
    return min(agent[seen.TRIP_COST] * trip, 3.0)


@inline
def _way_home(agent: Array) -> float:
    return from_destination(agent, agent[seen.HOME_X], agent[seen.HOME_X + 1])


@kernel
def _describe_game(agents: Array, may_wait: bool, sight: Sight, scene: Array) -> None:
    survey, me = sight.surveys[0], agents[0]
    beyond, nearest = survey.benefit, FAR
    rival = agents[survey.rival]
    for place in range(survey.count):
        spot = sight.spots[place]
        beyond -= spot.benefit
        nearest = min(nearest, length(spot.x - rival[seen.X], spot.y - rival[seen.Y]))
    scene[COUNT], scene[BEYOND], scene[EVEN_SHARE] = survey.count, beyond, 1 / (1 + survey.rivals)
    scene[0] = 2 * survey.count / IN_SIGHT - 1
    scene[1] = 2 / (1 + survey.count)
    scene[2] = 2 * _squash((survey.open - survey.count) / 10)
    scene[3] = 2 * _cost(me, survey.unit)
    scene[4] = 2 * _cost(me, _way_home(me))
    scene[5] = 4 / (1 + survey.rivals) - 2
    scene[6] = 4 * (survey.led + 0.5) / (survey.open + 1) - 2
    scene[7] = 4 * survey.won - 2
    scene[8] = may_wait
    if survey.rivals:
        trip_left = rival[seen.TIME_TO_ARRIVAL]
        scene[9] = 2 * _squash(trip_left / survey.unit)
        scene[10] = 2 * _closeness(from_destination(rival, me[seen.X], me[seen.Y]) / survey.unit)
        scene[11] = _squash(4 * max(trip_left * rival[seen.SPEED] - nearest, 0.0) / survey.unit)
        scene[12] = _squash(rival[seen.SPEED] - 1)
        scene[13] = rival[seen.STATUS + DECIDING]
        scene[14] = rival[seen.STATUS + TRAVELLING]
        scene[15] = rival[seen.STATUS + WAITING]


@kernel
def _describe_city(city: Array, agents: Array, place: int, sight: Sight, row: Array) -> None:
    survey, spot, me = sight.surveys[0], sight.spots[place], agents[0]
    zoom = 1 / survey.unit
    row[LOG_TIME] = math.log(spot.time + 0.25)
    row[BENEFIT] = spot.benefit
    row[2] = 2 / (1 + place)
    row[3] = 2 * _closeness(2 * (spot.time - sight.spots[0].time))
    row[4] = city[seen.TARGETED]
    row[5] = 2 * _squash(spot.lead / 2)
    row[6] = _squash(8 * spot.lead)
    row[7] = 2 * _cost(me, city[seen.TRAVEL_TIME])
    row[8] = 2 * (_cost(me, city[seen.WAY_HOME]) - _cost(me, _way_home(me)))
    row[9] = 2 * _squash((spot.rival_time - spot.time) / 2)
    row[10] = 2 * _squash((spot.rival_time - spot.own_time) / 2)
    row[11], row[12] = 2 * spot.own_turn, 2 * spot.rival_turn
    outlying = length(spot.x - survey.x, spot.y - survey.y)
    row[13] = 4 * _squash(outlying * zoom / 2) - 2
    row[14] = 2 * _squash((length(me[seen.X] - survey.x, me[seen.Y] - survey.y) - outlying) * zoom)
    if survey.rivals:
        rival = agents[survey.rival]
        apart = from_destination(rival, me[seen.X], me[seen.Y]) * zoom
        beside = from_destination(rival, spot.x, spot.y) * zoom
        row[15] = 2 * _closeness(beside)
        row[16] = (apart - beside) / (spot.time + 0.05) if spot.time >= abs(apart - beside) else 0
    row[CITY_FEATURES] = 1 / math.sqrt(3 * survey.count)
    row[CITY_FEATURES + 1] = 0.5 / (1 + place)
    row[CITY_FEATURES + 2] = 0.5 * spot.rival_turn


@kernel
def _describe_surroundings(place: int, sight: Sight, row: Array) -> None:
    """Sums over the other cities in sight: what is near, and what can still be won from here."""
    spot, gaps, count = sight.spots[place], sight.gaps[place], sight.surveys[0].count
    near = led = near_kept = kept = before_walk = near_before_walk = 0.0
    for index in range(count):
        other = sight.spots[index]
        worth = other.benefit * (index != place)
        nearby, arrival = worth * _closeness(gaps[index]), spot.time + gaps[index]
        keeps, beats = _ahead(other.time + other.lead - arrival), _ahead(other.rival_time - arrival)
        near, led = near + nearby, led + worth * _ahead(other.lead)
        kept, near_kept = kept + worth * keeps, near_kept + nearby * keeps
        before_walk, near_before_walk = (
            before_walk + worth * beats,
            near_before_walk + nearby * beats,
        )
    row[17], row[18], row[19] = near / 2 - 1, near_kept / 2, near_before_walk / 2
    row[20], row[21], row[22] = 2 * kept / count, (kept - led) / 3, 2 * before_walk / count - 1
    for rank in range(NEIGHBOURS):
        neighbour = sight.neighbours[place, rank]
        row[NEIGHBOUR + rank] = neighbour
        row[CLOSENESS + rank] = 0.5 * _closeness(gaps[neighbour]) * (neighbour != place)
    row[23], row[24] = 6 * row[CLOSENESS] - 2, 6 * row[CLOSENESS + 1] - 2


@kernel
def _describe_run(place: int, sight: Sight, row: Array) -> None:
    """A short nearest-neighbour walk from the city, keeping ahead of the rivals' walks."""
    spots = sight.spots
    here, visited, time = place, 0, spots[place].time
    worth = early_worth = 0.0
    for _ in range(_RUN):
        visited |= 1 << here
        won = spots[here].benefit * (time <= spots[here].rival_time)
        worth, early_worth = worth + won, early_worth + won / (1 + time / 2)
        shortest, nearest = FAR, here
        for index in range(sight.surveys[0].count):
            gap = sight.gaps[here, index]
            passed = (visited >> index & 1 != 0) | (time + gap > spots[index].rival_time)
            gap = FAR if passed else gap
            nearest = index if gap < shortest else nearest
            shortest = min(gap, shortest)
        if nearest == here:
            break
        here, time = nearest, time + shortest
    row[25], row[26] = 2 * worth / _RUN - 1, early_worth - 1.5
    row[27] = 2 * _squash((spots[here].rival_time - time) / 2)
