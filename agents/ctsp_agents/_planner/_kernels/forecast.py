"""How long each city will be left alone by the rivals."""

import numpy as np

from ctsp_agents._kernels.greedy import nn_move, rn_move
from ctsp_agents._kernels.heuristics import AH, NN
from ctsp_agents._kernels.paths import TOUR, Paths
from ctsp_agents._planner._kernels.beliefs import draw_models
from ctsp_env._core.rng import Key, fold, uniform
from ctsp_env._core.rules import retire_action, step
from ctsp_env._core.types import (
    BENEFIT,
    DECIDING,
    NO_CITY,
    RETIRED,
    Array,
    Board,
    Games,
    State,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel

TICKS = 64  # The forecast's span is cut into this many.
TRIPS = 60  # It lasts for about this many of the planner's own trips...
BEYOND_THE_END = 1.25  # ...or this many times the rest of the game.
SPAN_SAMPLES = 4
# The share of rn's moves in a forecast of nn or ah, since the planner's moves will disturb them.
BLUR = 0.2


@entry
def forecast(
    games: Games,
    seat: int,
    key: Key,
    scenarios: int,
    beliefs: Array,
    models: Array,
    paths: Paths,
    prizes: Array,
) -> float:
    """Fill the zeroed `prizes` (n, TICKS + 1), and return the time that they span.

    `prizes[city, tick]` is the city's benefit times the chance that no rival has reached it by
    that tick, were the planner to keep out of the game.
    """
    board, root = board_of(games, 0), state_of(games.states, 0)
    span = 0.0
    for sample in range(SPAN_SAMPLES):
        state = copy_state(root, paths.states, TOUR)
        span += _time_ahead(board, state, seat, fold(key, -1 - sample)) / SPAN_SAMPLES
    if span <= 0.0:
        return 0.0
    for scenario in range(scenarios):
        draw_models(beliefs, fold(key, 2 * scenario), models)
        state = copy_state(root, paths.states, TOUR)
        _count_losses(board, state, seat, fold(key, 2 * scenario + 1), models, span, prizes)
    for city in range(len(prizes)):
        left, share = np.float64(scenarios), board.cities[BENEFIT, city] / scenarios
        for tick in range(TICKS + 1):
            left -= prizes[city, tick]
            prizes[city, tick] = left * share
    return span


@kernel
def _play_step(board: Board, state: State) -> None:
    step(board, state)


@inline
def _time_ahead(board: Board, state: State, seat: int, key: Key) -> float:
    me, now = state.agents[seat], state.head.time
    last_visit = me.visits + TRIPS
    while me.status != RETIRED and me.visits < last_visit:
        for player in range(len(state.agents)):
            if state.agents[player].status == DECIDING:
                state.agents[player].action = rn_move(board, state, player, fold(key, player))
        _play_step(board, state)
    return (state.head.time - now) * (BEYOND_THE_END if me.status == RETIRED else 1.0)


@inline
def _count_losses(
    board: Board, state: State, seat: int, key: Key, models: Array, span: float, losses: Array
) -> None:
    """Let the rivals play alone, and count each city that they claim at its nearest tick."""
    now = state.head.time
    for player in range(len(models)):
        state.agents[player].last_won = NO_CITY
    while not state.head.over and state.head.time - now < span:
        for player in range(len(models)):
            agent = state.agents[player]
            if agent.status != DECIDING:
                continue
            is_steady = models[player] == NN or models[player] == AH
            if player == seat:
                agent.action = retire_action(board)
            elif is_steady and uniform(key, -1 - state.head.steps) >= BLUR:
                agent.action = nn_move(board, state, player)
            else:
                agent.action = rn_move(board, state, player, fold(key, player))
        _play_step(board, state)
        tick = (state.head.time - now) / span * TICKS + 0.5
        for player in range(len(models)):
            city = state.agents[player].last_won
            if city != NO_CITY and tick < TICKS + 1:
                losses[city, int(tick)] += 1.0
                for winner in range(player, len(models)):  # Several, after a tie.
                    if state.agents[winner].last_won == city:
                        state.agents[winner].last_won = NO_CITY
