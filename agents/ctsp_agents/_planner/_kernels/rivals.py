"""What the planner takes its rivals to be, judging by all of their moves."""

import math

from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.heuristics import AH, INSERT2OPT, NN, NN2OPT, RN, RN2OPT, heuristic_move
from ctsp_agents._kernels.nearest import is_open
from ctsp_agents._kernels.paths import PAST, Paths
from ctsp_env._core.distance import distance
from ctsp_env._core.referee import replay_to
from ctsp_env._core.rng import Key, fold, uniform
from ctsp_env._core.rules import is_unclaimed, wait_action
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

SEARCHER = -1  # The model of a rival that searches for its own best play.
MODELS = (NN, RN, AH, NN2OPT, RN2OPT, INSERT2OPT, SEARCHER)
HORIZON = 30  # The heuristics' own.
RN2OPT_SAMPLES = 6
NOISE = 0.01  # The share of a heuristic's choices that may look like a searcher's.
RN2OPT_NOISE = 0.1  # More, since a few samples miss some of its choices.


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


@kernel
def heuristic_chance(
    board: Board, past: State, rival: int, kind: int, action: int, key: Key, paths: Paths
) -> float:
    """How likely a heuristic is to choose `action`. For rn2opt that is estimated from samples."""
    if kind == RN:
        return rn_chance(board, past, rival, action)
    samples, matches = RN2OPT_SAMPLES if kind == RN2OPT else 1, 0
    for sample in range(samples):
        move = heuristic_move(board, past, rival, kind, fold(key, sample), HORIZON, paths)
        matches += move == action
    return matches / samples


@inline
def searcher_chance(board: Board, past: State, rival: int, action: int) -> float:
    """Falls with the number of open cities that are nearer than the one chosen."""
    if action >= wait_action(board) or not is_unclaimed(past, action):
        return 0.05
    here = past.agents[rival].city
    nearer = 0
    for city in range(board.n_cities):
        if is_unclaimed(past, city) and is_open(board, past, rival, city):
            nearer += distance(board, here, city) < distance(board, here, action)
    return 0.6 / math.pow(1.0 + nearer, 1.8)


@inline
def draw_model(belief: Array, sample: float) -> int:
    """The place in `belief` that a uniform `sample` falls on."""
    index = 0
    while index < len(belief) - 1 and sample >= belief[index]:
        sample -= belief[index]
        index += 1
    return index


@inline
def draw_models(beliefs: Array, key: Key, models: Array) -> None:
    """Draw a model for each seat."""
    for seat in range(len(models)):
        models[seat] = MODELS[draw_model(beliefs[seat], uniform(key, seat))]
