"""A step of the learners' environments in one pass over their games.

Against a policy that does not look ahead, a game's step is so short that fetching the game from
memory for each of `hand_in`, `restart_ended`, `dispatch` and `fill_output` is much of its cost.
"""

from ctsp_agents._kernels.dispatch import quick_move
from ctsp_env._core.learner_step import FusedStep, hand_in_action, output_row, restart
from ctsp_env._core.referee import log_is_full, owes_action, play_step
from ctsp_env._core.types import (
    BENEFIT,
    EAST,
    Array,
    Games,
    board_of,
    is_small_duel,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, shared
from ctsp_env._jit.prefetch import prefetch

NO_SLOT = -1
_AHEAD = 2  # How many slots ahead a game is prefetched.
_MOVES_PER_STEP = 4  # Usually no more than this many are logged.


@shared
def can_fuse(games: Games) -> bool:
    return is_small_duel(games)


@entry
def fused_steps(games: Games, policies: Array, step: FusedStep, stopped: int) -> int:
    """Play each game to its learner's next decision, and fill its row of the output.

    Returns NO_SLOT, or a slot whose log must grow before the call is repeated with it as `stopped`.
    """
    if not can_fuse(games):  # From here on the compiler knows the sizes.
        raise ValueError("fused_steps is only for small duels")
    if games.tables.shape[1] == 0:  # The same call twice: this one is compiled without tables.
        return _fused_steps(games, policies, step, stopped)
    return _fused_steps(games, policies, step, stopped)


@inline
def _fused_steps(games: Games, policies: Array, step: FusedStep, stopped: int) -> int:
    learners, slots = step.learners, len(games.maps)
    for slot in range(max(stopped, 0), slots):
        _fetch(games, min(slot + _AHEAD, slots - 1))
        board, state = board_of(games, slot), state_of(games.states, slot)
        if state.head.over:
            if step.restarts_ended:
                restart(games, slot, learners, step.generator)
        elif slot != stopped:
            hand_in_action(games, slot, learners, step.actions)
        rival = int(learners.rows[slot].seat == 0)
        params = policies[learners.seating[slot, rival]]
        while not (state.head.over or owes_action(state.agents[1 - rival])):
            if log_is_full(games, state):
                return slot
            if owes_action(state.agents[rival]):
                state.agents[rival].action = quick_move(board, state, rival, params)
            play_step(games, slot, board, state)
        if step.outputs_ended or not state.head.over:
            output_row(games, slot, learners, step.output)
    return NO_SLOT


@inline
def _fetch(games: Games, slot: int) -> None:
    """Prefetch a game's map and the end of its log. The processor predicts the other reads."""
    logged = games.states.heads[slot].logged
    prefetch(games.cities[slot, EAST : BENEFIT + 1])
    if games.tables.shape[1] > 0 and len(games.tables) > 1:
        prefetch(games.tables[slot])
    prefetch(games.moves[slot, logged : logged + _MOVES_PER_STEP])
