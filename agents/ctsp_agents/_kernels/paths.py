"""The heuristics that build a path and improve it: nn2opt, rn2opt and insert2opt."""

import math

import numpy as np

from ctsp_agents._kernels.greedy import ah_move, nn_move, nn_move_inline, rn_move
from ctsp_agents._kernels.nearest import ANY, is_open, nearest, slow_scan
from ctsp_agents._kernels.workspace import AH, INSERT2OPT, NN, PLAN, RN, RN2OPT, Paths
from ctsp_env._core.distance import distance
from ctsp_env._core.draws import Key
from ctsp_env._core.jit import inline, kernel, splice
from ctsp_env._core.rules import before, is_unclaimed, step, strike_off
from ctsp_env._core.types import DECIDING, NO_CITY, RETIRED, Array, Board, State, copy_state


@splice
def heuristic_move(
    board: Board, state: State, seat: int, kind: int, key: Key, horizon: int, paths: Paths
) -> int:
    """The move of any low-level heuristic."""
    if kind == RN:
        return rn_move(board, state, seat, key)
    if kind == AH:
        return ah_move(board, state, seat)
    if kind != NN and build_path(board, state, seat, kind, key, horizon, paths) > 1:
        return paths.path[0, 1]
    return nn_move(board, state, seat)


@kernel
def build_path(
    board: Board, state: State, seat: int, kind: int, key: Key, horizon: int, paths: Paths
) -> int:
    """Put the heuristic's open path, present city first, in `paths.path[0]`; return its stops."""
    plan, path = copy_state(state, paths.states, PLAN), paths.path[0]
    path[0] = plan.agents[seat].city
    if kind == INSERT2OPT:
        stops = _grow_subtour(board, plan, seat, horizon, path, paths.gaps)
    else:
        stops = _play_forward(board, plan, seat, kind == RN2OPT, key, horizon, path)
    if stops > 2:
        _two_opt(board, path[:stops], paths.path[1], paths.lengths)
    return stops


@splice
def _play_forward(
    board: Board, plan: State, seat: int, as_rn: bool, key: Key, horizon: int, path: Array
) -> int:
    """Append the cities won in `horizon` trips as nn or rn, against rivals that are all nn."""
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
        step(board, plan)
        if me.last_won != path[stops - 1]:
            path[stops] = me.last_won
            stops += 1
    return stops


@kernel
def _grow_subtour(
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
def _two_opt(board: Board, path: Array, spare: Array, lengths: Array) -> None:
    """Shorten an open path with a fixed start by reversing segments, until none helps."""
    if board.tabulated:
        _reverse_segments(path, board.table, board.map.symmetric)
        return
    # Each distance is read many times, so work on stop numbers in a small table.
    for stop in range(len(path)):
        for earlier in range(stop):
            length = distance(board, path[earlier], path[stop])
            lengths[earlier, stop] = lengths[stop, earlier] = length
        spare[stop] = stop
    _reverse_segments(spare[: len(path)], lengths, True)
    for stop in range(len(path)):
        spare[stop] = path[spare[stop]]
    for stop in range(len(path)):
        path[stop] = spare[stop]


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
