"""The features of the views "nearest" and "heuristics". docs/views.md gives each one's formula.

Users' trained models depend on every number here, so a change needs a new version of both views.
"""

import math

from ctsp_env._core.distance import distance
from ctsp_env._core.rules import may_wait, retire_action, wait_action
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    TRAVELLING,
    Array,
    Board,
    Games,
    State,
    board_of,
    state_of,
)
from ctsp_env._game.views._kernels.context import (
    CONTEXT,
    FAR,
    HOME_COST,
    NO_RIVAL,
    PLACE,
    RACE_PACE,
    RACE_PAYOFF,
    RIVAL_ROW,
    RIVAL_TIME,
    TIME,
    WORTH,
    Context,
    gather,
    measure,
    time_left,
)
from ctsp_env._game.views._kernels.race import run_races
from ctsp_env._jit.decorators import entry, inline, kernel
from ctsp_env._jit.simd import BLOCK, Simd, block_flags, filled, load, store_rows, where

# Each feature's name, least value and greatest value, in the order in which they are written below.
CITY_COLUMNS = (
    ("present", 0.0, 1.0),
    ("time", -2.0, 2.0),
    ("benefit", 0.0, 1.0),
    ("profit", -2.0, 2.0),
    ("targeted", 0.0, 1.0),
    ("lead", -2.0, 2.0),
    ("lead_sign", -1.0, 1.0),
    ("towards_rival", -1.0, 1.0),
    ("near_rival", 0.0, 2.0),
    ("crowding", -1.0, 4.0),
    ("onward", -2.0, 1.0),
    ("territory", -1.0, 1.0),
    ("frontier", -1.0, 4.0),
    ("quick_wins", -1.5, 4.0),
    ("race_payoff", -3.0, 3.0),
    ("race_pace", -3.0, 3.0),
)
GAME_COLUMNS = (
    ("deciding", 0.0, 1.0),
    ("may_wait", 0.0, 1.0),
    ("time_left", 0.0, 2.0),
    ("context_size", -1.0, 4.0),
    ("endgame", 0.0, 2.0),
    ("open_beyond", 0.0, 2.0),
    ("spacing_cost", 0.0, 4.0),
    ("home_cost", 0.0, 4.0),
    ("even_share", -2.0, 2.0),
    ("share_led", -2.0, 2.0),
    ("best_lead", -1.0, 1.0),
    ("best_race_payoff", -2.0, 4.0),
    ("rival_travelling", 0.0, 1.0),
    ("rival_time_left", 0.0, 2.0),
    ("rival_due", 0.0, 2.0),
    ("rival_closeness", 0.0, 2.0),
)
# What the heuristics view adds to each row.
MOVE_COLUMNS = (("waits", 0.0, 1.0), ("retires", 0.0, 1.0), ("agreement", 0.0, 1.0))
CITY_WIDTH, GAME_WIDTH, MOVE_WIDTH = map(len, (CITY_COLUMNS, GAME_COLUMNS, MOVE_COLUMNS))


@entry
def nearest_view(
    games: Games,
    slots: Array,
    seats: Array,
    context: Context,
    races: Array,
    flats: Array,
    masks: Array,
    moves: Array,
) -> None:
    """For each (slot, seat): the features, the mask, and the game's action behind each action."""
    n_candidates = moves.shape[1] - 2
    for row in range(len(slots)):
        board, state, seat = (
            board_of(games, slots[row]),
            state_of(games.states, slots[row]),
            seats[row],
        )
        _describe(board, state, seat, 0, n_candidates, n_candidates, context, races, flats[row])
        count, deciding = context.summary[0].count, state.agents[seat].status == DECIDING
        # What a masked action becomes.
        usual = context.cities[0] if count else retire_action(board)
        for rank in range(n_candidates):
            masks[row, rank] = deciding and rank < count
            moves[row, rank] = context.cities[rank] if rank < count else usual
        waits = may_wait(state) or not deciding
        masks[row, n_candidates], masks[row, n_candidates + 1] = waits, deciding
        moves[row, n_candidates] = wait_action(board) if waits else usual
        moves[row, n_candidates + 1] = retire_action(board)


@entry
def heuristics_view(
    games: Games,
    slots: Array,
    seats: Array,
    context: Context,
    races: Array,
    moves: Array,
    spare: Array,
    flats: Array,
) -> None:
    """For each (slot, seat): the features of its `moves`. `spare` holds one flat observation."""
    n_moves = moves.shape[1]
    for row in range(len(slots)):
        board, state, flat = (
            board_of(games, slots[row]),
            state_of(games.states, slots[row]),
            flats[row],
        )
        n_cities = 0  # Several heuristics may choose one city, which is described once.
        for index in range(n_moves):
            if 0 <= moves[row, index] < board.n_cities:
                place = _place_of(moves[row, index], context.cities, n_cities)
                context.cities[place], n_cities = moves[row, index], max(n_cities, place + 1)
        _describe(board, state, seats[row], n_cities, n_cities, n_moves, context, races, spare)
        at = 0
        for index in range(n_moves):
            move, agreeing = moves[row, index], 0
            place = _place_of(move, context.cities, n_cities)
            for column in range(CITY_WIDTH):
                flat[at + column] = spare[place * CITY_WIDTH + column] if place < n_cities else 0.0
            for other in range(n_moves):
                agreeing += moves[row, other] == move and move != NO_ACTION
            at += CITY_WIDTH
            flat[at], flat[at + 1] = move == wait_action(board), move == retire_action(board)
            flat[at + 2] = agreeing / n_moves
            at += MOVE_WIDTH
        for column in range(GAME_WIDTH):
            flat[at + column] = spare[n_moves * CITY_WIDTH + column]


@inline
def _place_of(city: int, cities: Array, count: int) -> int:
    """Where the city is among the first `count`, or else `count`."""
    place = 0
    while place < count and cities[place] != city:
        place += 1
    return place


@kernel
def _describe(
    board: Board,
    state: State,
    seat: int,
    given: int,
    wanted: int,
    rows: int,
    context: Context,
    races: Array,
    flat: Array,
) -> None:
    """Fill `rows` rows, of which the first `wanted` describe cities, and then the game's features.

    The first `given` of those cities are in the context already. The rest are the nearest.
    """
    gather(board, state, seat, given, max(CONTEXT, rows), context)
    measure(board, state, seat, context)
    n_candidates, values = min(wanted, context.summary[0].count), context.values
    run_races(context, n_candidates, races)
    best_payoff = values[RACE_PAYOFF, 0] if n_candidates else 0.0
    mean_payoff = mean_pace = 0.0
    for place in range(n_candidates):
        best_payoff = max(best_payoff, values[RACE_PAYOFF, place])
        mean_payoff += values[RACE_PAYOFF, place] / n_candidates
        mean_pace += values[RACE_PACE, place] / n_candidates
    targeted = 0
    for other in range(len(state.agents)):
        if other != seat and state.agents[other].status == TRAVELLING:
            targeted |= 1 << _place_of(state.agents[other].target, context.cities, n_candidates)
    table = flat[: rows * CITY_WIDTH]
    for first in range(0, rows, BLOCK):
        _describe_cities(
            board, context, first, n_candidates, targeted, mean_payoff, mean_pace, table
        )
    _describe_game(board, state, seat, context, best_payoff, flat[rows * CITY_WIDTH :])


@inline
def _squash(value: Simd) -> Simd:
    """From -1 to 1, and near `value` while that is small."""
    return value / (1.0 + abs(value))


@inline
def _closeness(gap: Simd) -> Simd:
    """1 for no gap, falling towards 0."""
    return 1.0 / (1.0 + gap * gap)


@inline
def _clip(value: Simd, low: float, high: float) -> Simd:
    return max(low, min(high, value))


@inline
def _ahead(lead: Simd) -> Simd:
    """From 0 when half a spacing behind to 1 when half a spacing ahead."""
    return _clip(0.5 + lead, 0.0, 1.0)


@inline
def _describe_cities(
    board: Board,
    context: Context,
    first: int,
    n_candidates: int,
    targeted: int,
    mean_payoff: float,
    mean_pace: float,
    table: Array,
) -> None:
    """The rows of one SIMD block of candidates."""
    summary, values = context.summary[0], context.values
    time, worth, places = (
        load(values[TIME], first),
        load(values[WORTH], first),
        load(values[PLACE], first),
    )
    crowding = territory = frontier = quick_wins = onward = filled(0.0)
    for other in range(summary.count):
        gap = load(context.gaps[0 if board.map.symmetric else 1, other], first)
        lead_there = values[RIVAL_TIME, other] - (time + gap)
        near, led = _closeness(gap), values[WORTH, other] * _ahead(lead_there)
        nearby = where(places == float(other), 0.0, values[WORTH, other] * near)
        crowding, onward = crowding + nearby, max(onward, nearby)
        territory = territory + led * (1.0 - near)
        frontier = frontier + values[WORTH, other] * near * _closeness(lead_there)
        quick_wins = quick_wins + led / (1.0 + time + gap)
    lead = load(values[RIVAL_TIME], first) - time
    detour_cost = summary.cost * summary.spacing * time + load(values[HOME_COST], first)
    towards_rival = near_rival = filled(0.0)
    if summary.rival != NO_RIVAL:
        from_rival = load(context.gaps[0, RIVAL_ROW], first)
        towards_rival = _clip((summary.rival_gap - from_rival) / (time + 0.05), -1.0, 1.0)
        near_rival = 2.0 * _closeness(from_rival)
    present = block_flags((1 << n_candidates) - 1 >> first)
    columns = (
        where(present, 1.0, 0.0),
        where(present, 4.0 * _squash(time) - 2.0, 0.0),
        where(present, worth, 0.0),
        where(present, _clip(worth - detour_cost, -2.0, 2.0), 0.0),
        where(present & block_flags(targeted >> first), 1.0, 0.0),
        where(present, 2.0 * _squash(lead * 0.5), 0.0),
        where(present, _squash(8.0 * lead), 0.0),
        where(present, towards_rival, 0.0),
        where(present, near_rival, 0.0),
        where(present, min(crowding * 0.25 - 1.0, 4.0), 0.0),
        where(present, 3.0 * onward - 2.0, 0.0),
        where(present, territory * (2.0 / max(summary.count, 1)) - 1.0, 0.0),
        where(present, min(frontier - 1.0, 4.0), 0.0),
        where(present, min(quick_wins - 1.5, 4.0), 0.0),
        where(present, _clip(load(values[RACE_PAYOFF], first) - mean_payoff, -3.0, 3.0), 0.0),
        where(present, _clip(2.0 * (load(values[RACE_PACE], first) - mean_pace), -3.0, 3.0), 0.0),
    )
    store_rows(table, first * CITY_WIDTH, columns)


@inline
def _describe_game(
    board: Board, state: State, seat: int, context: Context, best_payoff: float, flat: Array
) -> None:
    summary, values, me = context.summary[0], context.values, state.agents[seat]
    n_open, led, best_lead = 0, 0.0, -math.inf
    for place in range(summary.count):
        if summary.open >> place & 1:
            lead = values[RIVAL_TIME, place] - values[TIME, place]
            n_open, led, best_lead = n_open + 1, led + _ahead(lead), max(best_lead, lead)
    rival_travelling = rival_time_left = rival_due = rival_closeness = 0.0
    if summary.rival != NO_RIVAL:
        rival = state.agents[summary.rival]
        left = min(time_left(state, rival) * me.speed * summary.zoom, FAR)
        rival_travelling, rival_time_left = 1.0 * (rival.status == TRAVELLING), 2.0 * _squash(left)
        rival_due, rival_closeness = (
            2.0 * _closeness(6.0 * left),
            2.0 * _closeness(summary.rival_gap),
        )
    columns = (
        1.0 * (me.status == DECIDING),
        1.0 * (me.status == DECIDING and may_wait(state)),
        2.0 * _squash(min(time_left(state, me) * me.speed * summary.zoom, FAR)),
        n_open / 10.0 - 1.0,
        2.0 / (1.0 + n_open),
        2.0 * _squash((summary.n_open - n_open) / 100.0),
        min(2.0 * summary.cost * summary.spacing, 4.0),
        min(2.0 * summary.cost * distance(board, me.target, me.home), 4.0),
        4.0 / (1.0 + summary.n_rivals) - 2.0,
        4.0 * (led + 0.5) / (n_open + 1.0) - 2.0,
        _squash(8.0 * best_lead) if n_open else -1.0,
        _clip(best_payoff / 4.0 - 1.0, -2.0, 4.0),
        rival_travelling,
        rival_time_left,
        rival_due,
        rival_closeness,
    )
    for column in range(GAME_WIDTH):
        flat[column] = columns[column]
