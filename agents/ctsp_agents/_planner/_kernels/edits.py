"""The random edits that annealing tries on the planner's route.

A route is a list of cities, and a *stop* is a place in that list. Stop 0 is where the planner
stands, and never changes. Each edit draws a stop `at`, a city near that stop's city, and a roll of
a die that chooses what to do with them.
"""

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
UNCHANGED = 0  # In place of the first changed stop.

# Each edit has a range of the die's rolls, and each name below is where its range ends.
#   Any city:         0-3 drop a stop, 4-7 drop a run, 8-10 reverse the rest, 11 start afresh.
#   Off the route:    12-23 add it before `at`, 24-39 add it after, 40-51 add a run that begins with
#                     it, 52-63 put such a run in place of some stops.
#   On the route:     12-23 and 24-31 the two forms of 2-opt, 32-35 take the short cut to it,
#                     36-55 move it or a run, 56-63 move it or a long run.
_FACES = 64
_DROP_ONE_END, _DROP_RUN_END, _REVERSE_END, _AFRESH_END = 4, 8, 11, 12
_ADD_BEFORE_END, _ADD_AFTER_END, _ADD_RUN_END = 24, 40, 52
_FIRST_TWO_OPT_END, _TWO_OPT_END, _SHORT_CUT_END, _MOVE_RUN_END = 24, 32, 36, 56
_AFRESH_EXTRA, _LONG_RUN_EXTRA = 3, 8  # Stops beyond the old route's, and beyond a usual run's.


class Surroundings(NamedTuple):
    """What the edits know of each city. All start as zeros."""

    near: Array  # int64 (n, 1 + NEAR): a count, then the nearest unclaimed cities in order
    stop: Array  # int64 (n,): its place on the route before the edit, or 0 if it has none
    added_in: Array  # int64 (n,): the latest trial that added it


@inline
def edit(
    board: Board, state: State, around: Surroundings, route: Array, stops: int, key: Key, trial: int
) -> tuple[int, int]:
    """Change `route`. Returns its first changed stop, or UNCHANGED, and its number of stops.

    `trial` is the number of this attempt, from 1.
    """
    at = _favouring_low(stops, uniform(key, 0))  # Early stops matter most.
    rank = _favouring_low(_count_near(board, state, around, route[at]), uniform(key, 1))
    city = around.near[route[at], 1 + rank]
    roll, run = below(key, 2, _FACES), 1 + below(key, 3, MAX_ADDED)
    city_stop, stops_after = around.stop[city], stops - at - 1

    if roll < _DROP_RUN_END:
        dropped = min(1 if roll < _DROP_ONE_END else run, stops_after)
        return (at + 1 if dropped else UNCHANGED), _cut(route, stops, at + 1, dropped)
    if roll < _REVERSE_END:
        reverse(route, at + 1, stops - 1)
        return (at + 1 if stops_after > 1 else UNCHANGED), stops
    is_visited_already = 0 < city_stop <= at  # If so, starting afresh becomes a 2-opt below.
    if roll < _AFRESH_END and not is_visited_already:
        # Discard all that follows `at`, and go on by a nearest-neighbour path from the city.
        stops = first = at + 1
        wanted = min(stops_after + _AFRESH_EXTRA, MAX_STOPS - at)
        return first, _add(board, state, around, route, stops, first, city, wanted, at, trial)
    if city_stop > 0:
        return _join(route, stops, at, city_stop, roll, run, key)
    first = at if roll < _ADD_BEFORE_END and at > 0 else at + 1
    if roll >= _ADD_RUN_END:
        stops = _cut(route, stops, first, min(1 + below(key, 4, MAX_ADDED), stops_after))
    wanted = 1 if roll < _ADD_AFTER_END else run
    last_kept = len(route)  # No city of the old route may be added, even one that was just cut.
    return first, _add(board, state, around, route, stops, first, city, wanted, last_kept, trial)


@inline
def _join(
    route: Array, stops: int, at: int, there: int, roll: int, run: int, key: Key
) -> tuple[int, int]:
    """Make the cities at the stops `at` and `there` neighbours. It returns what `edit` does."""
    if there == at + 1 or there == at:
        return UNCHANGED, stops
    if roll < _TWO_OPT_END:
        # Reverse the stops between them along with the later one, or with the earlier one.
        shift = int(roll >= _FIRST_TWO_OPT_END and min(at, there) > 0)
        first = min(at, there) + 1 - shift
        reverse(route, first, max(at, there) - shift)
        return first, stops
    if roll < _SHORT_CUT_END and there > at:  # Drop the stops between them.
        return at + 1, _cut(route, stops, at + 1, there - at - 1)
    # The roll's two lowest bits serve as coins, so half of all moves take one stop.
    is_single, onwards = roll & 2 != 0, roll & 1 != 0
    if is_single:
        run = 1
    elif roll >= _MOVE_RUN_END:
        run += below(key, 4, _LONG_RUN_EXTRA)
    return _move(route, stops, at, there, run, onwards), stops


@inline
def _favouring_low(count: int, sample: float) -> int:
    """One of 0 .. count-1 from a uniform `sample`. 0 is about three times as likely as the last."""
    return int(count * sample * (1.0 + sample) / 2.0)


@inline
def _cut(route: Array, stops: int, first: int, count: int) -> int:
    """Remove `count` stops from `first` on. Returns the number of stops."""
    for stop in range(first, stops - count):
        route[stop] = route[stop + count]
    return stops - count


@inline
def _move(route: Array, stops: int, at: int, there: int, count: int, onwards: bool) -> int:
    """Move a run of up to `count` stops to just after `at`, with the city of `there` leading.

    The run goes from `there` onwards or backwards. Reversals swap it with the stops in between, so
    that no spare array is needed. Returns the first changed stop.
    """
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
        route[place], around.added_in[city] = city, trial
        stops += 1
        if place == first + count - 1:
            break
        here, city = city, NO_CITY
        for rank in range(_count_near(board, state, around, here)):
            other = around.near[here, 1 + rank]
            if not 0 < around.stop[other] <= last_kept and around.added_in[other] != trial:
                city = other
                break
        if city == NO_CITY:
            break
    return min(stops, MAX_STOPS)


@inline
def _count_near(board: Board, state: State, around: Surroundings, city: int) -> int:
    """How many cities `around.near` lists for this one. They are found on first use."""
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
