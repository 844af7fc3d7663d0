"""Computing the network's features from an observation. layout.py says what each one means."""

import math
from typing import NamedTuple

from ctsp_agents._learned._kernels.candidates import (
    FAR,
    Candidates,
    ahead_of_rivals,
    extent_of,
    find_candidates,
    from_destination,
    is_lost,
    length,
    nearest_of,
)
from ctsp_agents._learned._kernels.habits import describe_habits
from ctsp_agents._learned._kernels.layout import (
    BEYOND,
    CITY,
    CLOSENESS,
    COUNT,
    EVEN_SHARE,
    GAME,
    HEADER_START,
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
from ctsp_env._core.observation import observe
from ctsp_env._core.rules import may_wait, retire_action, wait_action
from ctsp_env._core.types import DECIDING, TRAVELLING, WAITING, Array, Games, board_of, state_of
from ctsp_env._jit.decorators import entry, inline, kernel

_RUN = 6  # The cities in a candidate's short walk.
_REGION = 5.0  # In spacings: how far the features of the region reach.


class Scratch(NamedTuple):
    """Working memory for one decision."""

    flat: Array  # float32: the seat's observation,
    cities: Array  # and its two tables.
    agents: Array
    candidates: Candidates


@entry
def describe_seats(
    games: Games,
    slots: Array,
    seats: Array,
    version: int,
    scratch: Scratch,
    features: Array,
    moves: Array,
) -> None:
    for index in range(len(slots)):
        describe(games, slots[index], seats[index], version, scratch, features[index], moves[index])


@kernel
def describe(
    games: Games,
    slot: int,
    seat: int,
    version: int,
    scratch: Scratch,
    features: Array,
    moves: Array,
) -> None:
    """Fill in a deciding seat's features, and the game's action behind each of its choices."""
    board, state = board_of(games, slot), state_of(games.states, slot)
    cities, agents, candidates = scratch.cities, scratch.agents, scratch.candidates
    totals = candidates.totals[0]
    # Version 1 measured between the positions in the observation, even where they are approximate.
    totals.by_positions = version == 1 or board.euclidean
    observe(games, slot, seat, scratch.flat)
    totals.extent = extent_of(cities) if version > 1 else FAR
    find_candidates(board, state, seat, cities, agents, candidates)
    for index in range(len(features)):
        features[index] = 0.0
    _describe_game(agents, may_wait(state), candidates, features[HEADER_START:])
    for place in range(MAX_CANDIDATES):
        moves[place] = candidates.each[place].city if place < totals.count else NOT_OFFERED
    for place in range(totals.count):
        row = features[place * ROW :]
        _describe_city(cities[moves[place]], agents, place, candidates, row)
        _describe_surroundings(place, candidates, row)
    _describe_runs(candidates, features)
    moves[WAIT] = wait_action(board) if may_wait(state) and totals.count else NOT_OFFERED
    moves[RETIRE] = retire_action(board)
    if version > 1:
        _describe_region(cities, agents, candidates, features)
        if totals.rivals:
            rival = (seat + totals.rival) % len(agents)
            describe_habits(board, state, games.moves[slot], rival, features[HEADER_START:])
        # Late in a game, a rival could wait in order to force trips to cities that it will win.
        stand_off = state.head.stalled and 2 * totals.open > len(cities) - len(agents)
        _withhold_poor_moves(cities, agents[0], stand_off, candidates, moves)


@inline
def _withhold_poor_moves(
    cities: Array, me: Array, stand_off: bool, candidates: Candidates, moves: Array
) -> None:
    """Offer no trip that all the open cities could not repay, and no RETIRE while one pays.

    That one must be safe from the rivals, unless all have waited with most cities still open.
    """
    totals, offers_a_city = candidates.totals[0], False
    for place in range(totals.count):
        city = cities[moves[place]]
        detour = city[columns.TRAVEL_TIME] + city[columns.WAY_HOME] - totals.way_home
        if me[columns.TRIP_COST] * detour >= totals.benefit:
            moves[place] = NOT_OFFERED
            continue
        offers_a_city = True
        pays = me[columns.TRIP_COST] * detour < city[columns.BENEFIT]
        if pays and (stand_off or city[columns.LEAD] > 0):
            moves[RETIRE] = NOT_OFFERED
    if not offers_a_city:
        moves[WAIT] = NOT_OFFERED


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


@kernel
def _describe_game(agents: Array, can_wait: bool, candidates: Candidates, header: Array) -> None:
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
    header[GAME.home_cost] = 2 * _cost(me, totals.way_home)
    header[GAME.even_share] = 4 / (1 + totals.rivals) - 2
    header[GAME.share_led] = 4 * (totals.led + 0.5) / (totals.open + 1) - 2
    header[GAME.share_won] = 4 * totals.won - 2
    header[GAME.may_wait] = can_wait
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
    zoom, rival_time = 1 / totals.unit, candidates.rival_times[place]
    row[CITY.log_time] = math.log(candidate.time + 0.25)
    row[CITY.benefit] = candidate.benefit
    row[CITY.rank] = 2 / (1 + place)
    row[CITY.nearly_nearest] = 2 * _closeness(2 * (candidate.time - candidates.each[0].time))
    row[CITY.targeted] = city[columns.TARGETED]
    row[CITY.lead] = 2 * _squash(candidate.lead / 2)
    row[CITY.lead_sign] = _squash(8 * candidate.lead)
    row[CITY.trip_cost] = 2 * _cost(me, city[columns.TRAVEL_TIME])
    row[CITY.extra_home_cost] = 2 * (_cost(me, city[columns.WAY_HOME]) - _cost(me, totals.way_home))
    row[CITY.direct_slack] = 2 * _squash((rival_time - candidate.time) / 2)
    row[CITY.walk_slack] = 2 * _squash((rival_time - candidate.own_time) / 2)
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
        keeps = _ahead(other.time + other.lead - arrival)
        beats = _ahead(candidates.rival_times[index] - arrival)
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
def _describe_runs(candidates: Candidates, features: Array) -> None:
    """A short nearest-neighbour walk from each city, keeping ahead of the rivals' walks."""
    each, count = candidates.each, candidates.totals[0].count
    for place in range(count):
        start = each[place]
        start.run_end, start.run_time, start.left = place, start.time, (1 << count) - 1
        start.run_worth = start.run_early_worth = 0.0
    for _ in range(_RUN):  # The outer loop, so that the processor overlaps the walks.
        for place in range(count):
            if each[place].left:
                _extend_run(place, candidates)
    for place in range(count):
        start, row = each[place], features[place * ROW :]
        slack = candidates.rival_times[start.run_end] - start.run_time
        row[CITY.run_benefit] = 2 * start.run_worth / _RUN - 1
        row[CITY.run_early_benefit] = start.run_early_worth - 1.5
        row[CITY.run_slack] = 2 * _squash(slack / 2)


@inline
def _extend_run(place: int, candidates: Candidates) -> None:
    start = candidates.each[place]
    here, time = start.run_end, start.run_time
    won = candidates.each[here].benefit * (time <= candidates.rival_times[here])
    start.run_worth += won
    start.run_early_worth += won / (1 + time / 2)
    start.left &= ~(1 << here)
    choices = start.left & ahead_of_rivals(here, time, candidates)
    if choices:
        start.run_end = nearest_of(choices, candidates.gaps[here])
        start.run_time += candidates.gaps[here, start.run_end]
    else:
        start.left = 0


@kernel
def _describe_region(cities: Array, agents: Array, candidates: Candidates, features: Array) -> None:
    """Where the open benefit lies, among all the cities. Nearer ones count for more."""
    totals, me = candidates.totals[0], agents[0]
    zoom = 1 / (_REGION * totals.unit)
    mass = pull_x = pull_y = frontier_x = frontier_y = 0.0
    for index in range(len(cities)):
        city = cities[index]
        if not (city[columns.CLAIMED] or is_lost(city, agents)):
            x, y = (
                (city[columns.X] - me[columns.X]) * zoom,
                (city[columns.Y] - me[columns.Y]) * zoom,
            )
            weight = city[columns.BENEFIT] / (1 + x * x + y * y) ** 2
            contested = weight * _closeness(2 * city[columns.LEAD] * zoom)
            mass, pull_x, pull_y = mass + weight, pull_x + weight * x, pull_y + weight * y
            frontier_x, frontier_y = frontier_x + contested * x, frontier_y + contested * y
    features[HEADER_START + GAME.region] = 4 * _squash(mass / 10) - 2
    for place in range(totals.count):
        candidate, row = candidates.each[place], features[place * ROW :]
        x, y = candidate.x - me[columns.X], candidate.y - me[columns.Y]
        scale = 5 / (totals.unit * (mass + 0.1))
        row[CITY.towards_region] = 2 * _squash((x * pull_x + y * pull_y) * scale / 2)
        row[CITY.towards_frontier] = 2 * _squash((x * frontier_x + y * frontier_y) * scale)
