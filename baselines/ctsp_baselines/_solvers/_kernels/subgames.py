"""Backward induction for two seats, depth first, with a transposition table.

A state's *value* is what each seat will still earn. A *frame* is a state on the search's stack. Its
*decider* is the seat that must act, or BOTH, and a *cell* is a pair of actions, one for each seat.

Two bounds prune most of the tree, and change no value. A seat earns no more than it could with no
rival. And the two together earn no more than they could by cooperating, so once a seat is sure of
enough, the move that led there is too poor for the other (Korf's shallow pruning, 1991).
"""

import math
from typing import NamedTuple

from ctsp_baselines._solvers._kernels.held_karp import is_too_late, is_waste, unclaimed_subset
from ctsp_baselines._solvers._kernels.transposition_table import (
    AT_LEAST,
    AT_MOST,
    EXACT,
    find,
    set_key,
    store,
)
from ctsp_env._core.distance import distance
from ctsp_env._core.rules import may_wait, retire_action, start, step, wait_action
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
from ctsp_env._jit.decorators import entry, inline, kernel, record_type

BOTH = 2  # As `FRAME.decider`.
MIXED = -1  # As `FRAME.choice`.
FINISHED, PAUSED, NEEDS_MIX = range(3)
_MOVES_PER_CALL = 1_000_000  # Then it returns, so that Python sees Ctrl-C.

CONTROL = record_type(("tolerance", "f8"), ("depth", "i8"), ("moves", "i8"))
FRAME = record_type(
    ("lag", "f8"),  # With `key`, it identifies the state: see `set_key`.
    ("key", "i8"),
    ("value", "f8", (2,)),
    ("kind", "i8"),  # Whether `value` is EXACT, or a bound: AT_MOST or AT_LEAST.
    ("floor", "f8"),  # Like alpha: a single decider's values up to this do not matter.
    ("ceiling", "f8"),  # Like beta: from this value on, a lower bound is enough.
    ("decider", "i8"),
    ("subset", "i8"),  # The prizes that a single decider may still win.
    ("wasted_left", "i8", (2,)),  # Deliberate wasted visits left.
    ("counts", "i8", (2,)),  # Actions to try. A seat that is not deciding has one.
    ("tried", "i8"),  # Cells tried so far. Seat 1's action changes fastest.
    ("choice", "i8"),  # The cell played.
    ("moves_before", "i8"),  # `CONTROL.moves` when the frame was opened.
)


class SubgameSearch(NamedTuple):
    """The state of one map's solver: n cities, k prizes, and a stack of at most d frames."""

    control: Array  # CONTROL (1,)
    waiting: Array  # bool (2,): whether each seat may WAIT
    prizes: Array  # int64 (k,)
    bits: Array  # int64 (n,): each city's bit in a subset, or 0
    values: Array  # float64 (2, 2**k, n): each seat's Held-Karp table, on `shortest`
    joint_values: Array  # float64 (2**k, n, n): the most that both earn, from two cities
    shortest: Array  # float64 (n, n): shortest-path distances
    nearest: Array  # int64 (n, n - 1): the other cities, nearest first
    table: Array  # TABLE_ENTRY
    frames: Array  # FRAME (d,)
    states: States  # (d,): each one's payoffs are those of the step that led to it
    actions: Array  # int64 (d, 2, n + 1)
    cells: Array  # float64 (d, (n + 1)**2, 2): where both decide, what each cell earns


@entry
def begin(games: Games, search: SubgameSearch) -> None:
    """Make the game's state the root. The caller puts each seat's limit in `wasted_left`."""
    board, now, root = board_of(games, 0), state_of(games.states, 0), search.frames[0]
    state = copy_state(now, search.states, 0)
    state.head.rules.max_cycles = 1 << 62
    start(board, state)
    for index in range(now.head.logged):
        move = games.moves[0, index]
        state.agents[move.seat].action = move.action
        is_spent = is_waste(board, state, move.seat, move.action)
        root.wasted_left[move.seat] = max(root.wasted_left[move.seat] - is_spent, 0)
        if index + 1 == now.head.logged or games.moves[0, index + 1].step != move.step:
            step(board, state)
    search.control[0].depth = 0
    set_key(state, root)
    root.decider, root.floor, root.ceiling = _decider(state), -math.inf, math.inf
    _open_frame(board, search, 0)


@entry
def search_subgames(games: Games, search: SubgameSearch) -> int:
    """Go on searching. NEEDS_MIX asks Python for the top frame's mixed equilibrium."""
    board, control = board_of(games, 0), search.control[0]
    pause = control.moves + _MOVES_PER_CALL
    while control.moves < pause:
        depth = control.depth
        frame = search.frames[depth]
        if frame.tried < frame.counts[0] * frame.counts[1]:
            _try_next_cell(board, search, depth)
            continue
        if frame.decider == BOTH and frame.kind != EXACT:
            if not _choose_pure(frame, search.cells[depth], control.tolerance):
                return NEEDS_MIX
        elif frame.kind == AT_MOST:
            frame.value[frame.decider] = frame.floor
        store(search.table, frame, control.moves - frame.moves_before)
        if depth == 0:
            return FINISHED
        control.depth -= 1
        _take_value(search, depth - 1, frame.kind, frame.value[0], frame.value[1], frame.decider)
    return PAUSED


@inline
def _decider(state: State) -> int:
    if state.agents[0].status != DECIDING:
        return 1
    return BOTH if state.agents[1].status == DECIDING else 0


@inline
def _within_reach(state: State, search: SubgameSearch, seat: int, subset: int) -> int:
    """`subset` without the rival's destination, if the seat cannot be there in time."""
    me, rival = state.agents[seat], state.agents[1 - seat]
    free_at = me.eta if me.status == TRAVELLING else state.head.time
    if is_too_late(free_at + search.shortest[me.target, rival.target] / me.speed, rival.eta):
        return subset & ~search.bits[rival.target]
    return subset


@kernel
def _open_frame(board: Board, search: SubgameSearch, depth: int) -> None:
    """List each seat's actions, in the order that breaks ties."""
    frame, state = search.frames[depth], state_of(search.states, depth)
    frame.kind, frame.tried, frame.moves_before = AT_MOST, 0, search.control[0].moves
    for seat in range(2):
        actions, agent = search.actions[depth, seat], state.agents[seat]
        if agent.status != DECIDING:
            actions[0], frame.counts[seat] = NO_ACTION, 1
            continue
        frame.subset = _within_reach(state, search, seat, unclaimed_subset(state, search.prizes))
        count = 0
        for city in search.nearest[agent.city]:
            if not is_waste(board, state, seat, city):
                actions[count] = city
                count += 1
        actions[count] = retire_action(board)
        count += 1
        if search.waiting[seat] and may_wait(state):
            actions[count] = wait_action(board)
            count += 1
        if frame.wasted_left[seat] > 0:
            for city in search.nearest[agent.city]:
                if is_waste(board, state, seat, city):
                    actions[count] = city
                    count += 1
        frame.counts[seat] = count


@inline
def _try_next_cell(board: Board, search: SubgameSearch, depth: int) -> None:
    """Play a cell. Push a frame, unless the game ends or a bound or the table settles it."""
    frame, child, parent = (
        search.frames[depth],
        search.frames[depth + 1],
        state_of(search.states, depth),
    )
    cell, decider = frame.tried, frame.decider
    frame.tried += 1
    if decider != BOTH:
        city = search.actions[depth, decider, cell]
        if city < wait_action(board):
            cost = board.map.cost_per_distance * distance(board, parent.agents[decider].city, city)
            if search.values[decider, frame.subset, city] - cost <= frame.floor:
                return

    search.control[0].moves += 1
    state = copy_state(parent, search.states, depth + 1)
    for seat in range(2):
        index = cell
        if decider == BOTH:
            index = cell % frame.counts[1] if seat else cell // frame.counts[1]
        agent, child.wasted_left[seat] = state.agents[seat], frame.wasted_left[seat]
        agent.payoff = 0.0
        if agent.status == DECIDING:
            agent.action = search.actions[depth, seat, index]
            child.wasted_left[seat] -= is_waste(board, state, seat, agent.action)
    step(board, state)
    if state.head.over:
        _take_value(search, depth, EXACT, 0.0, 0.0, BOTH)
        return

    child.decider, child.floor, child.ceiling = _decider(state), -math.inf, math.inf
    if decider != BOTH and not _set_window(state, search, frame, child):
        return
    set_key(state, child)
    entry_index = find(search.table, child)
    if entry_index >= 0:
        known = search.table[entry_index]
        _take_value(search, depth, known.kind, known.value[0], known.value[1], child.decider)
    else:
        search.control[0].depth += 1
        _open_frame(board, search, depth + 1)


@inline
def _set_window(state: State, search: SubgameSearch, frame: Record, child: Record) -> bool:
    """Give `child` its floor and ceiling, as in alpha-beta. Return False to prune it."""
    seat, subset = frame.decider, unclaimed_subset(state, search.prizes)
    me = state.agents[seat]
    needed = frame.floor - me.payoff
    if me.status == RETIRED:
        return needed < 0.0
    if search.values[seat, _within_reach(state, search, seat, subset), me.target] <= needed:
        return False
    if child.decider == seat:
        child.floor, child.ceiling = needed, frame.ceiling - me.payoff
    elif child.decider != BOTH:
        together = search.joint_values[subset, state.agents[0].target, state.agents[1].target]
        child.ceiling = together - needed
    return True


@inline
def _take_value(
    search: SubgameSearch, depth: int, kind: int, first: float, second: float, decider: int
) -> None:
    """Hand a frame the value of the state that its latest cell led to."""
    frame, agents = search.frames[depth], search.states.agents[depth + 1]
    first, second = first + agents[0].payoff, second + agents[1].payoff
    if frame.decider == BOTH:
        search.cells[depth, frame.tried - 1, 0] = first
        search.cells[depth, frame.tried - 1, 1] = second
        return
    own = second if frame.decider else first
    is_enough = kind == AT_LEAST and decider == frame.decider
    if is_enough or (kind == EXACT and own > frame.floor):
        frame.value[0], frame.value[1], frame.choice = first, second, frame.tried - 1
        frame.kind, frame.floor = EXACT, own + search.control[0].tolerance
        if is_enough or own >= frame.ceiling:
            frame.kind, frame.tried = AT_LEAST, frame.counts[frame.decider]


@kernel
def _choose_pure(frame: Record, cells: Array, tolerance: float) -> bool:
    """Choose the pure equilibrium with the highest total; say if there is one."""
    rows, columns, highest = frame.counts[0], frame.counts[1], -math.inf
    for row in range(rows):
        for column in range(columns):
            cell = row * columns + column
            first, second = cells[cell, 0], cells[cell, 1]
            is_better = first + second > highest + tolerance
            for other in range(rows):
                is_better &= cells[other * columns + column, 0] <= first + tolerance
            for other in range(columns):
                is_better &= cells[row * columns + other, 1] <= second + tolerance
            if is_better:
                frame.value[0], frame.value[1], highest = first, second, first + second
                frame.kind, frame.choice = EXACT, cell
    return frame.kind == EXACT
