"""A row is one learner's seat in one game. These kernels seat it, act for it and report to it."""

from typing import NamedTuple

import numpy as np

from ctsp_env._core.dealing import deal, derive_seeds
from ctsp_env._core.draws import below, fold, uniform
from ctsp_env._core.jit import entry, inline
from ctsp_env._core.observing import fill_mask, observe
from ctsp_env._core.rules import is_legal, retire_action
from ctsp_env._core.types import DECIDING, Array, Games, board_of, state_of

ANY_SEAT = -1
# Folded into a game's seed, well clear of the keys from which its map is drawn.
_SEAT, _RIVALS = 101, 102

ROW = np.dtype(
    [
        ("score", "f8"),  # The sum of the rewards so far.
        ("seat", "i8"),
        ("replaced", "?"),  # The game's own flag is gone once the rivals have moved.
    ],
    align=True,
)


class Report(NamedTuple):
    """What a step returns. Each array has a leading axis of rows; from `payoff` on it is info."""

    flats: Array  # float32 (observation length,)
    masks: Array  # int8 (n + 2,)
    rewards: Array  # float64
    terminated: Array  # bool
    truncated: Array  # bool
    payoff: Array  # float64
    distance: Array  # float64
    visits: Array  # int64
    wasted: Array  # int64
    time: Array  # float64
    deciding: Array  # bool
    replaced: Array  # bool
    seat: Array  # int64
    rival_payoffs: Array  # float64 (m - 1,)
    opponents: Array  # int64 (m - 1,)


class Dealer(NamedTuple):
    """What a batch deals its games from."""

    template: Games
    recipes: Array  # RECIPE (1,)
    streams: Array  # uint64 (rows,)
    begun: Array  # int64 (rows,)
    slots: Array  # int64 (rows,): 0, 1, 2 and so on
    seeds: Array  # uint64 (1,): room to work in


@inline
def _rival_seat(seat: int, rival: int) -> int:
    return rival + (rival >= seat)


@entry
def draw_seating(
    games: Games, rows: Array, seating: Array, slots: Array, seat: int, chances: Array
) -> None:
    """Seat the learner and its rivals in new games, by each game's seed alone.

    `chances[rival]` is a cumulative distribution over the driver's policies.
    """
    for slot in slots:
        row, seed = rows[slot], games.states.heads[slot].seed
        row.score, row.replaced = 0.0, False
        row.seat = below(fold(seed, _SEAT), 0, seating.shape[1]) if seat == ANY_SEAT else seat
        seating[slot, row.seat] = -1
        for rival in range(len(chances)):
            draw, policy = uniform(fold(seed, _RIVALS), rival), 0
            while draw >= chances[rival, policy]:
                policy += 1
            seating[slot, _rival_seat(row.seat, rival)] = policy


@entry
def restart_ended(
    games: Games, rows: Array, seating: Array, seat: int, chances: Array, dealer: Dealer
) -> None:
    """`GameBatch._reset_slots` and `draw_seating` for each game that is over, in one call."""
    for slot in range(len(rows)):
        if games.states.heads[slot].over:
            only, seeds = dealer.slots[slot : slot + 1], dealer.seeds
            derive_seeds(dealer.streams[slot:], dealer.begun[slot:], seeds)
            dealer.begun[slot] += 1
            deal(games, only, seeds, dealer.template, dealer.recipes)
            draw_seating(games, rows, seating, only, seat, chances)


@entry
def first_refused(games: Games, rows: Array, first: int, actions: Array, strict: bool) -> int:
    """The first row whose action is out of range, or masked under `strict`; or -1."""
    for slot in range(len(rows)):
        board, state = board_of(games, slot), state_of(games.states, slot)
        action = actions[first + slot]
        if not state.head.over and (
            not 0 <= action <= retire_action(board)
            or (strict and not is_legal(board, state, rows[slot].seat, action))
        ):
            return first + slot
    return -1


@entry
def hand_in(games: Games, rows: Array, first: int, actions: Array) -> None:
    for slot in range(len(rows)):
        board, state, row = board_of(games, slot), state_of(games.states, slot), rows[slot]
        if not state.head.over:
            state.agents[row.seat].action = actions[first + slot]
            row.replaced = not is_legal(board, state, row.seat, actions[first + slot])


@entry
def fill_report(
    games: Games,
    rows: Array,
    seating: Array,
    numbers: Array,
    margin: bool,
    only_ended: bool,
    first: int,
    report: Report,
) -> None:
    """Report on each slot, in row `first + slot`, with its reward since its last report.

    `numbers` has what infos call each of the driver's policies.
    """
    n_rivals = seating.shape[1] - 1
    for slot in range(len(rows)):
        state, row, index = state_of(games.states, slot), rows[slot], first + slot
        head, me = state.head, state.agents[row.seat]
        if only_ended and not head.over:
            continue
        observe(games, slot, row.seat, report.flats[index])
        fill_mask(games, slot, row.seat, report.masks[index])
        theirs = 0.0
        for rival in range(n_rivals):
            seat = _rival_seat(row.seat, rival)
            theirs += state.agents[seat].payoff
            report.rival_payoffs[index, rival] = state.agents[seat].payoff
            report.opponents[index, rival] = numbers[seating[slot, seat]]
        score = me.payoff - theirs / n_rivals if margin and n_rivals else me.payoff
        report.rewards[index], row.score = score - row.score, score
        report.terminated[index] = head.over and not head.truncated
        report.truncated[index] = head.truncated
        report.payoff[index], report.distance[index] = me.payoff, me.distance
        report.visits[index], report.wasted[index] = me.visits, me.wasted
        report.time[index], report.deciding[index] = head.time, me.status == DECIDING
        report.replaced[index], report.seat[index] = row.replaced, row.seat
