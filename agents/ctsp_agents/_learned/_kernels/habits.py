"""What a rival's latest moves say about its way of playing."""

import math

import numpy as np

from ctsp_agents._learned._kernels.layout import GAME
from ctsp_env._core.distance import distance
from ctsp_env._core.rules import wait_action
from ctsp_env._core.types import Array, Board, State
from ctsp_env._jit.decorators import inline, kernel
from ctsp_env._jit.simd import trailing_zeros

_MOVES = 8  # How many are looked at.
_NEARLY = 1.2  # A trip this many times the shortest counts as nearly as near.


@kernel
def describe_habits(board: Board, state: State, log: Array, rival: int, header: Array) -> None:
    moves = trips = greedy = nearly_greedy = 0
    for index in range(state.head.logged - 1, -1, -1):
        if moves == _MOVES:
            break
        move = log[index]
        if move.seat == rival:
            moves += 1
            if move.action < wait_action(board):
                length = distance(board, move.origin, move.action)
                shortest = _shortest_trip(board, state, log, index)
                trips, greedy = trips + 1, greedy + (length <= shortest)
                nearly_greedy += length <= _NEARLY * shortest
    header[GAME.rival_moves] = 2 * moves / _MOVES - 1
    header[GAME.rival_greed] = 2 * (2 * greedy - trips) / (trips + 1)
    header[GAME.rival_near_greed] = 2 * (2 * nearly_greedy - trips) / (trips + 1)
    header[GAME.rival_patience] = 3 * (moves - trips) / (moves + 1)


@inline
def _shortest_trip(board: Board, state: State, log: Array, index: int) -> float:
    """From where a logged move began, to a city that is unclaimed or was set off for later.

    Those are about the cities that were open then, and finding them needs no replay.
    """
    origin, shortest = log[index].origin, math.inf
    for later in range(index + 1, state.head.logged):
        city = log[later].action
        if city < wait_action(board) and city != origin:
            shortest = min(shortest, distance(board, origin, city))
    for word in range(len(state.unclaimed)):
        bits = np.int64(state.unclaimed[word])
        while bits:
            shortest = min(shortest, distance(board, origin, 32 * word + trailing_zeros(bits)))
            bits &= bits - 1
    return shortest
