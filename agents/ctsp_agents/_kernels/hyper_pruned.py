"""Hyper's move without the imaginary tours that could not change it."""

import math

from ctsp_agents._kernels.beliefs import compute_beliefs
from ctsp_agents._kernels.guests import member_move, number_of
from ctsp_agents._kernels.heuristics import NN, builds_path
from ctsp_agents._kernels.hyper import best_paying, plan_route, play_tour, tour_key
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import FIRST_GUEST, Workspace
from ctsp_env._core.rng import Key
from ctsp_env._core.rules import is_unclaimed
from ctsp_env._core.types import Array, Board, Record, State
from ctsp_env._jit.decorators import kernel


@kernel
def pruned_hyper_move(
    board: Board,
    state: State,
    moves: Array,
    seat: int,
    params: Record,
    key: Key,
    cached: Array,
    paths: Paths,
    workspace: Workspace,
) -> int:
    """What `hyper_move` returns, if each heuristic has one tour. `workspace` is left incomplete.

    The first heuristic's move stands unless a heuristic that dissents from it pays more. Only then
    do the tours of those that agree with it matter.
    """
    count, horizon, policies = params.n_heuristics, params.horizon, workspace.policies
    first_moves, payoffs, stops = workspace.first_moves, workspace.payoffs, workspace.stops
    is_unanimous = True
    for index in range(count):
        kind, route = params.heuristics[index], workspace.routes[index]
        subkey = tour_key(key, number_of(kind, policies), 0)
        stops[index] = plan_route(board, state, seat, kind, subkey, horizon, paths, route)
        if stops[index] > 1:
            first_moves[index] = route[1]
        else:
            stand_in = NN if builds_path(kind) else kind
            first_moves[index] = member_move(
                board, state, seat, stand_in, subkey, horizon, paths, policies
            )
            move = first_moves[index]
            if kind >= FIRST_GUEST and move < board.n_cities and is_unclaimed(state, move):
                route[1], stops[index] = move, 2  # So that its tour need not ask for it again.
        is_unanimous &= first_moves[index] == first_moves[0]
        payoffs[index] = -math.inf
    if is_unanimous:
        return first_moves[0]

    compute_beliefs(board, state, moves, seat, params, cached, paths, workspace)
    best = 0
    for tries_those_that_agree in (False, True):
        for index in range(count):
            agrees = index > 0 and first_moves[index] == first_moves[0]
            if agrees == tries_those_that_agree:
                kind, route = params.heuristics[index], workspace.routes[index, : stops[index]]
                subkey = tour_key(key, number_of(kind, policies), 0)
                payoffs[index], _ = play_tour(
                    board, state, seat, kind, subkey, horizon, route, paths, workspace
                )
        best = best_paying(payoffs[:count])
        if best == 0:
            break
    return first_moves[best]
