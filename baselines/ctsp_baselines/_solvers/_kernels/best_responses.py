"""Branch and bound over one seat's decisions, against rivals whose moves follow from the game.

The search plays in a real game, log and all, so that Python can show it to any policy. All its
memory is in `Search`: it can return at any point and be called again.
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

TOUR = -3  # A kind of rival, beside the heuristics and the kinds in workspace.py.
FINISHED, PAUSED = -1, -2  # What `search_responses` returns, beside a seat to be asked.
_WORK_A_CALL = 500_000

CONTROL = record_type(
    ("best", "f8"),  # The highest payoff found.
    ("tolerance", "f8"),  # A payoff must be this much higher to be better.
    ("floor", "f8"),  # Lines that cannot earn more than this are put off to a later pass,
    ("put_off", "f8"),  # and this is the most that any line not followed could earn.
    ("seat", "i8"),
    ("depth", "i8"),  # Decisions on the stack.
    ("best_length", "i8"),
    ("spare", "i8"),  # Deliberate wasted visits left in the present line.
    ("n_claims", "i8"),
    ("playing", "?"),  # Whether a line is being played, or the next must be taken up.
)
CLAIM = record_type(("time", "f8"), ("city", "i8"))


class Search(NamedTuple):
    """The memory of one search. d is the deepest that the stack can be."""

    control: Array  # CONTROL (1,)
    rivals: Array  # PARAMS (m,)
    tours: Array  # int64 (m, longest + 1): of the rivals that follow one, padded with RETIRE
    places: Array  # int64 (m,): how far along its tour each is
    claims: Array  # CLAIM: cities that rivals are sure to have reached by some time
    prizes: Array  # int64 (k,)
    bits: Array  # int64 (n,): each city's bit in a subset, or 0
    values: Array  # float64 (2**k, n): see `fill_values`; by the shortest ways
    shortest: Array  # float64 (n, n)
    states: States  # (d,): the game at each decision on the stack,
    saved_places: Array  # int64 (d, m)
    saved_spare: Array  # int64 (d,)
    hopes: Array  # float64 (d, n + 2): a bound for each action that is still to be tried
    line: Array  # int64 (d,): the actions being tried
    best_line: Array  # int64 (d,)


@entry
def search_responses(games: Games, search: Search, paths: Paths) -> int:
    """Go on with a pass. Returns FINISHED, PAUSED, or a seat whose action Python must fill in."""
    board, state, control = board_of(games, 0), state_of(games.states, 0), search.control[0]
    me = state.agents[control.seat]
    work = 0
    while work < _WORK_A_CALL:
        if not control.playing and not _take_up_next_line(games, board, search):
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
                key = decision_key(params.seed, state.head.seed, seat, state.head.steps)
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
            _list_claims(board, state, search)
            free_at = me.eta if me.status == TRAVELLING else state.head.time
            subset = unclaimed_subset(state, search.prizes)
            hope = me.payoff + _most_to_earn(search, subset, me.target, free_at, me.speed)
            control.playing = _is_worth_following(control, hope)
    return PAUSED


@inline
def _is_worth_following(control: Record, hope: float) -> bool:
    if hope > max(control.floor, control.best + control.tolerance):
        return True
    control.put_off = max(control.put_off, hope)
    return False


@inline
def _note_payoff(search: Search, payoff: float) -> None:
    control = search.control[0]
    if payoff > control.best + control.tolerance:
        control.best, control.best_length = payoff, control.depth
        for depth in range(control.depth):
            search.best_line[depth] = search.line[depth]


@inline
def _next_on_tour(board: Board, state: State, search: Search, seat: int) -> int:
    while True:
        action = search.tours[seat, search.places[seat]]
        search.places[seat] += 1
        if is_legal(board, state, seat, action):
            return action


@inline
def _list_claims(board: Board, state: State, search: Search) -> None:
    """Note each rival's destination, and what follows it on a tour up to the next WAIT."""
    control, count = search.control[0], 0
    for seat in range(len(state.agents)):
        rival = state.agents[seat]
        if seat == control.seat or (rival.status != TRAVELLING and rival.status != DECIDING):
            continue
        time = rival.eta if rival.status == TRAVELLING else state.head.time
        city, place = int(rival.target), search.places[seat]
        for _ in range(2 * board.n_cities):  # Fewer claims only loosen the bound.
            if is_unclaimed(state, city):
                search.claims[count].city, search.claims[count].time = city, time
                count += 1
            following = search.tours[seat, place]
            if following >= wait_action(board):
                break
            time += distance(board, city, following) / rival.speed
            city, place = following, place + 1
    control.n_claims = count


@inline
def _most_to_earn(search: Search, subset: int, city: int, time: float, speed: float) -> float:
    """A bound on what is still to be earned by one who is in `city` at `time`."""
    for index in range(search.control[0].n_claims):
        claim = search.claims[index]
        if is_too_late(time + search.shortest[city, claim.city] / speed, claim.time):
            subset &= ~search.bits[claim.city]
    return search.values[subset, city]


@inline
def _push_decision(board: Board, state: State, search: Search) -> None:
    control = search.control[0]
    depth, me, hopes = control.depth, state.agents[control.seat], search.hopes[control.depth]
    control.depth += 1
    copy_state(state, search.states, depth)
    search.saved_spare[depth] = control.spare
    for seat in range(len(state.agents)):
        search.saved_places[depth, seat] = search.places[seat]

    subset, now = unclaimed_subset(state, search.prizes), state.head.time
    cost = board.map.cost_per_distance
    for city in range(board.n_cities):
        hopes[city] = -math.inf
        if city != me.city and (control.spare or not is_waste(board, state, control.seat, city)):
            length = distance(board, me.city, city)
            onward = _most_to_earn(search, subset, city, now + length / me.speed, me.speed)
            hopes[city] = me.payoff - cost * length + onward
    staying = me.payoff + _most_to_earn(search, subset, me.city, now, me.speed)
    hopes[wait_action(board)] = staying if may_wait(state) else -math.inf
    hopes[retire_action(board)] = me.payoff - cost * distance(board, me.city, me.home)


@inline
def _take_up_next_line(games: Games, board: Board, search: Search) -> bool:
    """Go back to the latest decision with an action worth trying; say if there is one."""
    control, wait = search.control[0], wait_action(board)
    while control.depth > 0:
        hopes, action = search.hopes[control.depth - 1], retire_action(board)
        for city in range(wait):
            if hopes[city] > hopes[action]:
                action = city
        if not _is_worth_following(control, hopes[action]):
            action = wait  # Last, so that a reply waits only where that gains.
        if _is_worth_following(control, hopes[action]):
            hopes[action] = -math.inf
            _rewind(games, board, search, action)
            return True
        control.depth -= 1
    return False


@inline
def _rewind(games: Games, board: Board, search: Search, action: int) -> None:
    """Put the game back to the latest decision on the stack, with `action` chosen."""
    control = search.control[0]
    depth = control.depth - 1
    state = copy_state(state_of(search.states, depth), games.states, 0)
    for seat in range(len(state.agents)):
        search.places[seat] = search.saved_places[depth, seat]
    for city in search.prizes:
        if is_unclaimed(state, city):
            games.winners[0, city] = 0
    control.spare = search.saved_spare[depth] - is_waste(board, state, control.seat, action)
    search.line[depth] = state.agents[control.seat].action = action
    control.playing = True
