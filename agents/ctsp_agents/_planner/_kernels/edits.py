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

# The die has 64 faces. A roll below each of these numbers, and not below the one before, gives:
_FACES = 64
_DROP_ONE, _DROP_SOME, _REVERSE_REST, _START_AFRESH = 4, 8, 11, 12
# Higher rolls join the near city to `at`. If that city is not on the route:
_ADD_BEFORE, _ADD_AFTER, _ADD_SOME = 24, 40, 52  # And from there, add some in place of others.
# If it is on the route:
_TWO_OPT, _TWO_OPT_EARLIER, _SHORT_CUT, _MOVE_SOME = 24, 32, 36, 56  # And then, move many.


class Surroundings(NamedTuple):
    """What the edits know of each city. All start as zeros."""

    near: Array  # int64 (n, 1 + NEAR): a count, then the nearest unclaimed cities in order
    stop: Array  # int64 (n,): its place on the route before the edit, or 0 if it has none
    mark: Array  # int64 (n,): the latest trial that added it


@inline
def edit(
    board: Board, state: State, around: Surroundings, route: Array, stops: int, key: Key, trial: int
) -> tuple[int, int]:
    """Change `route`. Returns its first changed stop, or UNCHANGED, and its number of stops."""
    at = _favouring_low(stops, uniform(key, 0))  # Early stops matter most.
    rank = _favouring_low(_count_near(board, state, around, route[at]), uniform(key, 1))
    city = around.near[route[at], 1 + rank]
    roll, some = below(key, 2, _FACES), 1 + below(key, 3, MAX_ADDED)
    there, following = around.stop[city], stops - at - 1

    if roll < _DROP_SOME:
        dropped = min(1 if roll < _DROP_ONE else some, following)
        return at + 1 if dropped else UNCHANGED, _cut(route, stops, at + 1, dropped)
    if roll < _REVERSE_REST:
        reverse(route, at + 1, stops - 1)
        return at + 1 if following > 1 else UNCHANGED, stops
    if roll < _START_AFRESH and not 0 < there <= at:
        # Replace all that follows `at` by a nearest-neighbour path from the city.
        wanted = min(following + 3, MAX_STOPS - at)
        return at + 1, _add(board, state, around, route, at + 1, at + 1, city, wanted, at, trial)
    if there > 0:
        return _join(route, stops, at, there, roll, some, key)
    first = at if roll < _ADD_BEFORE and at > 0 else at + 1
    if roll >= _ADD_SOME:
        stops = _cut(route, stops, first, min(1 + below(key, 4, MAX_ADDED), following))
    wanted = 1 if roll < _ADD_AFTER else some
    return first, _add(board, state, around, route, stops, first, city, wanted, len(route), trial)


@inline
def _join(
    route: Array, stops: int, at: int, there: int, roll: int, some: int, key: Key
) -> tuple[int, int]:
    """Make the cities at the stops `at` and `there` neighbours. It returns what `edit` does."""
    if there == at + 1 or there == at:
        return UNCHANGED, stops
    if roll < _TWO_OPT_EARLIER:
        # Reverse the stops between them along with the later one, or with the earlier one.
        shift = int(roll >= _TWO_OPT and min(at, there) > 0)
        first = min(at, there) + 1 - shift
        reverse(route, first, max(at, there) - shift)
        return first, stops
    if roll < _SHORT_CUT and there > at:  # Drop the stops between them.
        return at + 1, _cut(route, stops, at + 1, there - at - 1)
    # The roll's two lowest bits serve as coins.
    is_single, onwards = roll & 2 != 0, roll & 1 != 0
    count = 1 if is_single else some if roll < _MOVE_SOME else some + below(key, 4, 8)
    return _move(route, stops, at, there, count, onwards), stops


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
