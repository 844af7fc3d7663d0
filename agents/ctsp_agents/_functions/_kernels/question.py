"""Reading the `Question` that a user's function is asked, and passing it on to a heuristic."""

from typing import Any

import numpy as np

from ctsp_agents._kernels.guests import Question
from ctsp_agents._kernels.heuristics import heuristic_move
from ctsp_agents._kernels.paths import new_paths
from ctsp_agents._kernels.workspace import PARAMS
from ctsp_env._core.rng import Key, seeded_key
from ctsp_env._core.storage import new_games
from ctsp_env._core.types import DECIDING, Board, State
from ctsp_env._jit.by_address import call_at, on_stack, reader
from ctsp_env._jit.decorators import entry, inline
from ctsp_env._jit.users.handles import integer


def _example(*, is_writable: bool) -> Question:
    games, key = new_games(1, 2, 1), np.uint64(0)
    games.cities.flags.writeable = games.states.agents.flags.writeable = is_writable
    arrays = games.cities[0], games.tables[0], games.neighbours[0]
    board, state = (
        Board(games.maps[0], 2, *arrays, True, True),
        State(*(x[0] for x in games.states)),
    )
    return Question(board, state, 0, key, key, np.zeros(1, PARAMS)[0], new_paths(1, 2, 1))


question = reader(_example(is_writable=False))  # The user's code is handed views of these arrays.
_question_for_kernels = reader(_example(is_writable=True))
_request = reader((0, 0, 0, np.uint64(0), 0))


@inline
def checked_seat(game: Any, seat: Any) -> int:
    if not 0 <= integer(seat) < len(question(game).state.agents):
        raise ValueError("no such seat")
    return integer(seat)


@inline
def ask_shipped(game: Any, seat: Any, kind: int, seed: Key, horizon: int) -> int:
    """A shipped heuristic's move. It is called by address, so that it is not compiled again."""
    request = on_stack((game, checked_seat(game, seat), kind, seed, horizon))
    action = call_at(question(game).params.shipped_move, (request,))
    if action < 0:
        raise ValueError("the seat is not deciding")
    return action


@entry
def shipped_move(request: int) -> int:
    game, seat, kind, seed, horizon = _request(request)
    asked = _question_for_kernels(game)
    if asked.state.agents[seat].status != DECIDING:
        return -1
    draws = asked.seed if seat == asked.seat else asked.rivals_seed
    key = seeded_key(seed, draws, asked.state, seat)
    return heuristic_move(asked.board, asked.state, seat, kind, key, horizon, asked.paths)
