"""Branch and bound over one seat's decisions, against rivals whose moves follow from the game.

A *branch* is one sequence of the seat's actions. The search steps a real game, with its move log,
so that a Python rival can be shown the game. All its state is in `ResponseSearch`, so it can return
to Python at any point and go on at the next call.
"""

import math
from typing import NamedTuple

from ctsp_agents._kernels.heuristics import heuristic_move
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import NOT_COMPILED
from ctsp_baselines._solvers._kernels.held_karp import is_too_late, is_waste, unclaimed_subset
from ctsp_env._core.distance import distance
from ctsp_env._core.referee import play_step
from ctsp_env._core.rng import decision_key
from ctsp_env._core.rules import is_legal, is_unclaimed, may_wait, retire_action, wait_action
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    RETIRED,
    TRAVELLING,
    Array,
    Board,
    Games,
    Record,
    State,
    States,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, record_type

TOUR = -3  # A `PARAMS.kind` of this search alone: a rival that follows a fixed tour.
FINISHED, PAUSED = -1, -2  # Negative, since `search_responses` may also return a seat.
_WORK_PER_CALL = 500_000  # Then it returns, so that Python sees Ctrl-C.

CONTROL = record_type(
    ("best", "f8"),  # The highest payoff found.
    ("tolerance", "f8"),  # A payoff must be this much higher to be better.
    ("floor", "f8"),  # Branches that cannot earn more than this wait for a later pass.
    ("deferred", "f8"),  # The highest bound of any branch cut off in this pass.
    ("seat", "i8"),
    ("depth", "i8"),  # Decisions on the stack.
    ("best_length", "i8"),
    ("wasted_left", "i8"),  # Deliberate wasted visits left in the present branch.
    ("n_arrivals", "i8"),
    ("playing", "?"),  # True in the middle of a branch; False when it must backtrack.
)
ARRIVAL = record_type(("time", "f8"), ("city", "i8"))


class ResponseSearch(NamedTuple):
    """The state of one search: n cities, m seats, k prizes, and a stack of at most d decisions."""

    control: Array  # CONTROL (1,)
    rivals: Array  # PARAMS (m,)
    tours: Array  # int64 (m, longest + 1): of the rivals that follow one, padded with RETIRE
    tour_steps: Array  # int64 (m,): how far along its tour each is
    arrivals: Array  # ARRIVAL: the times by which rivals are sure to have reached cities
    prizes: Array  # int64 (k,)
    bits: Array  # int64 (n,): each city's bit in a subset, or 0
    values: Array  # float64 (2**k, n): the Held-Karp table, on `shortest`
    shortest: Array  # float64 (n, n): shortest-path distances
    states: States  # (d,): the game at each decision on the stack
    saved_tour_steps: Array  # int64 (d, m)
    saved_wasted_left: Array  # int64 (d,)
    bounds: Array  # float64 (d, n + 2): the most that each untried action can earn; else -inf
    branch: Array  # int64 (d,): the actions being tried
    best_branch: Array  # int64 (d,)


@entry
def search_responses(games: Games, search: ResponseSearch, paths: Paths) -> int:
    """Go on with a pass. Returns FINISHED, PAUSED, or a seat whose action Python must fill in."""
    board, state, control = board_of(games, 0), state_of(games.states, 0), search.control[0]
    me = state.agents[control.seat]
    work = 0
    while work < _WORK_PER_CALL:
        if not control.playing and not _backtrack(games, board, search):
            return FINISHED
        for seat in range(len(state.agents)):
            rival, params = state.agents[seat], search.rivals[seat]
            if seat == control.seat or rival.status != DECIDING or rival.action != NO_ACTION:
                continue
            if params.kind == NOT_COMPILED:
                return seat
            if params.kind == TOUR:
                rival.action = _next_on_tour(board, state, search, seat)
            else:
                key = decision_key(params.seed, state, seat)
                kind, horizon = params.kind, params.horizon
                rival.action = heuristic_move(board, state, seat, kind, key, horizon, paths)
                work += min(horizon, state.head.remaining)
        work += len(state.agents)
        if me.status == DECIDING and me.action == NO_ACTION:
            _push_decision(board, state, search)
            control.playing = False
            continue
        play_step(games, 0, board, state)
        if me.status == RETIRED:
            _note_payoff(search, me.payoff)
            control.playing = False
        else:
            _list_arrivals(board, state, search)
            free_at = me.eta if me.status == TRAVELLING else state.head.time
            subset = unclaimed_subset(state, search.prizes)
            bound = me.payoff + _upper_bound(search, subset, me.target, free_at, me.speed)
            control.playing = _is_worth_following(control, bound)
    return PAUSED


@inline
def _is_worth_following(control: Record, bound: float) -> bool:
    if bound > max(control.floor, control.best + control.tolerance):
        return True
    control.deferred = max(control.deferred, bound)
    return False


@inline
def _note_payoff(search: ResponseSearch, payoff: float) -> None:
    control = search.control[0]
    if payoff > control.best + control.tolerance:
        control.best, control.best_length = payoff, control.depth
        for depth in range(control.depth):
            search.best_branch[depth] = search.branch[depth]


@inline
def _next_on_tour(board: Board, state: State, search: ResponseSearch, seat: int) -> int:
    while True:
        action = search.tours[seat, search.tour_steps[seat]]
        search.tour_steps[seat] += 1
        if is_legal(board, state, seat, action):
            return action


@inline
def _list_arrivals(board: Board, state: State, search: ResponseSearch) -> None:
    """List when each rival reaches its destination, and its tour's cities up to a WAIT."""
    control, count = search.control[0], 0
    for seat in range(len(state.agents)):
        rival = state.agents[seat]
        if seat == control.seat or (rival.status != TRAVELLING and rival.status != DECIDING):
            continue
        time = rival.eta if rival.status == TRAVELLING else state.head.time
        city, tour_step = int(rival.target), search.tour_steps[seat]
        for _ in range(2 * board.n_cities):  # Stopping early only loosens the bound.
            if is_unclaimed(state, city):
                search.arrivals[count].city, search.arrivals[count].time = city, time
                count += 1
            following = search.tours[seat, tour_step]
            if following >= wait_action(board):
                break
            time += distance(board, city, following) / rival.speed
            city, tour_step = following, tour_step + 1
    control.n_arrivals = count


@inline
def _upper_bound(
    search: ResponseSearch, subset: int, city: int, time: float, speed: float
) -> float:
    """An upper bound on what the seat can still earn from `city` at `time`."""
    for index in range(search.control[0].n_arrivals):
        arrival = search.arrivals[index]
        if is_too_late(time + search.shortest[city, arrival.city] / speed, arrival.time):
            subset &= ~search.bits[arrival.city]
    return search.values[subset, city]


@inline
def _push_decision(board: Board, state: State, search: ResponseSearch) -> None:
    control = search.control[0]
    depth, me, bounds = control.depth, state.agents[control.seat], search.bounds[control.depth]
    control.depth += 1
    copy_state(state, search.states, depth)
    search.saved_wasted_left[depth] = control.wasted_left
    for seat in range(len(state.agents)):
        search.saved_tour_steps[depth, seat] = search.tour_steps[seat]

    subset, now = unclaimed_subset(state, search.prizes), state.head.time
    cost = board.map.cost_per_distance
    for city in range(board.n_cities):
        bounds[city] = -math.inf
        if city != me.city and (
            control.wasted_left or not is_waste(board, state, control.seat, city)
        ):
            length = distance(board, me.city, city)
            onward = _upper_bound(search, subset, city, now + length / me.speed, me.speed)
            bounds[city] = me.payoff - cost * length + onward
    staying = me.payoff + _upper_bound(search, subset, me.city, now, me.speed)
    bounds[wait_action(board)] = staying if may_wait(state) else -math.inf
    bounds[retire_action(board)] = me.payoff - cost * distance(board, me.city, me.home)


@inline
def _backtrack(games: Games, board: Board, search: ResponseSearch) -> bool:
    """Go back to the latest decision with an action worth trying; say if there is one."""
    control, wait = search.control[0], wait_action(board)
    while control.depth > 0:
        bounds, action = search.bounds[control.depth - 1], retire_action(board)
        for city in range(wait):
            if bounds[city] > bounds[action]:
                action = city
        if not _is_worth_following(control, bounds[action]):
            action = wait  # Tried last, so that the answer waits only where that gains.
        if _is_worth_following(control, bounds[action]):
            bounds[action] = -math.inf
            _rewind(games, board, search, action)
            return True
        control.depth -= 1
    return False


@inline
def _rewind(games: Games, board: Board, search: ResponseSearch, action: int) -> None:
    """Put the game back to the latest decision on the stack, with `action` chosen."""
    control = search.control[0]
    depth = control.depth - 1
    state = copy_state(state_of(search.states, depth), games.states, 0)
    for seat in range(len(state.agents)):
        search.tour_steps[seat] = search.saved_tour_steps[depth, seat]
    for city in search.prizes:
        if is_unclaimed(state, city):
            games.winners[0, city] = 0
    control.wasted_left = search.saved_wasted_left[depth] - is_waste(
        board, state, control.seat, action
    )
    search.branch[depth] = state.agents[control.seat].action = action
    control.playing = True
