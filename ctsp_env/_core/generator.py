"""New games from seeds. A seed's map must stay the same in every release."""

import math

import numpy as np

from ctsp_env._core.map_stats import measure_map, open_game
from ctsp_env._core.rng import Key, below, fold, uniform
from ctsp_env._core.types import (
    AXIS_X,
    AXIS_Y,
    BENEFIT,
    EAST,
    NO_CITY,
    NORTH,
    RULES,
    Array,
    Games,
    Record,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel, record_type
from ctsp_env._jit.simd import BLOCK, load, store_rows

LAYOUTS = ("uniform", "clustered", "grid", "ring")
UNIFORM, CLUSTERED, GRID, RING = range(4)
FIXED = -1  # The cities of the template, which is the map that each new game starts from.

SIDE = 100.0
CLUSTER_REACH = 15.0
# What a game's seed is folded with, to give each use of it random numbers of its own.
_PLACES, _CENTRES, _HOMES, _BENEFITS, _SPEEDS, _LATER_GAMES = range(6)

# What is drawn for each new game, and the rules that it is played by.
GENERATOR_CONFIG = record_type(
    ("benefit_low", "f8"),  # A range that ends at 0 keeps the template's values.
    ("benefit_high", "f8"),
    ("speed_low", "f8"),
    ("speed_high", "f8"),
    ("layout", "i1"),
    ("draw_homes", "?"),
    ("rules", RULES),
)


@entry
def derive_seed(stream: Key, number: int) -> Key:
    """The seed of a stream's game. Game 0 has the stream's own seed."""
    return fold(fold(stream, _LATER_GAMES), number) if number > 0 else stream


@entry
def derive_seeds(streams: Array, numbers: Array, seeds: Array) -> None:
    for index in range(len(seeds)):
        seeds[index] = derive_seed(streams[index], numbers[index])


@entry
def generate(games: Games, slots: Array, seeds: Array, template: Games, configs: Array) -> None:
    for index in range(len(slots)):
        generate_game(games, slots[index], seeds[index], template, configs[0])


@kernel
def generate_game(games: Games, slot: int, seed: Key, template: Games, config: Record) -> None:
    """Start the template's game in a slot, with what `config` says to draw from the seed."""
    games.maps[slot] = template.maps[0]
    games.maps[slot].tabulated &= games.tables.shape[1] > 0
    board = board_of(games, slot)
    state = copy_state(state_of(template.states, 0), games.states, slot)
    for row in range(len(board.cities)):
        for first in range(0, board.n_cities, BLOCK):
            store_rows(board.cities[row], first, (load(template.cities[0, row], first),))
    for city in range(board.n_cities):
        games.winners[slot, city] = 0
        if board.neighbours.shape[1] > 0:
            board.neighbours[city, 0] = NO_CITY
    if config.layout != FIXED:
        _place_cities(board.cities, config.layout, seed)
        measure_map(board)
    _draw_options(board.cities, state.agents, config, seed)
    state.head.seed = seed
    state.head.rules = config.rules
    open_game(board, state)


@kernel
def _place_cities(cities: Array, layout: int, seed: Key) -> None:
    n = cities.shape[1]
    key = fold(seed, _PLACES)
    columns = math.ceil(math.sqrt(n))
    for city in range(n):
        if layout == UNIFORM:
            x, y = SIDE * uniform(key, 2 * city), SIDE * uniform(key, 2 * city + 1)
        elif layout == CLUSTERED:
            x, y = _in_a_cluster(fold(seed, _CENTRES), max(2, (columns + 1) // 2), fold(key, city))
        elif layout == GRID:
            spacing = SIDE / (columns - 1)
            x, y = spacing * (city % columns), spacing * (city // columns)
        else:
            angle = 2.0 * math.pi * city / n
            x, y = _on_ring(math.cos(angle)), _on_ring(math.sin(angle))
        cities[AXIS_X, city] = cities[EAST, city] = x
        cities[AXIS_Y, city] = cities[NORTH, city] = y


@inline
def _on_ring(wave: float) -> float:
    # Rounded, since the last bit of a sine differs between platforms.
    return np.floor(SIDE / 2.0 * (1.0 + wave) * 2.0**32 + 0.5) / 2.0**32


@inline
def _in_a_cluster(centres: Key, clusters: int, key: Key) -> tuple[float, float]:
    cluster = below(key, 0, clusters)
    centre_x, centre_y = uniform(centres, 2 * cluster), uniform(centres, 2 * cluster + 1)
    return _near(centre_x, key, 1), _near(centre_y, key, 4)


@inline
def _near(centre: float, key: Key, counter: int) -> float:
    """A coordinate in the square, in a bell around the centre: the sum of three uniform draws."""
    bell = uniform(key, counter) + uniform(key, counter + 1) + uniform(key, counter + 2)
    return (SIDE - 2.0 * CLUSTER_REACH) * centre + 2.0 * CLUSTER_REACH * bell / 3.0


@kernel
def _draw_options(cities: Array, agents: Array, config: Record, seed: Key) -> None:
    if config.draw_homes:
        key = fold(seed, _HOMES)
        seat = attempt = 0
        while seat < len(agents):
            agents[seat].home = below(key, attempt, cities.shape[1])
            attempt += 1
            is_free = True
            for earlier in range(seat):
                is_free &= agents[earlier].home != agents[seat].home
            seat += is_free
    if config.benefit_high > 0.0:
        key, width = fold(seed, _BENEFITS), config.benefit_high - config.benefit_low
        for city in range(cities.shape[1]):
            cities[BENEFIT, city] = config.benefit_high - width * uniform(key, city)
    if config.speed_high > 0.0:
        key, width = fold(seed, _SPEEDS), config.speed_high - config.speed_low
        for seat in range(len(agents)):
            agents[seat].speed = config.speed_high - width * uniform(key, seat)
