"""Hyper's move without the imaginary tours that could not change it."""

import math

from ctsp_agents._kernels.beliefs import compute_beliefs
from ctsp_agents._kernels.greedy import ah_move, nn_move, rn_move
from ctsp_agents._kernels.hyper import best_paying, plan_route, play_tour, tour_key
from ctsp_agents._kernels.workspace import AH, RN, Paths, Thoughts
from ctsp_env._core.draws import Key
from ctsp_env._core.jit import inline, splice
from ctsp_env._core.types import Array, Board, Record, State


@splice
def hurried_move(
    board: Board,
    state: State,
    moves: Array,
    seat: int,
    settings: Record,
    key: Key,
    verdicts: Array,
    paths: Paths,
    thoughts: Thoughts,
) -> int:
    """What `hyper_move` returns, if each heuristic has one tour. `thoughts` are left incomplete.

    The first heuristic's move stands unless a heuristic that dissents from it pays more. Only then
    do the tours of those that agree with it matter.
    """
    count, horizon = settings.n_heuristics, settings.horizon
    first_moves, payoffs, stops = thoughts.first_moves, thoughts.payoffs, thoughts.stops
    is_unanimous = True
    for index in range(count):
        kind, route = settings.heuristics[index], thoughts.routes[index]
        draws = tour_key(key, kind, 0)
        stops[index] = plan_route(board, state, seat, kind, draws, horizon, paths, route)
        has_route = stops[index] > 1
        first_moves[index] = (
            route[1] if has_route else _greedy_move(board, state, seat, kind, draws)
        )
        is_unanimous &= first_moves[index] == first_moves[0]
        payoffs[index] = -math.inf
    if is_unanimous:
        return first_moves[0]

    compute_beliefs(board, state, moves, seat, settings, verdicts, paths, thoughts)
    best = 0
    for turn_of_the_agreeing in (False, True):
        for index in range(count):
            agrees = index > 0 and first_moves[index] == first_moves[0]
            if agrees == turn_of_the_agreeing:
                kind, route = settings.heuristics[index], thoughts.routes[index, : stops[index]]
                draws = tour_key(key, kind, 0)
                payoffs[index], _ = play_tour(
                    board, state, seat, kind, draws, horizon, route, paths, thoughts.models
                )
        best = best_paying(payoffs[:count])
        if best == 0:
            break
    return first_moves[best]


@inline
def _greedy_move(board: Board, state: State, seat: int, kind: int, key: Key) -> int:
    if kind == RN:
        return rn_move(board, state, seat, key)
    return ah_move(board, state, seat) if kind == AH else nn_move(board, state, seat)
