"""The scripted held-out rivals. Each gives every open city a cost, and goes to the cheapest.

The benchmark's scores rest on their moves, so nothing here may ever change its results.
"""

import math

from ctsp_agents._kernels.nearest import arrival_time, earliest_threat, is_open
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, below, draw_seed, fold, uniform
from ctsp_env._core.rules import before, is_unclaimed, may_wait, retire_action, wait_action
from ctsp_env._core.types import (
    BENEFIT,
    NO_CITY,
    RETIRED,
    TRAVELLING,
    Array,
    Board,
    Games,
    State,
    board_of,
    state_of,
)
from ctsp_env._jit.decorators import entry, kernel

NEAREST, SHADOW, GUARD, FORAGER, OUTWAIT, CHAMELEON = range(6)
_DISGUISES = FORAGER + 1  # The chameleon plays the styles up to this one.
_FORAGING_REACH = 2.5  # In spacings beyond the nearest city: the forager looks no further.


@entry
def style_moves(
    games: Games, slots: Array, seats: Array, style: int, seed: Key, actions: Array
) -> None:
    for row in range(len(slots)):
        board, state = board_of(games, slots[row]), state_of(games.states, slots[row])
        seat, played = seats[row], style
        if style == CHAMELEON:
            played = _disguise(board, state, fold(fold(seed, draw_seed(state, seat)), seat))
        actions[row] = _move(board, state, seat, played)


@kernel
def _disguise(board: Board, state: State, key: Key) -> int:
    """One style until 25 to 60% of the cities are claimed, and another from then on."""
    first = below(key, 0, _DISGUISES)
    if state.head.remaining > board.n_cities * (0.4 + 0.35 * uniform(key, 1)):
        return first
    return (first + 1 + below(key, 2, _DISGUISES - 1)) % _DISGUISES


@kernel
def _move(board: Board, state: State, seat: int, style: int) -> int:
    me = state.agents[seat]
    shortest = math.inf
    for city in range(board.n_cities):
        if _is_worth_a_trip(board, state, seat, city):
            shortest = min(shortest, distance(board, me.city, city))
    if shortest == math.inf:
        return retire_action(board)

    best, lowest = NO_CITY, math.inf
    for city in range(board.n_cities):
        if _is_worth_a_trip(board, state, seat, city):
            cost = _cost(board, state, seat, city, style, shortest)
            if best == NO_CITY or cost < lowest:
                best, lowest = city, cost
    if style == OUTWAIT and may_wait(state) and _should_wait(board, state, seat, best):
        return wait_action(board)
    return best


@kernel
def _is_worth_a_trip(board: Board, state: State, seat: int, city: int) -> bool:
    """Whether it is open, and pays for the trip there or for the detour on the way home."""
    if not (is_unclaimed(state, city) and is_open(board, state, seat, city)):
        return False
    here, home = state.agents[seat].city, state.agents[seat].home
    length = distance(board, here, city)
    detour = length + distance(board, city, home) - distance(board, here, home)
    return board.cities[BENEFIT, city] > board.map.cost_per_distance * min(length, detour)


@kernel
def _cost(board: Board, state: State, seat: int, city: int, style: int, shortest: float) -> float:
    """How far away a city seems to a style. The weights define the styles, and are frozen."""
    me = state.agents[seat]
    length = distance(board, me.city, city)
    if style == NEAREST:
        return length
    spacing = board.map.longest_trip / (2 * math.sqrt(state.head.remaining))  # Between cities.
    # How much further it could go before any rival gets there, up to a few spacings.
    head_start = earliest_threat(board, state, seat, city) - arrival_time(board, state, me, city)
    lead = min(head_start * me.speed, 4 * spacing)
    if style == SHADOW:  # The cities that it only just wins are those on a rival's way.
        return length + (0.45 * lead if lead >= 0 else 0.6 * min(-lead, spacing))
    if style == GUARD:
        return length + (0.3 * lead if _is_territory(board, state, seat, city) else 1.5 * spacing)
    if style == OUTWAIT:
        return length * (1.0 if lead >= 0 else 2.0) * (0.4 if _is_wanted(state, city) else 1.0)
    if length > shortest + _FORAGING_REACH * spacing:
        return math.inf
    return (length + 0.5 * spacing) / _riches_near(board, state, city, spacing)


@kernel
def _is_territory(board: Board, state: State, seat: int, city: int) -> bool:
    """Whether no rival in play gets there from its home sooner than the seat from its own."""
    own = distance(board, state.agents[seat].home, city) / state.agents[seat].speed
    for other in range(len(state.agents)):
        rival = state.agents[other]
        if rival.status != RETIRED and before(distance(board, rival.home, city) / rival.speed, own):
            return False
    return True


@kernel
def _is_wanted(state: State, city: int) -> bool:
    """Whether someone is travelling to this unclaimed city."""
    for other in range(len(state.agents)):
        if state.agents[other].target == city:
            return True
    return False


@kernel
def _riches_near(board: Board, state: State, city: int, spacing: float) -> float:
    """The unclaimed benefits, each counted less the further it is from `city`."""
    riches = 0.0
    for other in range(board.n_cities):
        if is_unclaimed(state, other):
            gap = distance(board, city, other) / spacing if spacing > 0 else 0.0
            riches += board.cities[BENEFIT, other] / (1 + gap * gap)
    return riches


@kernel
def _should_wait(board: Board, state: State, seat: int, city: int) -> bool:
    """Whether no rival has yet shown where it is going, or one could reach a last `city` first.

    Waiting for every rival would make several outwaiters wait on one another for good.
    """
    travellers = 0
    for other in range(len(state.agents)):
        travellers += state.agents[other].status == TRAVELLING
    if not travellers:
        return True
    own = arrival_time(board, state, state.agents[seat], city)
    return state.head.remaining <= 3 and before(earliest_threat(board, state, seat, city), own)
