"""Asking a user's compiled function for its move, and asking Hyper's heuristics for theirs.

A guest is one of Hyper's heuristics that it does not know by its kind: a user's function, `random`,
or a heuristic with options of its own. Hyper asks it at every imaginary move.
"""

from typing import NamedTuple

from ctsp_agents._kernels.heuristics import heuristic_move, is_random
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import FIRST_GUEST, FUNCTION
from ctsp_env._core.rng import Key, seeded_key
from ctsp_env._core.rules import is_legal, retire_action
from ctsp_env._core.types import Array, Board, Record, State
from ctsp_env._jit.by_address import call_at, on_stack
from ctsp_env._jit.decorators import inline, kernel


class FunctionFailed(Exception):
    """A user's compiled function raised an error, or chose an action that is not legal."""


class Question(NamedTuple):
    """All that a user's compiled function can reach through its `game`."""

    board: Board
    state: State
    seat: int
    seed: Key  # Of the seat's draws.
    rivals_seed: Key  # Of the draws of a heuristic that it asks about another seat.
    params: Record  # PARAMS
    paths: Paths


@kernel
def function_move(question: Question) -> int:
    action = call_at(question.params.code, (on_stack(question),))
    board, state = question.board, question.state
    if not (0 <= action <= retire_action(board) and is_legal(board, state, question.seat, action)):
        raise FunctionFailed
    return action


@inline
def member_move(
    board: Board,
    state: State,
    seat: int,
    member: int,
    key: Key,
    horizon: int,
    paths: Paths,
    policies: Array,
) -> int:
    """The move of one of Hyper's heuristics, native or guest."""
    if member >= FIRST_GUEST:
        guest = policies[member - FIRST_GUEST]
        if guest.kind == FUNCTION:
            return function_move(Question(board, state, seat, key, key, guest, paths))
        member, key, horizon = guest.kind, seeded_key(guest.seed, key, state, seat), guest.horizon
    return heuristic_move(board, state, seat, member, key, horizon, paths)


@inline
def number_of(member: int, policies: Array) -> int:
    """What keys the draws of a heuristic's imaginary tours."""
    return member if member < FIRST_GUEST else policies[member - FIRST_GUEST].number


@inline
def makes_draws(member: int, policies: Array) -> bool:
    return is_random(member) if member < FIRST_GUEST else policies[member - FIRST_GUEST].is_random
