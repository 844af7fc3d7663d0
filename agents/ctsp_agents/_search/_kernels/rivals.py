"""Models of a rival, and the chance that each gives to a move that the rival has made."""

import math

from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.heuristics import RN, RN2OPT, heuristic_move
from ctsp_agents._kernels.nearest import is_open
from ctsp_agents._kernels.paths import Paths
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, fold
from ctsp_env._core.rules import is_unclaimed, wait_action
from ctsp_env._core.types import (
    Array,
    Board,
    State,
)
from ctsp_env._jit.decorators import inline, kernel

SEARCHER = -1  # The model of a rival that searches for its own best play.
HORIZON = 30  # The heuristics' own.
RN2OPT_SAMPLES = 6
NOISE = 0.01  # The share of a heuristic's choices that may look like a searcher's.
RN2OPT_NOISE = 0.1  # More, since a few samples miss some of its choices.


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
