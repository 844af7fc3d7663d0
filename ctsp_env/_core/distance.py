"""Distance between two cities, under every metric."""

import math
from typing import NamedTuple

import numpy as np

from ctsp_env._core.types import AXIS_X, AXIS_Y, AXIS_Z, EAST, NORTH, Array, Board, unsigned
from ctsp_env._jit.decorators import inline, kernel
from ctsp_env._jit.simd import BLOCK, Simd, filled, load, store_rows, with_lane

# All from "euc_2d" on are TSPLIB's edge-weight types, with its rounding (Reinelt, 1995).
METRICS = (
    *("euclidean", "matrix", "great_circle"),
    *("euc_2d", "ceil_2d", "att", "geo", "man_2d", "max_2d"),
    *("euc_3d", "man_3d", "max_3d", "xray1", "xray2"),
)
MATRIX, GREAT_CIRCLE, EUC_2D, CEIL_2D, ATT, GEO, MAN_2D, MAX_2D = range(1, 9)
EUC_3D, MAN_3D, MAX_3D, XRAY1, XRAY2 = range(9, 14)

EARTH_RADIUS = 6371.0088  # The mean, in kilometres.
TSPLIB_EARTH_RADIUS = 6378.388
TSPLIB_PI = 3.141592


class Point(NamedTuple):
    x: float
    y: float
    z: float


@inline
def distance(board: Board, origin: int, city: int) -> float:
    if board.tabulated:
        return board.table[unsigned(origin), unsigned(city)]
    return measure(board, origin, city)


@inline
def measure(board: Board, origin: int, city: int) -> float:
    """The distance by the map's formula."""
    cities = board.cities
    if board.euclidean:
        return math.sqrt(
            squared_gap(cities, origin, cities[EAST, unsigned(city)], cities[NORTH, unsigned(city)])
        )
    return 0.0 if origin == city else _by_metric(board.map.metric, cities, origin, city)


@inline
def squared_gap(cities: Array, origin: int, east: Simd, north: Simd) -> Simd:
    """The square of the straight line from `origin` to a position, or to several at once."""
    dx, dy = cities[EAST, unsigned(origin)] - east, cities[NORTH, unsigned(origin)] - north
    return dx * dx + dy * dy


@inline
def distances_from(board: Board, origin: int, first: int) -> Simd:
    """From `origin` to each city of the block that starts at `first`."""
    if board.tabulated and not board.euclidean:
        return load(board.table[origin], first)
    return _measure_block(board, origin, first)


@inline
def _measure_block(board: Board, origin: int, first: int) -> Simd:
    if board.euclidean:
        east, north = load(board.cities[EAST], first), load(board.cities[NORTH], first)
        return math.sqrt(squared_gap(board.cities, origin, east, north))
    lengths = filled(0.0)
    for lane in range(min(BLOCK, board.n_cities - first)):
        lengths = with_lane(lengths, lane, measure(board, origin, first + lane))
    return lengths


@inline
def distances_to(board: Board, city: int, first: int) -> Simd:
    """To `city` from each city of the block that starts at `first`."""
    if board.euclidean or board.map.symmetric:
        return distances_from(board, city, first)
    lengths = filled(0.0)
    for lane in range(min(BLOCK, board.n_cities - first)):
        lengths = with_lane(lengths, lane, board.table[first + lane, city])
    return lengths


@kernel
def tabulate(board: Board, table: Array) -> None:
    """Fill `table` by the map's formula."""
    for origin in range(board.n_cities):
        for first in range(0, board.n_cities, BLOCK):
            store_rows(table[origin], first, (_measure_block(board, origin, first),))


@kernel
def _by_metric(metric: int, cities: Array, origin: int, city: int) -> float:
    a, b = _point(cities, origin), _point(cities, city)
    dx, dy, dz = abs(a.x - b.x), abs(a.y - b.y), abs(a.z - b.z)
    if metric == EUC_2D or metric == EUC_3D:
        return _nearest_whole(math.sqrt(dx * dx + dy * dy + dz * dz))
    if metric == CEIL_2D:
        return np.ceil(math.sqrt(dx * dx + dy * dy))
    if metric == ATT:
        return np.ceil(math.sqrt((dx * dx + dy * dy) / 10.0))
    if metric == MAN_2D or metric == MAN_3D:
        return _nearest_whole(dx + dy + dz)
    if metric == MAX_2D or metric == MAX_3D:
        return _nearest_whole(max(dx, dy, dz))
    if metric == GEO:
        return _tsplib_geo(a, b)
    if metric == GREAT_CIRCLE:
        return _great_circle(a, b)
    turn = min(dx, abs(dx - 360.0))
    if metric == XRAY1:
        return _nearest_whole(100.0 * max(turn, dy, dz))
    return _nearest_whole(100.0 * max(turn / 1.25, dy / 1.5, dz / 1.15))


@inline
def _point(cities: Array, city: int) -> Point:
    return Point(cities[AXIS_X, city], cities[AXIS_Y, city], cities[AXIS_Z, city])


@inline
def _nearest_whole(length: float) -> float:
    return np.floor(length + 0.5)


@inline
def _tsplib_radians(degrees_dot_minutes: float) -> float:
    degrees = np.trunc(degrees_dot_minutes)
    return TSPLIB_PI * (degrees + 5.0 * (degrees_dot_minutes - degrees) / 3.0) / 180.0


@inline
def _tsplib_geo(a: Point, b: Point) -> float:
    latitude_a, latitude_b = _tsplib_radians(a.x), _tsplib_radians(b.x)
    q1 = math.cos(_tsplib_radians(a.y) - _tsplib_radians(b.y))
    q2 = math.cos(latitude_a - latitude_b)
    q3 = math.cos(latitude_a + latitude_b)
    cosine = max(-1.0, min(1.0, 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3)))
    return np.floor(TSPLIB_EARTH_RADIUS * math.acos(cosine) + 1.0)


@inline
def _great_circle(a: Point, b: Point) -> float:
    """Kilometres between (latitude, longitude) pairs in degrees, by the haversine formula."""
    across = math.sin(math.radians(a.x - b.x) / 2.0)
    along = math.sin(math.radians(a.y - b.y) / 2.0)
    narrowing = math.cos(math.radians(a.x)) * math.cos(math.radians(b.x))
    haversine = across * across + narrowing * along * along
    return 2.0 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(haversine)))
