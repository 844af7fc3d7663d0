"""What is worked out once for each map: its distance table and its scales."""

import math

from ctsp_env._core.distance import MATRIX, distance, squared_gap, tabulate
from ctsp_env._core.rules import is_unclaimed, start
from ctsp_env._core.types import (
    BENEFIT,
    EAST,
    NORTH,
    Array,
    Board,
    Games,
    State,
    board_of,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel
from ctsp_env._jit.simd import BLOCK, block_flags, filled, greatest, load, where


@kernel
def measure_map(board: Board) -> None:
    """Fill in the distances, centre and extent; and the longest trip, if the map is Euclidean."""
    if board.tabulated and board.map.metric != MATRIX:
        tabulate(board, board.table)
    _frame(board)
    if board.euclidean:
        board.map.longest_trip = board.map.diameter


@inline
def _frame(board: Board) -> None:
    cities = board.cities
    west = south = math.inf
    east = north = -math.inf
    for city in range(board.n_cities):
        west, east = min(west, cities[EAST, city]), max(east, cities[EAST, city])
        south, north = min(south, cities[NORTH, city]), max(north, cities[NORTH, city])
    board.map.middle_east, board.map.middle_north = (west + east) / 2.0, (south + north) / 2.0

    widest = 0.0  # Squared, like every length here.
    for first in range(0, board.n_cities, BLOCK):
        count = min(BLOCK, board.n_cities - first)
        x, y, is_city = (
            load(cities[EAST], first),
            load(cities[NORTH], first),
            block_flags((1 << count) - 1),
        )
        # No city is farther away than the box's farthest corner, which rules most blocks out.
        across, along = max(x - west, east - x), max(y - south, north - y)
        if greatest(where(is_city, across * across + along * along, 0.0)) > widest:
            farthest = filled(widest)
            for origin in range(first + count):
                farthest = max(farthest, squared_gap(cities, origin, x, y))
            widest = greatest(where(is_city, farthest, 0.0))
    board.map.diameter = math.sqrt(widest)


@inline
def open_game(board: Board, state: State) -> None:
    """Start a game on a measured map, and note what there is to win."""
    start(board, state)
    top = total = 0.0
    for city in range(board.n_cities):
        if is_unclaimed(state, city):
            top = max(top, board.cities[BENEFIT, city])
            total += board.cities[BENEFIT, city]
    board.map.top_benefit, board.map.total_benefit = top, total


@entry
def measure_single_map(games: Games) -> None:
    measure_map(board_of(games, 0))
    open_game(board_of(games, 0), state_of(games.states, 0))


@entry
def longest_trip_from(games: Games, first: int, last: int) -> float:
    """The longest trip by formula that joins one of the cities first .. last-1 to a lower one."""
    board = board_of(games, 0)
    longest = 0.0
    for origin in range(first, last):
        for city in range(origin):
            longest = max(longest, distance(board, origin, city))
    return longest


@entry
def measure_pairs(games: Games, origins: Array, cities: Array, lengths: Array) -> None:
    board = board_of(games, 0)
    for index in range(len(lengths)):
        lengths[index] = distance(board, origins[index], cities[index])
