"""Stepping real games. Unlike in a look-ahead, masked actions are replaced and moves are logged."""

import numpy as np

from ctsp_env._core.rules import is_legal, replacement, start, step
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    NO_CITY,
    OUTSIDE,
    Array,
    Board,
    Games,
    Record,
    State,
    board_of,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline

# What `try_step` returns, unless it returns the seat whose action it refuses.
PLAYED, LOG_FULL = -1, -2


@inline
def log_is_full(games: Games, state: State) -> bool:
    return state.head.logged + len(state.agents) > games.moves.shape[1]


@inline
def play_step(games: Games, slot: int, board: Board, state: State) -> None:
    """Play and record one step. Every deciding agent must hold an action, and the log have room."""
    head, agents = state.head, state.agents
    for seat in range(len(agents)):
        agent = agents[seat]
        agent.replaced = False
        if agent.status == DECIDING:
            if not is_legal(board, state, seat, agent.action):
                agent.replaced = True
                agent.action = replacement(board, state)
            move = games.moves[slot, head.logged]
            move.time, move.step, move.seat = head.time, head.steps, seat
            move.origin, move.action, move.replaced = agent.city, agent.action, agent.replaced
            head.logged += 1
    step(board, state)
    for seat in range(len(agents)):
        if agents[seat].last_won != NO_CITY:
            games.winners[slot, agents[seat].last_won] |= np.uint64(1) << np.uint64(seat)


@inline
def replay_to(board: Board, state: State, moves: Array, steps: int) -> None:
    """Turn any `state` of the game whose log is `moves` into the one after `steps` steps."""
    if state.head.steps > steps:
        start(board, state)
    while state.head.steps < steps:
        for seat in range(len(state.agents)):
            if state.agents[seat].status == DECIDING:
                state.agents[seat].action = moves[state.head.logged].action
                state.head.logged += 1
        step(board, state)


@inline
def owes_action(agent: Record) -> bool:
    return agent.status == DECIDING and agent.action == NO_ACTION


@inline
def is_ready(state: State) -> bool:
    """Whether the game goes on and every deciding agent holds an action."""
    for seat in range(len(state.agents)):
        if owes_action(state.agents[seat]):
            return False
    return not state.head.over


@entry
def step_ready(games: Games) -> bool:
    """Step each game that is ready. If a log is full, stop there and return False."""
    for slot in range(len(games.maps)):
        state = state_of(games.states, slot)
        if is_ready(state):
            if log_is_full(games, state):
                return False
            play_step(games, slot, board_of(games, slot), state)
    return True


@entry
def list_owed(games: Games, seating: Array, slots: Array, seats: Array, policies: Array) -> int:
    """List the seats that owe an action, in games that wait for no outside seat, and count them."""
    count = 0
    for slot in range(len(games.maps)):
        state, before = state_of(games.states, slot), count
        for seat in range(len(state.agents)):
            if owes_action(state.agents[seat]):
                if seating[slot, seat] == OUTSIDE:
                    count = before
                    break
                slots[count], seats[count], policies[count] = slot, seat, seating[slot, seat]
                count += 1
    return count


@entry
def first_masked(games: Games, slots: Array, seats: Array, actions: Array) -> int:
    """The index of the first masked action, or -1."""
    for index in range(len(slots)):
        board, state = board_of(games, slots[index]), state_of(games.states, slots[index])
        if not is_legal(board, state, seats[index], actions[index]):
            return index
    return -1


@inline
def try_step(games: Games, actions: Array, strict: bool) -> int:
    """Step the game in slot 0 with one action a seat, or change nothing and say why not."""
    board, state = board_of(games, 0), state_of(games.states, 0)
    if log_is_full(games, state):
        return LOG_FULL
    for seat in range(len(actions)):
        if state.agents[seat].status == DECIDING and (
            actions[seat] == NO_ACTION
            or (strict and not is_legal(board, state, seat, actions[seat]))
        ):
            return seat
    for seat in range(len(actions)):
        if state.agents[seat].status == DECIDING:
            state.agents[seat].action = actions[seat]
    play_step(games, 0, board, state)
    return PLAYED


@entry
def step_single(games: Games, actions: Array, strict: bool) -> int:
    return try_step(games, actions, strict)
