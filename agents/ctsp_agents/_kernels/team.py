"""The kernel through which Python reaches all of the paper's policies."""

from ctsp_agents._kernels.beliefs import forget
from ctsp_agents._kernels.greedy import ah_move, nn_move_inline, random_move, rn_move
from ctsp_agents._kernels.hurry import hurried_move
from ctsp_agents._kernels.hyper import hyper_move
from ctsp_agents._kernels.paths import heuristic_move
from ctsp_agents._kernels.workspace import AH, HYPER, NN, NOT_COMPILED, RN, Paths, Thoughts
from ctsp_env._core.distance import tabulate
from ctsp_env._core.draws import decision_key
from ctsp_env._core.jit import entry, inline, splice
from ctsp_env._core.referee import log_is_full, play_step
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    Array,
    Board,
    Games,
    Record,
    State,
    board_of,
    holds_small_duels,
    is_small_duel,
    state_of,
)

# Roughly a second's worth of `_work`. Python sees Ctrl-C only between calls.
_WORK_A_CALL = 2e8
WHOLE_GAMES = -1


@entry
def play_team(
    games: Games,
    first_slot: int,
    seating: Array,
    only_seat: int,
    team: Array,
    paths: Paths,
    thoughts: Thoughts,
) -> tuple[int, bool]:
    """Play each game from `first_slot` on, until it ends or lacks an action from outside the team.

    `seating[slot, seat]` is an index into the settings `team`, or negative. Returns the slot to go
    on from, and whether its log must grow first.

    Given `only_seat` in place of WHOLE_GAMES, it changes nothing and returns that seat's action
    in `first_slot`. Both uses share this kernel to save compiling the policies for each.
    """
    return _play(games, first_slot, seating, only_seat, team, paths, thoughts)


@entry
def play_duels(
    games: Games,
    first_slot: int,
    seating: Array,
    only_seat: int,
    team: Array,
    paths: Paths,
    thoughts: Thoughts,
) -> tuple[int, bool]:
    """`play_team` compiled for two agents on a small map."""
    if not (is_small_duel(games) and holds_small_duels(paths.states)):
        raise ValueError("play_duels is only for small duels")
    return _play(games, first_slot, seating, only_seat, team, paths, thoughts)


@inline
def _play(
    games: Games,
    first_slot: int,
    seating: Array,
    only_seat: int,
    team: Array,
    paths: Paths,
    thoughts: Thoughts,
) -> tuple[int, bool]:
    work = 0.0
    for slot in range(first_slot, len(games.maps)):
        board, state = board_of(games, slot), state_of(games.states, slot)
        is_prepared = False
        while only_seat >= 0 or _is_teams_turn(state, seating[slot], team):
            if only_seat < 0 and (log_is_full(games, state) or work > _WORK_A_CALL):
                return slot, log_is_full(games, state)
            for seat in range(len(state.agents)):
                if seat == only_seat or (only_seat < 0 and owes_action(state.agents[seat])):
                    settings = team[seating[slot, seat]]
                    if settings.horizon == 0:
                        action = glance(board, state, seat, settings)
                    else:
                        action = _think(
                            games, slot, seat, settings, is_prepared, only_seat < 0, paths, thoughts
                        )
                        is_prepared = True
                    if only_seat >= 0:
                        return action, False
                    state.agents[seat].action = action
                    work += _work(board, state, settings)
            play_step(games, slot, board, state)
    return len(games.maps), False


@inline
def owes_action(agent: Record) -> bool:
    return agent.status == DECIDING and agent.action == NO_ACTION


@inline
def _is_teams_turn(state: State, seating: Array, team: Array) -> bool:
    for seat in range(len(state.agents)):
        is_outside = seating[seat] < 0 or team[seating[seat]].kind == NOT_COMPILED
        if is_outside and owes_action(state.agents[seat]):
            return False
    return not state.head.over


@splice
def glance(board: Board, state: State, seat: int, settings: Record) -> int:
    """The move of a policy that does not look ahead."""
    # One scan costs less than a list of neighbours that is used once.
    board = Board(
        board.map,
        board.n_cities,
        board.cities,
        board.table,
        board.neighbours[:0],
        board.tabulated,
        board.euclidean,
    )
    if settings.kind == NN:
        return nn_move_inline(board, state, seat)
    if settings.kind == AH:
        return ah_move(board, state, seat)
    key = decision_key(settings.seed, state.head.seed, seat, state.head.steps)
    if settings.kind == RN:
        return rn_move(board, state, seat, key)
    return random_move(board, state, seat, key)


@splice
def _think(
    games: Games,
    slot: int,
    seat: int,
    settings: Record,
    is_prepared: bool,
    is_in_play: bool,
    paths: Paths,
    thoughts: Thoughts,
) -> int:
    """The move of a policy that looks ahead.

    `is_prepared`: `thoughts` are about this game already. `is_in_play`: they serve this batch
    alone and see each new game at its first step, and nobody will read them.
    """
    board, state = board_of(games, slot), state_of(games.states, slot)
    is_kept = is_in_play and len(thoughts.verdicts) == len(games.maps)
    verdicts = thoughts.verdicts[slot if is_kept else 0]
    if state.head.steps == 0 or not (is_prepared or is_kept):
        forget(verdicts)
    if len(thoughts.table) and not board.tabulated:
        # A table for each slot would push a large batch out of the processor's cache.
        if not is_prepared:
            tabulate(board, thoughts.table)
        table, neighbours = thoughts.table, board.neighbours
        board = Board(
            board.map, board.n_cities, board.cities, table, neighbours, True, board.euclidean
        )
    key = decision_key(settings.seed, state.head.seed, seat, state.head.steps)
    if settings.kind == HYPER and settings.tours == 1 and is_in_play:
        return hurried_move(
            board, state, games.moves[slot], seat, settings, key, verdicts, paths, thoughts
        )
    if settings.kind == HYPER:
        return hyper_move(
            board, state, games.moves[slot], seat, settings, key, verdicts, paths, thoughts
        )
    return heuristic_move(board, state, seat, settings.kind, key, settings.horizon, paths)


@inline
def _work(board: Board, state: State, settings: Record) -> float:
    """A generous count of the distances that one decision looks at."""
    moves_ahead = 1.0 + min(settings.horizon, state.head.remaining) * len(state.agents)
    tours = 1.0 + settings.n_heuristics * settings.tours * moves_ahead
    return board.n_cities * moves_ahead * tours
