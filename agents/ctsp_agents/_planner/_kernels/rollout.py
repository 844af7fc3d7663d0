"""Playing a game on with quick heuristics, to see roughly how it ends."""

import math

from ctsp_agents._kernels.greedy import nn_move_inline
from ctsp_agents._kernels.heuristics import AH, NN, RN, builds_path, greedy_move, is_random
from ctsp_agents._search._kernels.rivals import HORIZON, SEARCHER
from ctsp_agents._search._kernels.tree import payoff_at_home
from ctsp_env._core.rng import Key, fold, uniform
from ctsp_env._core.rules import step
from ctsp_env._core.types import DECIDING, NO_ACTION, Array, Board, State
from ctsp_env._jit.decorators import inline, kernel


@inline
def _stand_in(model: int, sample: float) -> int:
    """The quick heuristic that plays for a model."""
    if model == SEARCHER:
        return AH if sample < 0.5 else RN if sample < 0.75 else NN
    if builds_path(model):
        return RN if is_random(model) else NN
    return model


@kernel
def roll_out(board: Board, state: State, seat: int, key: Key, models: Array) -> None:
    """Play on, keeping any choices already made, and leave each agent's final payoff."""
    for player in range(len(models)):
        models[player] = _stand_in(models[player], uniform(key, player))
    me = state.agents[seat]
    best_stop = -math.inf  # The heuristics never stop while a city is open, but the planner may.
    last_step = state.head.steps + 2 * HORIZON * len(models)
    while not state.head.over and state.head.steps < last_step:
        if me.status == DECIDING and me.action == NO_ACTION:
            best_stop = max(best_stop, payoff_at_home(board, me))
        for player in range(len(models)):
            agent = state.agents[player]
            if agent.status != DECIDING or agent.action != NO_ACTION:
                continue
            if models[player] == NN:
                agent.action = nn_move_inline(board, state, player)
            else:
                subkey = fold(key, -1 - player)
                agent.action = greedy_move(board, state, player, models[player], subkey)
        step(board, state)
    for player in range(len(models)):
        state.agents[player].payoff = payoff_at_home(board, state.agents[player])
    me.payoff = max(me.payoff, best_stop)
