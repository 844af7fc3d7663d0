"""The expert's models of its rivals: the moves that each would make, and its beliefs in them."""

from typing import NamedTuple

from ctsp_agents._kernels.beliefs import clear_cache
from ctsp_agents._kernels.heuristics import AH, INSERT2OPT, NN, NN2OPT, RN, RN2OPT, heuristic_move
from ctsp_agents._kernels.hyper_pruned import pruned_hyper_move
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import HYPER, Workspace
from ctsp_agents._learned._kernels.choice import softmax
from ctsp_agents._learned._kernels.features import Scratch, describe
from ctsp_agents._learned._kernels.forward import Tape, Weights, forward
from ctsp_agents._search._kernels.rivals import (
    HORIZON,
    NOISE,
    RN2OPT_NOISE,
    SEARCHER,
    heuristic_chance,
    searcher_chance,
)
from ctsp_env._core.referee import play_step
from ctsp_env._core.rng import Key, fold
from ctsp_env._core.rules import start
from ctsp_env._core.types import Array, Games, board_of, state_of
from ctsp_env._jit.decorators import entry, kernel

NETWORK = -3  # The model of a strong learned rival. It is no heuristic's kind, nor HYPER.
MODELS = (NN, RN, AH, NN2OPT, RN2OPT, INSERT2OPT, HYPER, NETWORK, SEARCHER)
PRIOR = (0.28, 0.06, 0.07, 0.06, 0.05, 0.04, 0.16, 0.1, 0.18)
# Both of the last two are recognised by the network's probabilities. A searcher strays further
# from them, so it also stands for any rival that fits no other model.
NETWORK_TEMPERATURE, _SEARCHER_TEMPERATURE = 0.5, 2.0

_VERSION = 2  # Of the network's features.
_HYPER_SAMPLES = 6


class Guide(NamedTuple):
    """The network, and its latest answer."""

    weights: Weights
    scratch: Scratch
    tape: Tape
    features: Array  # float32 (1, INPUT_SIZE)
    logits: Array  # float32 (1, CHOICES)
    values: Array  # float32 (1,)
    moves: Array  # int64 (CHOICES,)
    chances: Array  # float64 (CHOICES,)


class Scripts(NamedTuple):
    """What the paper's policies need."""

    paths: Paths
    hyper: Array  # PARAMS (1,)
    workspace: Workspace


@kernel
def consult(games: Games, seat: int, guide: Guide) -> None:
    """Ask the network about a deciding seat."""
    describe(games, 0, seat, _VERSION, guide.scratch, guide.features[0], guide.moves)
    forward(guide.weights, guide.features, guide.tape, guide.logits, guide.values)


@kernel
def scripted_move(games: Games, rival: int, model: int, key: Key, scripts: Scripts) -> int:
    """The move of a heuristic or of Hyper. The draws are the key's, and not a real rival's."""
    board, state, paths = board_of(games, 0), state_of(games.states, 0), scripts.paths
    if model != HYPER:
        return heuristic_move(board, state, rival, model, key, HORIZON, paths)
    params, workspace = scripts.hyper[0], scripts.workspace
    params.seed, cached = key, workspace.cached[0]
    clear_cache(cached)
    log = games.moves[0]
    return pruned_hyper_move(board, state, log, rival, params, key, cached, paths, workspace)


@entry
def update_beliefs(
    games: Games,
    seat: int,
    first_move: int,
    key: Key,
    beliefs: Array,
    guide: Guide,
    scripts: Scripts,
) -> None:
    """Replay the game, and apply Bayes' rule for each rival's move from `first_move` on."""
    board, state, log = board_of(games, 0), state_of(games.states, 0), games.moves[0]
    logged = state.head.logged
    start(board, state)
    for city in range(board.n_cities):
        games.winners[0, city] = 0
    for index in range(logged):
        move = log[index]
        if index >= first_move and move.seat != seat:
            belief = beliefs[move.seat]
            _apply_bayes(games, move.seat, move.action, fold(key, index), belief, guide, scripts)
        if index + 1 == logged or log[index + 1].step != move.step:
            for each in range(state.head.logged, index + 1):
                state.agents[log[each].seat].action = log[each].action
            play_step(games, 0, board, state)


@kernel
def _apply_bayes(
    games: Games, rival: int, action: int, key: Key, belief: Array, guide: Guide, scripts: Scripts
) -> None:
    board, state = board_of(games, 0), state_of(games.states, 0)
    if_unknown, total = searcher_chance(board, state, rival, action), 0.0
    consult(games, rival, guide)
    for index in range(len(MODELS)):
        if belief[index] == 0:  # Ruled out from the start.
            continue
        model, chance = MODELS[index], 0.0
        by_network = model == NETWORK or model == SEARCHER
        if by_network:
            temperature = NETWORK_TEMPERATURE if model == NETWORK else _SEARCHER_TEMPERATURE
            softmax(guide.logits[0], guide.moves, temperature, guide.chances)
            for choice in range(len(guide.moves)):
                chance += guide.chances[choice] * (guide.moves[choice] == action)
        elif model == HYPER:
            for sample in range(_HYPER_SAMPLES):
                move = scripted_move(games, rival, model, fold(key, sample), scripts)
                chance += (move == action) / _HYPER_SAMPLES
        else:
            paths = scripts.paths
            chance = heuristic_chance(board, state, rival, model, action, key, paths)
        is_exact = not (model == RN2OPT or model == HYPER or by_network)
        noise = NOISE if is_exact else RN2OPT_NOISE
        # The floor lets a model recover, should the rival change its ways.
        belief[index] = max(belief[index], 1e-5) * ((1.0 - noise) * chance + noise * if_unknown)
        total += belief[index]
    for index in range(len(MODELS)):
        belief[index] /= total
