"""The heuristics that look one move ahead: nn, rn, ah and random."""

import numpy as np

from ctsp_agents._kernels.nearest import (
    OPEN,
    UNTHREATENED,
    arrival_time,
    earliest_threat,
    fits_a_word,
    has_neighbours,
    is_open,
    lowest_city,
    nearest,
)
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, below, fold, uniform
from ctsp_env._core.rules import (
    before,
    is_legal,
    is_unclaimed,
    may_wait,
    retire_action,
    wait_action,
)
from ctsp_env._core.types import NEIGHBOURS, NO_CITY, Board, State
from ctsp_env._jit.decorators import inline, kernel
from ctsp_env._jit.simd import bits_of, load_word

RN_REACH = 1.2


@inline
def nn_move_inline(board: Board, state: State, seat: int) -> int:
    """`nn_move` for the innermost loops, which cannot afford a call."""
    city = nearest(board, state, seat, OPEN)
    return retire_action(board) if city == NO_CITY else city


@kernel
def nn_move(board: Board, state: State, seat: int) -> int:
    return nn_move_inline(board, state, seat)


@inline
def _is_rn_choice(board: Board, state: State, seat: int, city: int, reach: float) -> bool:
    is_near = not before(reach, distance(board, state.agents[seat].city, city))
    return is_near and is_open(board, state, seat, city)


@kernel
def rn_move(board: Board, state: State, seat: int, key: Key) -> int:
    """Each near city gets a random number and the lowest wins, so their order does not matter."""
    best = nn_move_inline(board, state, seat)
    if best == retire_action(board):
        return best
    here, key = state.agents[seat].city, fold(key, state.head.steps)
    reach = RN_REACH * distance(board, here, best)
    if has_neighbours(board, state, here) and before(
        reach, distance(board, here, board.neighbours[here, NEIGHBOURS - 1])
    ):
        for rank in range(NEIGHBOURS):
            city = board.neighbours[here, rank]
            if is_unclaimed(state, city):
                if before(reach, distance(board, here, city)):
                    break
                best = _sample_between(board, state, seat, key, reach, best, city)
        return best
    for word in range(len(state.unclaimed)):
        bits = np.int64(state.unclaimed[word])
        if fits_a_word(board, state) and board.tabulated:
            bits &= ~bits_of(before(reach, load_word(board.table[here], bits))) & ~(1 << best)
        while bits:
            best = _sample_between(board, state, seat, key, reach, best, lowest_city(word, bits))
            bits &= bits - 1
    return best


@inline
def _sample_between(
    board: Board, state: State, seat: int, key: Key, reach: float, best: int, city: int
) -> int:
    if city != best and _is_rn_choice(board, state, seat, city, reach):
        return city if uniform(key, city) < uniform(key, best) else best
    return best


@kernel
def rn_chance(board: Board, state: State, seat: int, action: int) -> float:
    """The chance that rn chooses `action`."""
    closest = nn_move(board, state, seat)
    if closest == retire_action(board):
        return 1.0 if action == closest else 0.0
    reach = RN_REACH * distance(board, state.agents[seat].city, closest)
    choices = matches = 0
    for city in range(board.n_cities):
        if is_unclaimed(state, city) and _is_rn_choice(board, state, seat, city, reach):
            choices += 1
            matches += city == action
    return matches / choices


@kernel
def ah_move(board: Board, state: State, seat: int) -> int:
    me = state.agents[seat]
    stolen, shortest = NO_CITY, 0.0
    for other in range(len(state.agents)):
        city = state.agents[other].target
        if is_unclaimed(state, city) and before(
            arrival_time(board, state, me, city), earliest_threat(board, state, seat, city)
        ):
            length = distance(board, me.city, city)
            if stolen == NO_CITY or length < shortest or (length == shortest and city < stolen):
                stolen, shortest = city, length
    if stolen != NO_CITY:
        return stolen
    safe = nearest(board, state, seat, UNTHREATENED)
    if safe != NO_CITY:
        return safe
    return wait_action(board) if may_wait(state) else nn_move(board, state, seat)


@kernel
def random_move(board: Board, state: State, seat: int, key: Key) -> int:
    """A uniform draw among the legal actions."""
    attempt = 0
    while True:
        action = below(key, attempt, retire_action(board) + 1)
        if is_legal(board, state, seat, action):
            return action
        attempt += 1
