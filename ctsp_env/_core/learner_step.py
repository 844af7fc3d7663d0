"""The step of the single-agent environments, where one learner a game plays against policies.

A row is one learner's seat in one game. These kernels seat it, hand in its action, and fill its
row of what `step` returns.
"""

from typing import NamedTuple

from ctsp_env._core.generator import derive_seed, generate_game
from ctsp_env._core.observation import fill_mask, observe
from ctsp_env._core.rng import below, fold, uniform
from ctsp_env._core.rules import is_legal, retire_action
from ctsp_env._core.types import DECIDING, OUTSIDE, Array, Games, board_of, state_of, unsigned
from ctsp_env._jit.decorators import entry, inline, record_type

ANY_SEAT = -1
# What a game's seed is folded with for these draws. The map's own draws use small numbers.
_SEAT, _RIVALS = 101, 102

ROW = record_type(
    ("score", "f8"),  # The sum of the rewards so far.
    ("seat", "i8"),
    ("masked", "?"),  # Its action was not legal in a view, which has replaced it already.
    ("replaced", "?"),  # Kept here, since the rivals' steps clear the game's own flag.
)


class StepOutput(NamedTuple):
    """What a step returns. Each array has a leading axis of rows; from `payoff` on it is info."""

    flats: Array  # float32 (observation length,)
    masks: Array  # int8 (actions,)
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
    first: int  # The row of actions and outputs that belongs to slot 0.
    seating: Array  # int64 (slots, m): as in `Driver`
    seat: int  # The learner's in new games, or ANY_SEAT.
    chances: Array  # float64 (m - 1, policies): cumulative, for each rival; or one row for all
    numbers: Array  # int64 (policies,): what infos call each of the driver's policies
    margin: bool
    in_benefits: bool  # Whether rewards are divided by the top benefit.
    in_map_view: bool  # If not, the output's observations and masks are left to the view.


class GameGenerator(NamedTuple):
    """What a kernel needs to start each slot's next game."""

    template: Games
    configs: Array  # GENERATOR_CONFIG (1,)
    streams: Array  # uint64 (slots,): the seed of each slot's stream of games
    begun: Array  # int64 (slots,): how many of them it has begun


class FusedStep(NamedTuple):
    """All that one step of a batch reads and writes, for a kernel that takes it in one pass."""

    learners: Learners
    generator: GameGenerator
    actions: Array  # int64 (rows,)
    restarts_ended: bool  # Whether to reset the games that ended in the step before.
    outputs_ended: bool  # Whether the output gets the rows whose games have ended.
    output: StepOutput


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
    seating[row.seat] = OUTSIDE
    for rival in range(len(seating) - 1):
        which = min(rival, len(learners.chances) - 1)  # Rivals that share a row share its draw.
        draw, policy = uniform(fold(seed, _RIVALS), which), 0
        while draw >= learners.chances[which, policy]:
            policy += 1
        seating[_rival_seat(row.seat, rival)] = policy


@entry
def draw_seating(games: Games, slots: Array, learners: Learners) -> None:
    for slot in slots:
        _seat_players(games, slot, learners)


@inline
def restart(games: Games, slot: int, learners: Learners, generator: GameGenerator) -> None:
    """Start one slot's next game, and seat its players."""
    seed = derive_seed(generator.streams[slot], generator.begun[slot])
    generator.begun[slot] += 1
    generate_game(games, slot, seed, generator.template, generator.configs[0])
    _seat_players(games, slot, learners)


@entry
def restart_ended(games: Games, learners: Learners, generator: GameGenerator) -> None:
    for slot in range(len(learners.rows)):
        if games.states.heads[slot].over:
            restart(games, slot, learners, generator)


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
    row.replaced = row.masked or not is_legal(board, state, row.seat, action)


@entry
def hand_in(games: Games, learners: Learners, actions: Array) -> None:
    for slot in range(len(learners.rows)):
        if not games.states.heads[slot].over:
            hand_in_action(games, slot, learners, actions)


@inline
def output_row(games: Games, slot: int, learners: Learners, output: StepOutput) -> None:
    """Fill a slot's row of the output. Its reward is all that has come since the last time."""
    state, row, index = (
        state_of(games.states, slot),
        learners.rows[slot],
        unsigned(learners.first + slot),
    )
    n_rivals, own_seat = len(state.agents) - 1, row.seat
    head, me = state.head, state.agents[own_seat]
    if learners.in_map_view:
        observe(games, slot, own_seat, output.flats[index])
        fill_mask(games, slot, own_seat, output.masks[index])
    theirs = 0.0
    for rival in range(n_rivals):
        seat = _rival_seat(own_seat, rival)
        theirs += state.agents[seat].payoff
        output.rival_payoffs[index, rival] = state.agents[seat].payoff
        output.opponents[index, rival] = learners.numbers[unsigned(learners.seating[slot, seat])]
    score = me.payoff - theirs / n_rivals if learners.margin and n_rivals else me.payoff
    output.rewards[index], row.score = score - row.score, score
    if learners.in_benefits:
        output.rewards[index] /= games.maps[slot].top_benefit
    # A game that is cut short has been settled too, so no value may be bootstrapped from it.
    output.terminated[index] = head.over
    output.truncated[index] = head.truncated
    output.payoff[index], output.distance[index] = me.payoff, me.distance
    output.visits[index], output.wasted[index] = me.visits, me.wasted
    output.time[index], output.deciding[index] = head.time, me.status == DECIDING
    output.replaced[index], output.seat[index] = row.replaced, own_seat


@entry
def fill_output(games: Games, slots: Array, learners: Learners, output: StepOutput) -> None:
    for slot in slots:
        output_row(games, slot, learners, output)
