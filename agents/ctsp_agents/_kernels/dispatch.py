"""The kernels through which Python reaches the heuristics, Hyper and users' functions."""

from ctsp_agents._kernels.beliefs import clear_cache
from ctsp_agents._kernels.greedy import nn_move_inline
from ctsp_agents._kernels.guests import Question, function_move
from ctsp_agents._kernels.heuristics import NN, builds_path, greedy_move, heuristic_move
from ctsp_agents._kernels.hyper import hyper_move
from ctsp_agents._kernels.hyper_pruned import pruned_hyper_move
from ctsp_agents._kernels.paths import Paths
from ctsp_agents._kernels.workspace import FUNCTION, HYPER, NOT_COMPILED, Workspace
from ctsp_env._core.distance import tabulate
from ctsp_env._core.referee import log_is_full, owes_action, play_step
from ctsp_env._core.rng import decision_key, draw_seed, rivals_salt, salted_seed
from ctsp_env._core.types import (
    OUTSIDE,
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
from ctsp_env._jit.decorators import entry, inline, record_type, shared, splice

# Asks for one decision, without playing it. `policy` is an index into the policies' PARAMS.
REQUEST = record_type(("slot", "i8"), ("seat", "i8"), ("policy", "i8"), ("action", "i8"))

_WORK_PER_CALL = 2e8  # About a second's worth of `_work`. Python sees Ctrl-C only between calls.


@entry
def dispatch(
    games: Games,
    first: int,
    seating: Array,
    requests: Array,
    paths: Paths,
    workspace: Workspace,
) -> tuple[int, bool]:
    """Fill in the `requests` from number `first` on; or without any, play from slot `first` on.

    A game is played until it ends, or needs an action from a seat that is not compiled.
    `seating[slot, seat]` is an index into `workspace.policies`, or negative. Both jobs share a
    kernel so that the policies compile once.

    Returns the request or slot to go on from, and whether that slot's log must grow first.
    If it raises FunctionFailed, `workspace.asked` says which decision is still to be made.
    """
    return _dispatch(games, first, seating, requests, paths, workspace)


@entry
def dispatch_duels(
    games: Games,
    first: int,
    seating: Array,
    requests: Array,
    paths: Paths,
    workspace: Workspace,
) -> tuple[int, bool]:
    """`dispatch` for two agents on a small map. The test lets the compiler assume those sizes."""
    if not (is_small_duel(games) and holds_small_duels(paths.states)):
        raise ValueError("dispatch_duels is only for small duels")
    return _dispatch(games, first, seating, requests, paths, workspace)


@inline
def _dispatch(
    games: Games,
    first: int,
    seating: Array,
    requests: Array,
    paths: Paths,
    workspace: Workspace,
) -> tuple[int, bool]:
    is_playing, policies = len(requests) == 0, workspace.policies
    count, work, prepared_slot = len(games.maps) if is_playing else len(requests), 0.0, -1
    for index in range(first, count):
        slot = index if is_playing else requests[index].slot
        board, state = board_of(games, slot), state_of(games.states, slot)
        while not is_playing or _only_compiled_owe(state, seating[slot], policies):
            must_grow = is_playing and log_is_full(games, state)
            if must_grow or work > _WORK_PER_CALL:
                return index, must_grow
            for seat in range(len(state.agents)):
                agent = state.agents[seat]
                if not (owes_action(agent) if is_playing else seat == requests[index].seat):
                    continue
                params = policies[seating[slot, seat] if is_playing else requests[index].policy]
                if looks_ahead(params.kind):
                    workspace.asked[0], workspace.asked[1] = index, seat
                    is_prepared, prepared_slot = prepared_slot == slot, slot
                    action = _look_ahead_move(
                        games, slot, seat, params, is_prepared, is_playing, paths, workspace
                    )
                else:
                    action = quick_move(board, state, seat, params)
                if is_playing:
                    agent.action = action
                else:
                    requests[index].action = action
                work += _work(board, state, params)
            if not is_playing:
                break
            play_step(games, slot, board, state)
    return count, False


@shared
def looks_ahead(kind: int) -> bool:
    return kind == HYPER or kind == FUNCTION or builds_path(kind)


@inline
def _only_compiled_owe(state: State, seating: Array, policies: Array) -> bool:
    """Whether the game goes on, and every action that it lacks is a compiled policy's."""
    for seat in range(len(state.agents)):
        is_outside = seating[seat] == OUTSIDE or policies[seating[seat]].kind == NOT_COMPILED
        if is_outside and owes_action(state.agents[seat]):
            return False
    return not state.head.over


@splice
def quick_move(board: Board, state: State, seat: int, params: Record) -> int:
    """The move of a policy that has no horizon."""
    # Hide the lists of neighbours: one scan of the cities costs less than a list used once.
    board = Board(
        board.map,
        board.n_cities,
        board.cities,
        board.table,
        board.neighbours[:0],
        board.tabulated,
        board.euclidean,
    )
    if params.kind == NN:  # The commonest rival, without the cost of a call.
        return nn_move_inline(board, state, seat)
    key = decision_key(params.seed, state, seat)
    return greedy_move(board, state, seat, params.kind, key)


@splice
def _look_ahead_move(
    games: Games,
    slot: int,
    seat: int,
    params: Record,
    is_prepared: bool,
    is_playing: bool,
    paths: Paths,
    workspace: Workspace,
) -> int:
    """The move of a policy that looks ahead.

    `is_prepared`: the workspace's distances and cache are those of this game already.
    `is_playing`: whole games are played, so the cache lasts between calls, and Hyper may prune.
    """
    board, state = board_of(games, slot), state_of(games.states, slot)
    is_kept = is_playing and len(workspace.cached) == len(games.maps)
    cached = workspace.cached[slot if is_kept else 0]
    if state.head.steps == 0 or not (is_prepared or is_kept):
        clear_cache(cached)
    if len(workspace.table) and not board.tabulated:
        # One table for all slots, since one each would not fit in the processor's cache.
        if not is_prepared:
            tabulate(board, workspace.table)
        table, neighbours = workspace.table, board.neighbours
        board = Board(
            board.map, board.n_cities, board.cities, table, neighbours, True, board.euclidean
        )
    if params.kind == FUNCTION:
        hidden = salted_seed(state, rivals_salt(state.agents[seat].salt, seat))
        seed = draw_seed(state, seat)
        return function_move(Question(board, state, seat, seed, hidden, params, paths))
    key, moves = decision_key(params.seed, state, seat), games.moves[slot]
    if params.kind != HYPER:
        return heuristic_move(board, state, seat, params.kind, key, params.horizon, paths)
    if params.tours == 1 and is_playing:
        return pruned_hyper_move(board, state, moves, seat, params, key, cached, paths, workspace)
    return hyper_move(board, state, moves, seat, params, key, cached, paths, workspace)


@inline
def _work(board: Board, state: State, params: Record) -> float:
    """A generous count of the distances that one decision looks at."""
    if params.kind == FUNCTION:  # It may look at every pair of cities, several times.
        return 8.0 * board.n_cities**2
    moves_ahead = 1.0 + min(params.horizon, state.head.remaining) * len(state.agents)
    tours = 1.0 + params.n_heuristics * params.tours * moves_ahead
    return board.n_cities * moves_ahead * tours
