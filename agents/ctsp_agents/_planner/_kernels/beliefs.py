"""What the planner takes its rivals to be, judging by all of their moves."""

from ctsp_agents._kernels.heuristics import AH, INSERT2OPT, NN, NN2OPT, RN, RN2OPT
from ctsp_agents._kernels.paths import PAST, Paths
from ctsp_agents._search._kernels.rivals import (
    NOISE,
    RN2OPT_NOISE,
    SEARCHER,
    draw_model,
    heuristic_chance,
    searcher_chance,
)
from ctsp_env._core.referee import replay_to
from ctsp_env._core.rng import Key, fold, uniform
from ctsp_env._core.types import (
    Array,
    Board,
    Games,
    State,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel

MODELS = (NN, RN, AH, NN2OPT, RN2OPT, INSERT2OPT, SEARCHER)


@entry
def update_beliefs(
    games: Games, seat: int, first_move: int, key: Key, beliefs: Array, paths: Paths
) -> None:
    """Apply Bayes' rule to `beliefs` over MODELS, for each rival's move from `first_move` on."""
    board, state, moves = board_of(games, 0), state_of(games.states, 0), games.moves[0]
    past = copy_state(state, paths.states, PAST)
    for index in range(first_move, state.head.logged):
        rival, action = moves[index].seat, moves[index].action
        if rival != seat:
            replay_to(board, past, moves, moves[index].step)
            _apply_bayes(board, past, rival, action, fold(key, index), beliefs[rival], paths)


@kernel
def _apply_bayes(
    board: Board, past: State, rival: int, action: int, key: Key, belief: Array, paths: Paths
) -> None:
    if_searcher = searcher_chance(board, past, rival, action)
    total = 0.0
    for index in range(len(MODELS)):
        model, chance = MODELS[index], if_searcher
        if model != SEARCHER:
            chance = heuristic_chance(board, past, rival, model, action, key, paths)
        noise = RN2OPT_NOISE if model == RN2OPT else NOISE
        # The floor lets a model recover, should the rival change its ways.
        belief[index] = max(belief[index], 1e-9) * ((1.0 - noise) * chance + noise * if_searcher)
        total += belief[index]
    for index in range(len(MODELS)):
        belief[index] /= total


@inline
def draw_models(beliefs: Array, key: Key, models: Array) -> None:
    """Draw a model for each seat."""
    for seat in range(len(models)):
        models[seat] = MODELS[draw_model(beliefs[seat], uniform(key, seat))]
