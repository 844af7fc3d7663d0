"""Computing the network's features from an observation. layout.py says what each one means."""

import math

from ctsp_agents._learned._kernels.candidates import (
    FAR,
    Candidates,
    find_candidates,
    from_destination,
    length,
)
from ctsp_agents._learned._kernels.layout import (
    BEYOND,
    CITY,
    CLOSENESS,
    COUNT,
    EVEN_SHARE,
    GAME,
    HEADER,
    MAX_CANDIDATES,
    NEIGHBOUR,
    NEIGHBOURS,
    NOT_OFFERED,
    POOL_CONTESTED,
    POOL_EVEN,
    POOL_NEAR,
    RETIRE,
    ROW,
    WAIT,
)
from ctsp_env._core import columns
from ctsp_env._core.types import DECIDING, TRAVELLING, WAITING, Array
from ctsp_env._jit.decorators import entry, inline, kernel

_RUN = 6  # The cities in a candidate's short walk.


@entry
def describe(
    cities: Array,
    agents: Array,
    may_wait: Array,
    candidates: Candidates,
    features: Array,
    actions: Array,
) -> None:
    """Fill each observation's features, which start as zeros, and the action of each choice."""
    totals, n_cities = candidates.totals[0], cities.shape[1]
    for index in range(len(features)):
        find_candidates(cities[index], agents[index], candidates)
        _describe_game(agents[index], may_wait[index], candidates, features[index])
        for place in range(MAX_CANDIDATES):
            actions[index, place] = NOT_OFFERED
        for place in range(totals.count):
            row, city = features[index, HEADER + place * ROW :], candidates.each[place].city
            _describe_city(cities[index, city], agents[index], place, candidates, row)
            _describe_surroundings(place, candidates, row)
            _describe_run(place, candidates, row)
            actions[index, place] = city
        actions[index, WAIT] = n_cities if may_wait[index] and totals.count else NOT_OFFERED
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
    return min(agent[columns.TRIP_COST] * trip, 3.0)


@inline
def _way_home(agent: Array) -> float:
    return from_destination(agent, agent[columns.HOME_X], agent[columns.HOME_X + 1])


@kernel
def _describe_game(agents: Array, may_wait: bool, candidates: Candidates, header: Array) -> None:
    totals, me = candidates.totals[0], agents[0]
    beyond, nearest = totals.benefit, FAR
    rival = agents[totals.rival]
    for place in range(totals.count):
        candidate = candidates.each[place]
        beyond -= candidate.benefit
        nearest = min(
            nearest, length(candidate.x - rival[columns.X], candidate.y - rival[columns.Y])
        )
    header[COUNT], header[BEYOND] = totals.count, beyond
    header[EVEN_SHARE] = 1 / (1 + totals.rivals)
    header[GAME.candidates] = 2 * totals.count / MAX_CANDIDATES - 1
    header[GAME.few_candidates] = 2 / (1 + totals.count)
    header[GAME.open_beyond] = 2 * _squash((totals.open - totals.count) / 10)
    header[GAME.spacing_cost] = 2 * _cost(me, totals.unit)
    header[GAME.home_cost] = 2 * _cost(me, _way_home(me))
    header[GAME.even_share] = 4 / (1 + totals.rivals) - 2
    header[GAME.share_led] = 4 * (totals.led + 0.5) / (totals.open + 1) - 2
    header[GAME.share_won] = 4 * totals.won - 2
    header[GAME.may_wait] = may_wait
    if totals.rivals:
        trip_left = rival[columns.TIME_TO_ARRIVAL]
        header[GAME.rival_time_left] = 2 * _squash(trip_left / totals.unit)
        header[GAME.rival_closeness] = 2 * _closeness(
            from_destination(rival, me[columns.X], me[columns.Y]) / totals.unit
        )
        header[GAME.rival_detour] = _squash(
            4 * max(trip_left * rival[columns.SPEED] - nearest, 0.0) / totals.unit
        )
        header[GAME.rival_speed] = _squash(rival[columns.SPEED] - 1)
        header[GAME.rival_deciding] = rival[columns.STATUS + DECIDING]
        header[GAME.rival_travelling] = rival[columns.STATUS + TRAVELLING]
        header[GAME.rival_waiting] = rival[columns.STATUS + WAITING]


@kernel
def _describe_city(
    city: Array, agents: Array, place: int, candidates: Candidates, row: Array
) -> None:
    totals, candidate, me = candidates.totals[0], candidates.each[place], agents[0]
    zoom = 1 / totals.unit
    row[CITY.log_time] = math.log(candidate.time + 0.25)
    row[CITY.benefit] = candidate.benefit
    row[CITY.rank] = 2 / (1 + place)
    row[CITY.nearly_nearest] = 2 * _closeness(2 * (candidate.time - candidates.each[0].time))
    row[CITY.targeted] = city[columns.TARGETED]
    row[CITY.lead] = 2 * _squash(candidate.lead / 2)
    row[CITY.lead_sign] = _squash(8 * candidate.lead)
    row[CITY.trip_cost] = 2 * _cost(me, city[columns.TRAVEL_TIME])
    row[CITY.extra_home_cost] = 2 * (_cost(me, city[columns.WAY_HOME]) - _cost(me, _way_home(me)))
    row[CITY.direct_slack] = 2 * _squash((candidate.rival_time - candidate.time) / 2)
    row[CITY.walk_slack] = 2 * _squash((candidate.rival_time - candidate.own_time) / 2)
    row[CITY.own_turn] = 2 * candidate.own_turn
    row[CITY.rival_turn] = 2 * candidate.rival_turn
    outlying = length(candidate.x - totals.x, candidate.y - totals.y)
    row[CITY.outlying] = 4 * _squash(outlying * zoom / 2) - 2
    row[CITY.inwards] = 2 * _squash(
        (length(me[columns.X] - totals.x, me[columns.Y] - totals.y) - outlying) * zoom
    )
    if totals.rivals:
        rival = agents[totals.rival]
        apart = from_destination(rival, me[columns.X], me[columns.Y]) * zoom
        beside = from_destination(rival, candidate.x, candidate.y) * zoom
        row[CITY.rival_closeness] = 2 * _closeness(beside)
        row[CITY.towards_rival] = (
            (apart - beside) / (candidate.time + 0.05)
            if candidate.time >= abs(apart - beside)
            else 0
        )
    row[POOL_EVEN] = 1 / math.sqrt(3 * totals.count)
    row[POOL_NEAR] = 0.5 / (1 + place)
    row[POOL_CONTESTED] = 0.5 * candidate.rival_turn


@kernel
def _describe_surroundings(place: int, candidates: Candidates, row: Array) -> None:
    """Sums over the other candidates: what is near, and what can still be won from here."""
    candidate, gaps, count = (
        candidates.each[place],
        candidates.gaps[place],
        candidates.totals[0].count,
    )
    near = led = near_kept = kept = before_walk = near_before_walk = 0.0
    for index in range(count):
        other = candidates.each[index]
        worth = other.benefit * (index != place)
        nearby, arrival = worth * _closeness(gaps[index]), candidate.time + gaps[index]
        keeps, beats = _ahead(other.time + other.lead - arrival), _ahead(other.rival_time - arrival)
        near, led = near + nearby, led + worth * _ahead(other.lead)
        kept, near_kept = kept + worth * keeps, near_kept + nearby * keeps
        before_walk, near_before_walk = (
            before_walk + worth * beats,
            near_before_walk + nearby * beats,
        )
    row[CITY.nearby] = near / 2 - 1
    row[CITY.nearby_led] = near_kept / 2
    row[CITY.nearby_before_walk] = near_before_walk / 2
    row[CITY.led] = 2 * kept / count
    row[CITY.led_change] = (kept - led) / 3
    row[CITY.before_walk] = 2 * before_walk / count - 1
    for rank in range(NEIGHBOURS):
        neighbour = candidates.neighbours[place, rank]
        row[NEIGHBOUR + rank] = neighbour
        row[CLOSENESS + rank] = 0.5 * _closeness(gaps[neighbour]) * (neighbour != place)
    row[CITY.first_neighbour] = 6 * row[CLOSENESS] - 2
    row[CITY.second_neighbour] = 6 * row[CLOSENESS + 1] - 2


@kernel
def _describe_run(place: int, candidates: Candidates, row: Array) -> None:
    """A short nearest-neighbour walk from the city, keeping ahead of the rivals' walks."""
    each = candidates.each
    here, visited, time = place, 0, each[place].time
    worth = early_worth = 0.0
    for _ in range(_RUN):
        visited |= 1 << here
        won = each[here].benefit * (time <= each[here].rival_time)
        worth, early_worth = worth + won, early_worth + won / (1 + time / 2)
        shortest, nearest = FAR, here
        for index in range(candidates.totals[0].count):
            gap = candidates.gaps[here, index]
            passed = (visited >> index & 1 != 0) | (time + gap > each[index].rival_time)
            gap = FAR if passed else gap
            nearest = index if gap < shortest else nearest
            shortest = min(gap, shortest)
        if nearest == here:
            break
        here, time = nearest, time + shortest
    row[CITY.run_benefit] = 2 * worth / _RUN - 1
    row[CITY.run_early_benefit] = early_worth - 1.5
    row[CITY.run_slack] = 2 * _squash((each[here].rival_time - time) / 2)
