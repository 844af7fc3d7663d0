"""A step of the learners' environments in one pass over their games.

Against a policy that does not look ahead, a game's step is so short that fetching the game for each
of `hand_in`, `restart_ended`, `play_team` and `fill_report` in turn is much of its cost.
"""

from ctsp_agents._kernels.team import glance, owes_action
from ctsp_env._core.jit import disjoint_entry, inline, shared
from ctsp_env._core.prefetch import prefetch
from ctsp_env._core.referee import log_is_full, play_step
from ctsp_env._core.types import (
    BENEFIT,
    EAST,
    Array,
    Games,
    board_of,
    is_small_duel,
    state_of,
)
from ctsp_env._learning._kernels.rows import Turn, hand_in_action, report_row, restart

NO_SLOT = -1
_AHEAD = 2  # Slots.
_MOVES_A_TURN = 4  # Usually.


@shared
def suits_turns(games: Games) -> bool:
    return is_small_duel(games) and games.tables.shape[1] == 0


@disjoint_entry
def play_turns(games: Games, team: Array, turn: Turn, stopped: int) -> int:
    """Play each game to its learner's next decision, and report on it.

    Returns NO_SLOT, or a slot whose log must grow before the call is repeated with it as `stopped`.
    """
    if not suits_turns(games):  # From here on the compiler knows the sizes.
        raise ValueError("play_turns is only for small duels without tables")
    learners, slots = turn.learners, len(games.maps)
    for slot in range(max(stopped, 0), slots):
        _fetch(games, min(slot + _AHEAD, slots - 1))
        board, state = board_of(games, slot), state_of(games.states, slot)
        if state.head.over:
            if turn.restarts_ended:
                restart(games, slot, learners, turn.dealer)
        elif slot != stopped:
            hand_in_action(games, slot, learners, turn.actions)
        rival = int(learners.rows[slot].seat == 0)
        settings = team[learners.seating[slot, rival]]
        while not (state.head.over or owes_action(state.agents[1 - rival])):
            if log_is_full(games, state):
                return slot
            if owes_action(state.agents[rival]):
                state.agents[rival].action = glance(board, state, rival, settings)
            play_step(games, slot, board, state)
        if turn.reports_ended or not state.head.over:
            report_row(games, slot, learners, turn.report)
    return NO_SLOT


@inline
def _fetch(games: Games, slot: int) -> None:
    """Ask for a game's cities and the end of its log. The processor foresees the other reads."""
    logged = games.states.heads[slot].logged
    prefetch(games.cities[slot, EAST : BENEFIT + 1])
    prefetch(games.moves[slot, logged : logged + _MOVES_A_TURN])
