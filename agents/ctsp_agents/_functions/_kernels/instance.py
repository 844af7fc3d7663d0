"""`game.instance` in compiled code. Each member gives what that of `ctsp_env.Instance` does."""

from typing import Any

import numpy as np

from ctsp_agents._functions._kernels.question import question
from ctsp_env._core.distance import EUC_3D, MATRIX, distance
from ctsp_env._core.types import AXIS_X, BENEFIT, EAST, Array, Board
from ctsp_env._game import fill_lengths
from ctsp_env._jit.decorators import inline
from ctsp_env._jit.users.handles import by_dimensions, handle, integer


@handle("instance")
class CompiledInstance:
    @property
    def n_cities(self) -> int:
        return question(self).board.n_cities

    @property
    def n_agents(self) -> int:
        return len(question(self).state.agents)

    @property
    def homes(self) -> Array:
        return question(self).state.agents["home"].astype(np.int64)

    @property
    def speeds(self) -> Array:
        return question(self).state.agents["speed"]

    @property
    def benefit(self) -> Array:
        return question(self).board.cities[BENEFIT]

    @property
    def cost_per_distance(self) -> float:
        return question(self).board.map.cost_per_distance

    @property
    def longest_trip(self) -> float:
        return question(self).board.map.longest_trip

    @property
    def positions(self) -> Array:
        return question(self).board.cities[EAST : EAST + 2].T

    @property
    def coords(self) -> Array:
        board = question(self).board
        rows = board.cities[AXIS_X : AXIS_X + 2 + (board.map.metric >= EUC_3D)]
        if board.map.metric == MATRIX and not rows.any():
            raise ValueError("the map may have no coords, and only Python can tell")
        return rows.T

    def distance(self, i: Any, j: Any) -> Any:
        return distances(self, i, j)


@by_dimensions
def distances(origins: int, cities: int) -> Any:
    return {(0, 0): _between, (0, 1): _from_one}.get((origins, cities), _broadcast)


def _between(game: Any, origin: int, city: int) -> float:
    board = question(game).board
    return distance(board, _checked(board, origin), _checked(board, city))


def _from_one(game: Any, origin: int, cities: Any) -> Array:
    board, lengths = question(game).board, np.empty(len(cities))
    if not fill_lengths(board, _checked(board, origin), np.asarray(cities), lengths):
        raise ValueError("no such city")
    return lengths


def _broadcast(game: Any, origins: Any, cities: Any) -> Array:
    i, j = np.asarray(origins), np.asarray(cities)
    board, lengths = question(game).board, np.empty((i + j).shape)
    flat = lengths.reshape(-1)
    for index, (origin, city) in enumerate(zip((i + 0 * j).flat, (j + 0 * i).flat)):  # noqa: B905
        flat[index] = distance(board, _checked(board, origin), _checked(board, city))
    return lengths


@inline
def _checked(board: Board, city: int) -> int:
    if np.uint64(city) >= np.uint64(board.n_cities):
        raise ValueError("no such city")
    return integer(city)
