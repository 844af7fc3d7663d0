"""Playing a game on with quick heuristics, to see roughly how it ends."""

import math

from ctsp_agents._kernels.greedy import ah_move, nn_move_inline, rn_move
from ctsp_agents._kernels.workspace import AH, NN, RN, RN2OPT
from ctsp_agents._planner._kernels.rivals import HORIZON, SEARCHER
from ctsp_env._core.distance import distance
from ctsp_env._core.draws import Key, fold, uniform
from ctsp_env._core.jit import inline, kernel
from ctsp_env._core.rules import step
from ctsp_env._core.types import DECIDING, NO_ACTION, Array, Board, Record, State


@inline
def payoff_at_home(board: Board, agent: Record) -> float:
    return agent.payoff - board.map.cost_per_distance * distance(board, agent.target, agent.home)


@inline
def _stand_in(model: int, lot: float) -> int:
    """The quick heuristic that plays for a model."""
    if model == SEARCHER:
        return AH if lot < 0.5 else RN if lot < 0.75 else NN
    return model if model <= AH else RN if model == RN2OPT else NN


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
            elif models[player] == RN:
                agent.action = rn_move(board, state, player, fold(key, -1 - player))
            else:
                agent.action = ah_move(board, state, player)
        step(board, state)
    for player in range(len(models)):
        state.agents[player].payoff = payoff_at_home(board, state.agents[player])
    me.payoff = max(me.payoff, best_stop)
