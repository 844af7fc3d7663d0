"""The hyper-heuristic of Kendall and Li (2013), section 3."""

import math

from ctsp_agents._kernels.beliefs import compute_beliefs
from ctsp_agents._kernels.greedy import nn_move_inline
from ctsp_agents._kernels.guests import makes_draws, member_move, number_of
from ctsp_agents._kernels.heuristics import NN, build_path, builds_path
from ctsp_agents._kernels.paths import TOUR, Paths
from ctsp_agents._kernels.workspace import Workspace
from ctsp_env._core.rng import Key, fold
from ctsp_env._core.rules import TOLERANCE, is_unclaimed, step
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    RETIRED,
    Array,
    Board,
    Record,
    State,
    copy_state,
)
from ctsp_env._jit.decorators import inline, kernel


@kernel
def hyper_move(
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
    """One pass of the paper's pseudo-code. Its steps 1, 5 and 6 are the game's own loop."""
    # 2. Beliefs about the rivals, by Bayes' rule.
    if not params.is_told:
        compute_beliefs(board, state, moves, seat, params, cached, paths, workspace)

    # 3. The payoff of each low-level heuristic against the rivals' likeliest ones.
    for index in range(params.n_heuristics):
        kind = params.heuristics[index]
        workspace.payoffs[index] = -math.inf
        for draw in range(params.tours if makes_draws(kind, workspace.policies) else 1):
            payoff, first_move = imaginary_tour(
                board,
                state,
                seat,
                kind,
                tour_key(key, number_of(kind, workspace.policies), draw),
                params.horizon,
                paths,
                workspace,
            )
            if pays_more(payoff, workspace.payoffs[index]):
                workspace.payoffs[index], workspace.first_moves[index] = payoff, first_move

    # 4. The next move of the heuristic that pays most.
    return workspace.first_moves[best_paying(workspace.payoffs[: params.n_heuristics])]


@inline
def tour_key(key: Key, number: int, draw: int) -> Key:
    return fold(fold(key, number), draw)


@inline
def imaginary_tour(
    board: Board,
    state: State,
    seat: int,
    kind: int,
    key: Key,
    horizon: int,
    paths: Paths,
    workspace: Workspace,
) -> tuple[float, int]:
    """The agent's payoff after at most `horizon` trips by one heuristic, and its first move."""
    route = workspace.routes[0]
    stops = plan_route(board, state, seat, kind, key, horizon, paths, route)
    return play_tour(board, state, seat, kind, key, horizon, route[:stops], paths, workspace)


@inline
def plan_route(
    board: Board,
    state: State,
    seat: int,
    kind: int,
    key: Key,
    horizon: int,
    paths: Paths,
    route: Array,
) -> int:
    """Copy the path that the heuristic plans, if any, to `route`; return its count of cities."""
    stops = build_path(board, state, seat, kind, key, horizon, paths) if builds_path(kind) else 0
    for stop in range(stops):
        route[stop] = paths.path[0, stop]
    return stops


@kernel
def play_tour(
    board: Board,
    state: State,
    seat: int,
    kind: int,
    key: Key,
    horizon: int,
    route: Array,
    paths: Paths,
    workspace: Workspace,
) -> tuple[float, int]:
    """`imaginary_tour`, given the heuristic's route."""
    stops, next_stop = len(route), 1
    if builds_path(kind):  # These follow their route, skipping claimed cities, and go on as nn.
        kind = NN
    tour = copy_state(state, paths.states, TOUR)
    me = tour.agents[seat]
    first_move, last_visit = NO_ACTION, me.visits + horizon
    while me.status != RETIRED and me.visits < last_visit:
        while next_stop < stops and not is_unclaimed(tour, route[next_stop]):
            next_stop += 1
        for player in range(len(tour.agents)):
            agent = tour.agents[player]
            if agent.status != DECIDING:
                continue
            model = kind if player == seat else workspace.models[player]
            if player == seat and next_stop < stops:
                agent.action = route[next_stop]
            elif model == NN:  # The commonest model, without the cost of a call.
                agent.action = nn_move_inline(board, tour, player)
            else:
                subkey = key if player == seat else fold(key, -1 - player)
                agent.action = member_move(
                    board, tour, player, model, subkey, horizon, paths, workspace.policies
                )
        if first_move == NO_ACTION:
            first_move = me.action
        step(board, tour)
    return me.payoff, first_move


@inline
def pays_more(payoff: float, other: float) -> bool:
    """Whether `payoff` is the higher by more than rounding."""
    return payoff - other > TOLERANCE * abs(payoff)


@inline
def best_paying(payoffs: Array) -> int:
    best = 0
    for index in range(1, len(payoffs)):
        if pays_more(payoffs[index], payoffs[best]):
            best = index
    return best
