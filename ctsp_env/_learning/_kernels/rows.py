"""A row is one learner's seat in one game. These kernels seat it, act for it and report to it."""

from typing import NamedTuple

import numpy as np

from ctsp_env._core.dealing import deal_game, derive_seed
from ctsp_env._core.draws import below, fold, uniform
from ctsp_env._core.jit import entry, inline
from ctsp_env._core.observing import fill_mask, observe
from ctsp_env._core.rules import is_legal, retire_action
from ctsp_env._core.types import DECIDING, Array, Games, board_of, state_of, unsigned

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


class Learners(NamedTuple):
    """Who plays a batch's games, and how the learners are scored."""

    rows: Array  # ROW (slots,)
    first: int  # The row of actions and reports that belongs to slot 0.
    seating: Array  # int64 (slots, m): the driver's
    seat: int  # The learner's in new games, or ANY_SEAT.
    chances: Array  # float64 (m - 1, policies): for each rival a cumulative distribution
    numbers: Array  # int64 (policies,): what infos call each of the driver's policies
    margin: bool


class Dealer(NamedTuple):
    """What a batch deals its games from."""

    template: Games
    recipes: Array  # RECIPE (1,)
    streams: Array  # uint64 (slots,)
    begun: Array  # int64 (slots,)


class Turn(NamedTuple):
    """All that one step of a batch reads and writes, for a team that takes it in one pass."""

    learners: Learners
    dealer: Dealer
    actions: Array  # int64 (rows,)
    restarts_ended: bool  # Whether a game that was over already gives way to the next.
    reports_ended: bool
    report: Report


@inline
def _rival_seat(seat: int, rival: int) -> int:
    return rival + (rival >= seat)


@inline
def _seat_players(games: Games, slot: int, learners: Learners) -> None:
    """Seat the learner and its rivals in a new game, by the game's seed alone."""
    row, seed, seating = learners.rows[slot], games.states.heads[slot].seed, learners.seating[slot]
    row.score, row.replaced, row.seat = 0.0, False, learners.seat
    if row.seat == ANY_SEAT:
        row.seat = below(fold(seed, _SEAT), 0, len(seating))
    seating[row.seat] = -1
    for rival in range(len(seating) - 1):
        draw, policy = uniform(fold(seed, _RIVALS), rival), 0
        while draw >= learners.chances[rival, policy]:
            policy += 1
        seating[_rival_seat(row.seat, rival)] = policy


@entry
def draw_seating(games: Games, slots: Array, learners: Learners) -> None:
    for slot in slots:
        _seat_players(games, slot, learners)


@inline
def restart(games: Games, slot: int, learners: Learners, dealer: Dealer) -> None:
    """`GameBatch._reset_slots` and `draw_seating` for one slot."""
    seed = derive_seed(dealer.streams[slot], dealer.begun[slot])
    dealer.begun[slot] += 1
    deal_game(games, slot, seed, dealer.template, dealer.recipes[0])
    _seat_players(games, slot, learners)


@entry
def restart_ended(games: Games, learners: Learners, dealer: Dealer) -> None:
    for slot in range(len(learners.rows)):
        if games.states.heads[slot].over:
            restart(games, slot, learners, dealer)


@entry
def are_in_range(actions: Array, n_actions: int) -> bool:
    outside = 0
    for index in range(len(actions)):
        outside += not 0 <= actions[index] < n_actions
    return outside == 0


@entry
def first_refused(games: Games, learners: Learners, actions: Array, strict: bool) -> int:
    """The first row whose action is out of range, or masked under `strict`; or -1."""
    for slot in range(len(learners.rows)):
        board, state = board_of(games, slot), state_of(games.states, slot)
        action = actions[learners.first + slot]
        if not state.head.over and (
            not 0 <= action <= retire_action(board)
            or (strict and not is_legal(board, state, learners.rows[slot].seat, action))
        ):
            return learners.first + slot
    return -1


@inline
def hand_in_action(games: Games, slot: int, learners: Learners, actions: Array) -> None:
    board, state, row = board_of(games, slot), state_of(games.states, slot), learners.rows[slot]
    action = actions[unsigned(learners.first + slot)]
    state.agents[unsigned(row.seat)].action = action
    row.replaced = not is_legal(board, state, row.seat, action)


@entry
def hand_in(games: Games, learners: Learners, actions: Array) -> None:
    for slot in range(len(learners.rows)):
        if not games.states.heads[slot].over:
            hand_in_action(games, slot, learners, actions)


@inline
def report_row(games: Games, slot: int, learners: Learners, report: Report) -> None:
    """Report on a slot, with its reward since its last report."""
    state, row, index = (
        state_of(games.states, slot),
        learners.rows[slot],
        unsigned(learners.first + slot),
    )
    n_rivals, own_seat = len(state.agents) - 1, row.seat
    head, me = state.head, state.agents[own_seat]
    observe(games, slot, own_seat, report.flats[index])
    fill_mask(games, slot, own_seat, report.masks[index])
    theirs = 0.0
    for rival in range(n_rivals):
        seat = _rival_seat(own_seat, rival)
        theirs += state.agents[seat].payoff
        report.rival_payoffs[index, rival] = state.agents[seat].payoff
        report.opponents[index, rival] = learners.numbers[unsigned(learners.seating[slot, seat])]
    score = me.payoff - theirs / n_rivals if learners.margin and n_rivals else me.payoff
    report.rewards[index], row.score = score - row.score, score
    report.terminated[index] = head.over and not head.truncated
    report.truncated[index] = head.truncated
    report.payoff[index], report.distance[index] = me.payoff, me.distance
    report.visits[index], report.wasted[index] = me.visits, me.wasted
    report.time[index], report.deciding[index] = head.time, me.status == DECIDING
    report.replaced[index], report.seat[index] = row.replaced, own_seat


@entry
def fill_report(games: Games, slots: Array, learners: Learners, report: Report) -> None:
    for slot in slots:
        report_row(games, slot, learners, report)
