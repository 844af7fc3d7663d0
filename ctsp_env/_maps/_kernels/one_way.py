"""`tasks.one_way_map` for many games at once.

The lengths are that function's to the bit. The positions are those of `positions.flat_positions`
but for rounding: its eigensolver alone takes longer than ten games against `nn`.
"""

import math
from typing import NamedTuple

import numpy as np

from ctsp_env._core.map_stats import measure_map
from ctsp_env._core.types import EAST, NORTH, Array, Games, board_of
from ctsp_env._jit.decorators import entry, inline, kernel
from ctsp_env._jit.simd import BLOCK, block_flags, filled, greatest, load, store_rows, where
from ctsp_env._maps._kernels.numpy_draws import POOL, fill_random, leaps_for

_N = 20  # Cities.
_WIDTH = -(-_N // BLOCK) * BLOCK  # Rows are padded to whole blocks.
_CACHE_LINE = 64
_TOLERANCE = 1e-14  # Of an eigenvector's residual, as a share of the largest eigenvalue.
_MAX_ROUNDS = 10_000  # Most maps need two or three.
_LEAPS = leaps_for(_N * (2 + _N))


class Room(NamedTuple):
    """The kernel's working memory."""

    pool: Array  # uint64 (POOL,)
    draws: Array  # The places, and then each road's factor.
    lengths: Array  # (_N, _WIDTH)
    gram: Array  # (_N, _WIDTH)
    axes: Array  # (2, _WIDTH): the places, which turn into the Gram matrix's top eigenvectors
    images: Array  # (2, _WIDTH)


def new_room() -> Room:
    count = (2 * _N + 4) * _WIDTH
    spare = np.zeros(count + _CACHE_LINE // 8)
    rows = spare[-spare.ctypes.data % _CACHE_LINE // 8 :][:count].reshape(-1, _WIDTH)
    tables = rows[:_N], rows[_N:-4], rows[-4:-2], rows[-2:]
    return Room(np.zeros(POOL, np.uint64), np.zeros(_N * (2 + _N)), *tables)


@entry
def draw_one_way(games: Games, slots: Array, seeds: Array, probes: Array, room: Room) -> None:
    """Give new games their seeds' lengths and positions. Each game needs a table of its own."""
    for index in range(len(slots)):
        board = board_of(games, slots[index])
        fill_random(seeds[index], _LEAPS, room.pool, room.draws)
        _fill_lengths(room.draws, room.axes, room.lengths)
        longest = filled(0.0)
        for origin in range(_N):
            for first in range(0, _N, BLOCK):
                lengths = load(room.lengths[origin], first)
                store_rows(board.table[origin], first, (lengths,))
                longest = max(longest, lengths)
        _fill_gram(room.lengths, room.images[0], room.gram)
        values = _top_eigenpairs(room.gram, room.axes, room.images)
        _place(room.axes[0], values[0], probes[0], board.cities[EAST])
        _place(room.axes[1], values[1], probes[1], board.cities[NORTH])
        measure_map(board)
        board.map.longest_trip = greatest(longest)


@inline
def _check_width(table: Array) -> None:
    if table.shape[1] != _WIDTH:  # From here on the compiler knows it.
        raise ValueError("the room must come from new_room")


@kernel
def _fill_lengths(draws: Array, places: Array, lengths: Array) -> None:
    _check_width(places)
    _check_width(lengths)
    for city in range(_N):
        places[0, city], places[1, city] = 100.0 * draws[2 * city], 100.0 * draws[2 * city + 1]
    for first in range(0, _N, BLOCK):
        x, y = load(places[0], first), load(places[1], first)
        is_city = block_flags((1 << _N - first) - 1)
        for origin in range(_N):
            east, north = x - places[0, origin], y - places[1, origin]
            factor = 0.6 + 0.8 * load(draws, _N * (2 + origin) + first)
            direct = where(is_city, math.sqrt(east * east + north * north) * factor, 0.0)
            store_rows(lengths[origin], first, (direct,))
    for stop in range(_N):
        for first in range(0, _N, BLOCK):
            onward = load(lengths[stop], first)
            for origin in range(_N):
                shortest = min(load(lengths[origin], first), lengths[origin, stop] + onward)
                store_rows(lengths[origin], first, (shortest,))


@kernel
def _fill_gram(lengths: Array, means: Array, gram: Array) -> None:
    """The doubly centred squares of the mean of each trip's two directions, times -1/2."""
    _check_width(lengths)
    _check_width(gram)
    for row in range(_N):
        for column in range(_N):
            gram[row, column] = lengths[column, row]
    for first in range(0, _N, BLOCK):
        sums = filled(0.0)
        for row in range(_N):
            both_ways = load(lengths[row], first) + load(gram[row], first)
            squares = -0.125 * both_ways * both_ways
            store_rows(gram[row], first, (squares,))
            sums = sums + squares
        store_rows(means, first, (sums * (1.0 / _N),))
    mean = 0.0
    for row in range(_N):
        mean += means[row] * (1.0 / _N)
    for first in range(0, _N, BLOCK):
        offsets = mean - load(means, first)
        for row in range(_N):
            store_rows(gram[row], first, (load(gram[row], first) + (offsets - means[row]),))


@kernel
def _top_eigenpairs(gram: Array, axes: Array, images: Array) -> tuple[float, float]:
    """Subspace iteration. It leaves the unit eigenvectors in `axes`, and returns their values."""
    _check_width(gram)
    _check_width(axes)
    _check_width(images)
    larger = smaller = 0.0
    for _ in range(_MAX_ROUNDS):
        for _ in range(6):
            _multiply(gram, axes, images)
            _multiply(gram, images, axes)
        _orthonormalise(axes)
        _multiply(gram, axes, images)
        # Turn the pair within its plane until the matrix is diagonal there.
        xx, xy, yy = _products(axes, images)
        half = (xx - yy) / 2.0
        radius = math.sqrt(half * half + xy * xy)
        larger, smaller = (xx + yy) / 2.0 + radius, (xx + yy) / 2.0 - radius
        cos, sin = (radius + half, xy) if half >= 0.0 else (xy, radius - half)
        unit = 1.0 / math.sqrt(cos * cos + sin * sin)
        _mix(axes, cos * unit, sin * unit, -sin * unit, cos * unit)
        _mix(images, cos * unit, sin * unit, -sin * unit, cos * unit)
        error = 0.0
        for city in range(_N):
            x, y = (
                images[0, city] - larger * axes[0, city],
                images[1, city] - smaller * axes[1, city],
            )
            error = max(error, max(abs(x), abs(y)))
        if error <= _TOLERANCE * larger:
            break
    return larger, smaller


@inline
def _multiply(gram: Array, pair: Array, images: Array) -> None:
    for first in range(0, _N, BLOCK):
        x = y = filled(0.0)
        for city in range(_N):
            column = load(gram[city], first)
            x, y = x + column * pair[0, city], y + column * pair[1, city]
        store_rows(images[0], first, (x,))
        store_rows(images[1], first, (y,))


@inline
def _orthonormalise(pair: Array) -> None:
    xx, xy, _ = _products(pair, pair)
    _mix(pair, 1.0 / math.sqrt(xx), 0.0, -xy / xx, 1.0)
    _, xy, yy = _products(pair, pair)  # Once leaves too much rounding on a long, thin map.
    unit = 1.0 / math.sqrt(yy - xy * xy)
    _mix(pair, 1.0, 0.0, -xy * unit, unit)


@inline
def _products(a: Array, b: Array) -> tuple[float, float, float]:
    xx = xy = yy = 0.0
    for city in range(_N):
        xx += a[0, city] * b[0, city]
        xy += a[0, city] * b[1, city]
        yy += a[1, city] * b[1, city]
    return xx, xy, yy


@inline
def _mix(pair: Array, xx: float, xy: float, yx: float, yy: float) -> None:
    """Multiply a pair of rows by a matrix of 2 x 2."""
    for first in range(0, _N, BLOCK):
        x, y = load(pair[0], first), load(pair[1], first)
        store_rows(pair[0], first, (x * xx + y * xy,))
        store_rows(pair[1], first, (x * yx + y * yy,))


@inline
def _place(axis: Array, value: float, probe: Array, positions: Array) -> None:
    side = 0.0
    for city in range(_N):
        side += probe[city] * axis[city]
    scale = math.copysign(math.sqrt(max(value, 0.0)), side)
    for city in range(_N):
        positions[city] = axis[city] * scale
