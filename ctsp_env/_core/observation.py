"""What an agent is shown."""

from typing import Any, NamedTuple

import numpy as np

from ctsp_env._core.columns import (
    AGENT_WIDTH,
    CITY_WIDTH,
    DESTINATION_X,
    HOME_X,
    LEAD,
    MAX_LEAD,
    MAX_RATIO,
    PAYOFF,
    SPEED,
    STATUS,
    TARGETED,
    TIME_TO_ARRIVAL,
    TRIP_COST,
)
from ctsp_env._core.distance import distance, distances_from, distances_to
from ctsp_env._core.rules import TOLERANCE, fill_legal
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
from ctsp_env._jit.decorators import entry, inline
from ctsp_env._jit.simd import (
    BLOCK,
    Simd,
    block_flags,
    filled,
    load,
    lowest_bit,
    store_rows,
    where,
)


class Frame(NamedTuple):
    """The observation's units, read once so that loops keep them in registers."""

    middle_east: float
    middle_north: float
    zoom: float
    per_length: float


@inline
def _inverse(scale: float) -> float:
    return 1.0 / scale if scale > 1e-300 else 0.0


@inline
def _in_frame(frame: Frame, east: Simd, north: Simd) -> tuple[Simd, Simd]:
    x, y = (east - frame.middle_east) * frame.zoom, (north - frame.middle_north) * frame.zoom
    # A map that is tiny beside its distance from the origin has a badly rounded middle.
    return max(-0.5, min(0.5, x)), max(-0.5, min(0.5, y))


@inline
def _put_position(flat: Array, index: Any, frame: Frame, east: float, north: float) -> None:
    flat[index], flat[index + 1] = _in_frame(frame, east, north)


@inline
def _time_left(state: State, agent: Record) -> float:
    return agent.eta - state.head.time if agent.status == TRAVELLING else 0.0


@inline
def _seat_in_row(state: State, seat: int, row: int) -> int:
    return seat + row if seat + row < len(state.agents) else seat + row - len(state.agents)


@inline
def observe(games: Games, slot: int, seat: int, flat: Array) -> None:
    """Fill `flat` with the table of cities and then the table of agents."""
    _observe(games, slot, seat, flat, True)


@inline
def observe_everyone(games: Games, slot: int, flats: Array) -> None:
    """`observe` for each seat, in time proportional to the size of `flats`."""
    for seat in range(len(flats)):
        _observe(games, slot, seat, flats[seat], False)
    _fill_all_leads(board_of(games, slot), state_of(games.states, slot), flats)


@inline
def _observe(games: Games, slot: int, seat: int, flat: Array, with_leads: bool) -> None:
    board, state = board_of(games, slot), state_of(games.states, slot)
    zoom, per_length = _inverse(board.map.diameter), _inverse(board.map.longest_trip)
    frame = Frame(board.map.middle_east, board.map.middle_north, zoom, per_length)
    rivals = len(state.agents) - 1 if with_leads else 0
    if board.euclidean:  # The same call twice: the compiler drops the other metrics from this one.
        _fill_cities(board, state, frame, games.winners[slot], seat, rivals, flat)
    else:
        _fill_cities(board, state, frame, games.winners[slot], seat, rivals, flat)
    _fill_agents(board, state, frame, seat, flat)


@inline
def _fill_cities(
    board: Board, state: State, frame: Frame, winners: Array, seat: int, rivals: int, flat: Array
) -> None:
    """Each city's features, with leads over `rivals` rivals. `_fill_agents` marks targets."""
    cities, me, m = board.cities, state.agents[seat], len(state.agents)
    per_benefit, per_rival = _inverse(board.map.top_benefit), 1.0 / max(m - 1, 1)
    own_bit, trip_left = np.uint64(1) << np.uint64(seat), _time_left(state, me) * me.speed
    table = flat[: board.n_cities * CITY_WIDTH]
    for first in range(0, board.n_cities, BLOCK):
        x, y = _in_frame(frame, load(cities[EAST], first), load(cities[NORTH], first))
        unclaimed = block_flags(state.unclaimed[first >> 5] >> (first & 31))
        won = load(winners, first)
        own = distances_from(board, me.target, first)
        benefit = where(unclaimed | (won != 0), load(cities[BENEFIT], first) * per_benefit, 0.0)
        claimed, won_by_self = where(unclaimed, 0.0, 1.0), where(won & own_bit != 0, 1.0, 0.0)
        won_by_rival = _first_rival_row(won & ~own_bit, seat, m) * per_rival
        travel = min((trip_left + own) * frame.per_length, 2.0)
        way_home = distances_to(board, me.home, first) * frame.per_length
        lead = _leads(board, state, seat, rivals, first, own, frame.per_length)
        fate = claimed, won_by_self, won_by_rival, filled(0.0)
        store_rows(table, first * CITY_WIDTH, (x, y, benefit, *fate, travel, way_home, lead))


@inline
def _first_rival_row(rivals: Simd, seat: int, m: int) -> Simd:
    """For each city's bit mask of seats: the first one's row among the agents, or 0 if none."""
    if m == 2:
        return where(rivals != 0, 1.0, 0.0)
    rows = (rivals >> unsigned(seat)) | (rivals << unsigned(m - seat - 1) << unsigned(1))
    return where(rivals != 0, lowest_bit(rows), 0.0)


@inline
def _leads(
    board: Board, state: State, seat: int, rivals: int, first: int, own: Simd, per_length: float
) -> Simd:
    """For a block of cities, `own` away: the seat's least head start on `rivals` rivals."""
    leads = filled(MAX_LEAD)
    for index in range(1, 1 + rivals):
        rival = state.agents[_seat_in_row(state, seat, index)]
        if rival.status != RETIRED:
            delay, slowness = _handicap(state, state.agents[seat], rival)
            theirs = delay + distances_from(board, rival.target, first) * slowness
            leads = min(leads, _lead(theirs, own, per_length))
    return leads


@inline
def _handicap(state: State, me: Record, rival: Record) -> tuple[float, float]:
    """How far I can travel before the rival can set off, and how many times slower it is."""
    return (_time_left(state, rival) - _time_left(state, me)) * me.speed, me.speed / rival.speed


@inline
def _lead(theirs: Simd, own: Simd, per_length: float) -> Simd:
    lead = (theirs - own) * per_length
    return where(abs(lead) > TOLERANCE, max(lead, -MAX_LEAD), 0.0)


@inline
def _fill_all_leads(board: Board, state: State, flats: Array) -> None:
    """Every seat's leads. Each city's two soonest agents are enough to give them all."""
    agents, per_length = state.agents, _inverse(board.map.longest_trip)
    for city in range(board.n_cities):
        first = second = -1
        soonest = next_soonest = np.inf
        for seat in range(len(agents)):
            agent = agents[seat]
            time = _time_left(state, agent) + distance(board, agent.target, city) / agent.speed
            if agent.status != RETIRED and time < soonest:
                first, second, soonest, next_soonest = seat, first, time, soonest
            elif agent.status != RETIRED and time < next_soonest:
                second, next_soonest = seat, time
        for seat in range(len(agents)):
            me, fastest = agents[seat], second if seat == first else first
            if fastest >= 0:
                delay, slowness = _handicap(state, me, agents[fastest])
                theirs = delay + distance(board, agents[fastest].target, city) * slowness
                lead = _lead(theirs, distance(board, me.target, city), per_length)
                flats[seat, city * CITY_WIDTH + LEAD] = min(lead, MAX_LEAD)


@inline
def _fill_agents(board: Board, state: State, frame: Frame, seat: int, flat: Array) -> None:
    me, cities = state.agents[seat], board.cities
    per_time = me.speed * frame.per_length
    trip_cost = board.map.cost_per_distance * board.map.longest_trip / board.map.top_benefit
    for index in range(len(state.agents)):
        row = np.uint32(board.n_cities * CITY_WIDTH + index * AGENT_WIDTH)
        agent = state.agents[_seat_in_row(state, seat, index)]
        if index > 0 and agent.status == TRAVELLING:
            flat[agent.target * CITY_WIDTH + TARGETED] = 1.0
        left = _time_left(state, agent)
        share_left = left / (agent.eta - agent.departed) if left > 0.0 else 0.0
        to_east, to_north = cities[EAST, agent.target], cities[NORTH, agent.target]
        east = to_east + share_left * (cities[EAST, agent.city] - to_east)
        north = to_north + share_left * (cities[NORTH, agent.city] - to_north)
        _put_position(flat, row, frame, east, north)
        _put_position(flat, row + DESTINATION_X, frame, to_east, to_north)
        _put_position(
            flat, row + HOME_X, frame, cities[EAST, agent.home], cities[NORTH, agent.home]
        )
        flat[row + TIME_TO_ARRIVAL] = min(left * per_time, MAX_RATIO) if left > 0.0 else 0.0
        flat[row + SPEED] = min(agent.speed / me.speed, MAX_RATIO)
        for status in range(RETIRED + 1):
            flat[row + STATUS + status] = agent.status == status
        flat[row + PAYOFF] = max(agent.payoff / board.map.total_benefit, -MAX_RATIO)
        flat[row + TRIP_COST] = min(trip_cost, MAX_RATIO)


@inline
def fill_mask(games: Games, slot: int, seat: int, mask: Array) -> None:
    fill_legal(board_of(games, slot), state_of(games.states, slot), seat, mask)


@entry
def observe_seats(games: Games, slots: Array, seats: Array, flats: Array) -> None:
    for index in range(len(slots)):
        observe(games, slots[index], seats[index], flats[index])


@entry
def mask_seats(games: Games, slots: Array, seats: Array, masks: Array) -> None:
    for index in range(len(slots)):
        fill_mask(games, slots[index], seats[index], masks[index])
