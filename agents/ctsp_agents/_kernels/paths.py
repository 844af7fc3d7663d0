"""Building a path and shortening it, for nn2opt, rn2opt and insert2opt."""

import math
from typing import NamedTuple

import numpy as np

from ctsp_agents._kernels.greedy import nn_move_inline, rn_move
from ctsp_agents._kernels.nearest import ANY, is_open, nearest, slow_scan
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key
from ctsp_env._core.rules import before, is_unclaimed, step, strike_off
from ctsp_env._core.storage import new_states
from ctsp_env._core.types import DECIDING, NO_CITY, RETIRED, Array, Board, State, States
from ctsp_env._jit.decorators import inline, kernel

# The three `Paths.states`: the game in which a path is built, an imaginary tour, and a replay of
# the past. The last two build paths as they go, so each needs its own.
PLAN, TOUR, PAST = range(3)


class Paths(NamedTuple):
    """Room for building and improving one path."""

    states: States
    path: Array  # int64 (2, horizon + 1): its cities from the present one on, and a spare row
    lengths: Array  # float64 (horizon + 1, horizon + 1): the distances between them
    gaps: Array  # float64 (n,): insert2opt's distance from the subtour to each city


def new_paths(horizon: int, n_cities: int, n_agents: int) -> Paths:
    stops = min(horizon, n_cities) + 1
    return Paths(
        new_states(3, n_cities, n_agents),
        np.zeros((2, stops), np.int64),
        np.zeros((stops, stops)),
        np.zeros(n_cities),
    )


@inline
def play_forward(
    board: Board,
    plan: State,
    seat: int,
    as_rn: bool,
    with_lost: bool,
    key: Key,
    horizon: int,
    path: Array,
) -> int:
    """Play `horizon` trips as nn or rn, against rivals that are all nn. Returns the path's stops.

    The path gets the cities won or, `with_lost`, every city that the agent set off for.
    """
    me = plan.agents[seat]
    me.last_won = me.city
    stops, last_visit = 1, me.visits + horizon
    while me.status != RETIRED and me.visits < last_visit:
        for player in range(len(plan.agents)):
            if plan.agents[player].status == DECIDING:
                if as_rn and player == seat:
                    me.action = rn_move(board, plan, seat, key)
                else:
                    plan.agents[player].action = nn_move_inline(board, plan, player)
        if with_lost and me.status == DECIDING and me.action < board.n_cities:
            path[stops] = me.action
            stops += 1
        step(board, plan)
        if not with_lost and me.last_won != path[stops - 1]:
            path[stops] = me.last_won
            stops += 1
    return stops


@kernel
def grow_subtour(
    board: Board, plan: State, seat: int, horizon: int, path: Array, gaps: Array
) -> int:
    """Nearest insertion, while each rival strikes off one city for every city inserted."""
    for city in range(len(gaps)):
        is_candidate = is_unclaimed(plan, city) and is_open(board, plan, seat, city)
        gaps[city] = distance(board, path[0], city) if is_candidate else math.inf
    stops = 1
    while stops <= horizon:
        newest, smallest = NO_CITY, math.inf
        for city in range(len(gaps)):
            if gaps[city] < smallest:
                newest, smallest = city, gaps[city]
        if newest == NO_CITY:
            break
        _insert_cheapest(board, path, stops, newest)
        stops += 1
        strike_off(plan, newest)
        gaps[newest] = math.inf
        for rival in range(len(plan.agents)):
            if rival != seat and plan.agents[rival].status != RETIRED and plan.head.remaining > 0:
                # A list of neighbours leaves out its own city, which a traveller has yet to claim.
                if is_unclaimed(plan, plan.agents[rival].target):
                    taken = slow_scan(board, plan, rival, ANY)
                else:
                    taken = nearest(board, plan, rival, ANY)
                plan.agents[rival].target = taken
                strike_off(plan, taken)
                gaps[taken] = math.inf
        for city in range(len(gaps)):
            if gaps[city] < math.inf:
                gaps[city] = min(gaps[city], distance(board, newest, city))
    return stops


@inline
def _insert_cheapest(board: Board, path: Array, stops: int, city: int) -> None:
    """Insert `city` where it adds least to the closed tour; the latest place on a tie."""
    place, least = 1, math.inf
    for index in range(stops):
        left, right = path[index], path[index + 1 if index + 1 < stops else 0]
        added = distance(board, left, city) + distance(board, city, right)
        added -= distance(board, left, right)
        if added <= least:
            place, least = index + 1, added
    for index in range(stops, place, -1):
        path[index] = path[index - 1]
    path[place] = city


@kernel
def two_opt(board: Board, path: Array, swaps: bool, spare: Array, lengths: Array) -> None:
    """Shorten an open path with a fixed start by reversing segments, or by swapping cities."""
    if board.tabulated:
        _improve(path, swaps, board.table, board.map.symmetric)
        return
    # Each distance is read many times, so work on stop numbers in a small table.
    for stop in range(len(path)):
        for earlier in range(stop):
            length = distance(board, path[earlier], path[stop])
            lengths[earlier, stop] = lengths[stop, earlier] = length
        spare[stop] = stop
    _improve(spare[: len(path)], swaps, lengths, True)
    for stop in range(len(path)):
        spare[stop] = path[spare[stop]]
    for stop in range(len(path)):
        path[stop] = spare[stop]


@inline
def _improve(path: Array, swaps: bool, table: Array, symmetric: bool) -> None:
    """Apply each improvement as it is found, until a sweep over all pairs of stops finds none."""
    if swaps:
        _swap_cities(path, table)
    else:
        _reverse_segments(path, table, symmetric)


@kernel
def _swap_cities(path: Array, table: Array) -> None:
    improved = True
    while improved:
        improved = False
        for first in range(1, len(path) - 1):
            for second in range(first + 1, len(path)):
                kept = _legs_at(path, table, first, second)
                path[first], path[second] = path[second], path[first]
                if before(_legs_at(path, table, first, second), kept):
                    improved = True
                else:
                    path[first], path[second] = path[second], path[first]


@inline
def _legs_at(path: Array, table: Array, first: int, second: int) -> float:
    """The length of the legs that begin or end at either of two stops."""
    length = table[path[first - 1], path[first]] + table[path[second - 1], path[second]]
    if first + 1 < second:
        length += table[path[first], path[first + 1]]
    if second + 1 < len(path):
        length += table[path[second], path[second + 1]]
    return length


@kernel
def _reverse_segments(path: Array, table: Array, symmetric: bool) -> None:
    last = len(path) - 1
    improved = True
    while improved:
        improved = False
        for start in range(1, last):
            previous, first = np.uint32(path[start - 1]), np.uint32(path[start])
            forward = backward = 0.0  # The segment's own length, which matters if asymmetric.
            for end in range(start + 1, last + 1):
                final = np.uint32(path[end])
                if not symmetric:
                    forward += table[path[end - 1], final]
                    backward += table[final, path[end - 1]]
                kept, turned = table[previous, first] + forward, table[previous, final] + backward
                if end < last:
                    following = np.uint32(path[end + 1])
                    kept += table[final, following]
                    turned += table[first, following]
                if before(turned, kept):
                    reverse(path, start, end)
                    first, forward, backward, improved = final, backward, forward, True


@inline
def reverse(path: Array, start: int, end: int) -> None:
    while start < end:
        path[start], path[end] = path[end], path[start]
        start, end = start + 1, end - 1
