"""Ways into the compiled Hyper's own kernels. Each reads the game in slot 0 of `games`."""

from ctsp_agents._kernels.beliefs import (
    bayes,
    most_probable,
    sample_key,
    takes_destination,
)
from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.heuristics import build_path, heuristic_move
from ctsp_agents._kernels.hyper import best_paying, imaginary_tour
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import Workspace
from ctsp_env._core.rng import Key, decision_key, fold
from ctsp_env._core.types import Array, Games, board_of, state_of
from ctsp_env._jit.decorators import entry


@entry
def read_choice(games: Games, seed: Key, seat: int, rival: int, action: int) -> tuple[bool, Key]:
    """Whether the choice takes another's destination, and the key of its likelihoods' samples."""
    board, past = board_of(games, 0), state_of(games.states, 0)
    return takes_destination(board, past, action), sample_key(seed, past, seat, rival)


@entry
def chance_under_rn(games: Games, rival: int, action: int) -> float:
    return rn_chance(board_of(games, 0), state_of(games.states, 0), rival, action)


@entry
def update_belief(belief: Array, likelihoods: Array, n_cities: int) -> None:
    bayes(belief, likelihoods, n_cities)


@entry
def likeliest(belief: Array) -> int:
    return most_probable(belief)


@entry
def richest(payoffs: Array) -> int:
    return best_paying(payoffs)


@entry
def fill_tour_keys(games: Games, seed: Key, seat: int, kind: int, draw: int, keys: Array) -> None:
    """The key of each player's draws in one imaginary tour."""
    key = fold(fold(decision_key(seed, state_of(games.states, 0), seat), kind), draw)
    for player in range(len(keys)):
        keys[player] = key if player == seat else fold(key, -1 - player)


@entry
def move_of(games: Games, seat: int, kind: int, key: Key, horizon: int, paths: Paths) -> int:
    board, state = board_of(games, 0), state_of(games.states, 0)
    return heuristic_move(board, state, seat, kind, key, horizon, paths)


@entry
def path_of(games: Games, seat: int, kind: int, key: Key, horizon: int, paths: Paths) -> int:
    board, state = board_of(games, 0), state_of(games.states, 0)
    return build_path(board, state, seat, kind, key, horizon, paths)


@entry
def tour_of(
    games: Games, seat: int, kind: int, key: Key, horizon: int, paths: Paths, workspace: Workspace
) -> tuple[float, int]:
    board, state = board_of(games, 0), state_of(games.states, 0)
    return imaginary_tour(board, state, seat, kind, key, horizon, paths, workspace)
