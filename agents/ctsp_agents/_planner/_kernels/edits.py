"""Random changes to a route, each of which joins a stop to a city near it."""

from typing import NamedTuple

from ctsp_agents._kernels.nearest import has_neighbours
from ctsp_agents._kernels.paths import reverse
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, below, uniform
from ctsp_env._core.rules import is_unclaimed
from ctsp_env._core.types import NEIGHBOURS, NO_CITY, Array, Board, State
from ctsp_env._jit.decorators import inline, kernel

NEAR = 10  # How many of a stop's nearest unclaimed cities it may be joined to.
MAX_STOPS = 192
MAX_ADDED = 4  # By one edit, so a route's arrays are this much longer than MAX_STOPS.
UNCHANGED = 0


class Surroundings(NamedTuple):
    """What the edits know of each city. All start as zeros."""

    near: Array  # int64 (n, 1 + NEAR): a count, then the nearest unclaimed cities in order
    stop: Array  # int64 (n,): its place on the route, or 0
    mark: Array  # int64 (n,): the latest trial that added it


@inline
def edit(
    board: Board, state: State, around: Surroundings, route: Array, stops: int, key: Key, trial: int
) -> tuple[int, int]:
    """Change `route`. Returns its first changed stop, or UNCHANGED, and its number of stops."""
    sample = uniform(key, 0)
    at = int(stops * sample * (1.0 + sample) / 2.0)  # Early stops matter most.
    city = _a_near_city(board, state, around, route[at], uniform(key, 1))
    there, kind, many = around.stop[city], below(key, 2, 64), 1 + below(key, 3, MAX_ADDED)
    following = stops - at - 1

    if kind < 8:  # Drop some stops.
        dropped = min(1 if kind < 4 else many, following)
        return at + 1 if dropped else UNCHANGED, _cut(route, stops, at + 1, dropped)
    if kind < 11:  # Turn the rest of the route round.
        reverse(route, at + 1, stops - 1)
        return at + 1 if following > 1 else UNCHANGED, stops
    if kind == 11 and not 0 < there <= at:  # Go another way altogether.
        wanted = min(following + 3, MAX_STOPS - at)
        return at + 1, _add(board, state, around, route, at + 1, at + 1, city, wanted, at, trial)
    if there == 0:  # Add a city or a few, perhaps in place of some.
        first = at if kind < 24 and at > 0 else at + 1
        if kind >= 52:
            stops = _cut(route, stops, first, min(1 + below(key, 4, MAX_ADDED), following))
        wanted = many if kind >= 40 else 1
        return first, _add(
            board, state, around, route, stops, first, city, wanted, len(route), trial
        )
    if there == at + 1 or there == at:
        return UNCHANGED, stops
    if kind < 32:  # 2-opt, joining the two by either of its new edges.
        shift = int(kind >= 24 and min(at, there) > 0)
        first = min(at, there) + 1 - shift
        reverse(route, first, max(at, there) - shift)
        return first, stops
    if kind < 36 and there > at:  # Take the short cut.
        return at + 1, _cut(route, stops, at + 1, there - at - 1)
    moved = 1 if kind & 2 else many if kind < 56 else many + below(key, 4, 8)
    return _move(route, stops, at, there, moved, kind & 1 == 1), stops


@inline
def _cut(route: Array, stops: int, first: int, count: int) -> int:
    for stop in range(first, stops - count):
        route[stop] = route[stop + count]
    return stops - count


@inline
def _move(route: Array, stops: int, at: int, there: int, count: int, onwards: bool) -> int:
    """Put up to `count` stops after `at`, from `there` onwards or backwards."""
    low, high = (at + 1, stops - 1) if there > at else (1, at - 1)
    begin = there if onwards else max(there - count + 1, low)
    end = min(there + count - 1, high) if onwards else there
    length = end - begin + 1
    if there > at:
        first, placed = at + 1, at + 1
        reverse(route, first, end)
        reverse(route, first + length, end)
    else:
        first, placed = begin, at - length + 1
        reverse(route, first, at)
        reverse(route, first, at - length)
    if onwards:
        reverse(route, placed, placed + length - 1)
    return first


@kernel
def _add(
    board: Board,
    state: State,
    around: Surroundings,
    route: Array,
    stops: int,
    first: int,
    city: int,
    count: int,
    last_kept: int,
    trial: int,
) -> int:
    """Insert `city` and then nearest free cities, `count` in all. Returns the number of stops.

    A city is free if it was not on the route up to the stop `last_kept`.
    """
    for place in range(first, first + count):
        for stop in range(stops, place, -1):
            route[stop] = route[stop - 1]
        route[place], around.mark[city] = city, trial
        stops += 1
        if place == first + count - 1:
            break
        here, city = city, NO_CITY
        for rank in range(_count_near(board, state, around, here)):
            other = around.near[here, 1 + rank]
            if not 0 < around.stop[other] <= last_kept and around.mark[other] != trial:
                city = other
                break
        if city == NO_CITY:
            break
    return min(stops, MAX_STOPS)


@inline
def _a_near_city(board: Board, state: State, around: Surroundings, city: int, sample: float) -> int:
    rank = int(_count_near(board, state, around, city) * sample * (1.0 + sample) / 2.0)
    return around.near[city, 1 + rank]


@inline
def _count_near(board: Board, state: State, around: Surroundings, city: int) -> int:
    if around.near[city, 0] == 0:
        _list_near(board, state, city, around.near[city])
    return around.near[city, 0]


@kernel
def _list_near(board: Board, state: State, origin: int, near: Array) -> None:
    found = 0
    if has_neighbours(board, state, origin):
        for rank in range(NEIGHBOURS):
            city = board.neighbours[origin, rank]
            if found < NEAR and is_unclaimed(state, city):
                found += 1
                near[found] = city
    if found < NEAR:
        found = 0
        for city in range(board.n_cities):
            if city == origin or not is_unclaimed(state, city):
                continue
            length = distance(board, origin, city)
            if found < NEAR or length < distance(board, origin, near[found]):
                rank = found = min(found + 1, NEAR)
                while rank > 1 and length < distance(board, origin, near[rank - 1]):
                    near[rank] = near[rank - 1]
                    rank -= 1
                near[rank] = city
    near[0] = found
