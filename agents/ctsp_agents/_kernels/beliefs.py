"""Hyper's beliefs about which heuristic each rival plays."""

import numpy as np

from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.paths import heuristic_move
from ctsp_agents._kernels.workspace import AH, PAST, RN, Paths, Thoughts
from ctsp_env._core.draws import Key, decision_key, fold
from ctsp_env._core.jit import inline, kernel, splice
from ctsp_env._core.referee import replay_to
from ctsp_env._core.rules import before, is_unclaimed, retire_action, wait_action
from ctsp_env._core.types import Array, Board, Record, State, copy_state

NOISE = 0.02  # The share of choices put down to an unknown rival, so no belief ever reaches 0.
# Keeps the sample of a rival's rn2opt apart from the draws of a real one with the same seed.
_SAMPLING = 1 << 40


@kernel
def compute_beliefs(
    board: Board,
    state: State,
    moves: Array,
    seat: int,
    settings: Record,
    verdicts: Array,
    paths: Paths,
    thoughts: Thoughts,
) -> None:
    """Fill `beliefs` and `models` from each rival's latest choices.

    A choice stays in the window for several decisions, so the game's `verdicts` keep what it tells.
    """
    count, to_judge, judge = settings.n_heuristics, thoughts.to_judge, _judge_key(state, settings)
    for rival in range(len(state.agents)):
        for index in range(count):
            thoughts.beliefs[rival, index] = 1.0 / count
    past = copy_state(state, paths.states, PAST)

    aggressive = np.uint64(0)  # A bit for each rival that the look-up rule has settled.
    for entry in range(
        _count_choices(state, moves, seat, settings.window, to_judge), state.head.logged
    ):
        move = moves[entry]
        rival, bit = move.seat, np.uint64(1) << np.uint64(move.seat)
        to_judge[rival] -= 1
        if rival == seat or to_judge[rival] >= settings.window or aggressive & bit:
            continue
        key = judge + np.uint64(move.step)
        verdict = verdicts[rival, _place_of(verdicts[rival], key)]
        if verdict.key != key:
            replay_to(board, past, moves, move.step)
            verdict.key, verdict.step = key, move.step
            _judge(board, past, move, settings, verdict, paths)
        if verdict.takes_destination and _be_sure_of_ah(settings, thoughts, rival):
            aggressive |= bit
        else:
            bayes(thoughts.beliefs[rival, :count], verdict.likelihoods, board.n_cities)

    for rival in range(len(state.agents)):
        thoughts.models[rival] = settings.heuristics[most_probable(thoughts.beliefs[rival, :count])]


@inline
def _count_choices(state: State, moves: Array, seat: int, window: int, counts: Array) -> int:
    """The entry of the log from which on every rival's window lies. Counts seats' choices there."""
    for other in range(len(counts)):
        counts[other] = 0
    entry, lacking = state.head.logged, window * (len(state.agents) - 1)
    while entry > 0 and lacking > 0:
        entry -= 1
        chooser = moves[entry].seat
        lacking -= (chooser != seat) & (counts[chooser] < window)
        counts[chooser] += 1
    return entry


@inline
def _judge_key(state: State, settings: Record) -> Key:
    """Names all that a choice's likelihoods depend on and that can differ within one game."""
    kinds = 1
    for index in range(settings.n_heuristics):
        kinds = 8 * kinds + settings.heuristics[index]
    return fold(fold(fold(settings.seed, settings.horizon), kinds), state.head.max_cycles)


@inline
def _place_of(verdicts: Array, key: Key) -> int:
    """Where the verdict with this key is, or else the oldest one."""
    oldest = 0
    for place in range(len(verdicts)):
        if verdicts[place].key == key:
            return place
        if verdicts[place].step < verdicts[oldest].step:
            oldest = place
    return oldest


@inline
def forget(verdicts: Array) -> None:
    for rival in range(verdicts.shape[0]):
        for place in range(verdicts.shape[1]):
            verdicts[rival, place].key, verdicts[rival, place].step = 0, -1


@inline
def _is_prize(board: Board, state: State, action: int) -> bool:
    return action < wait_action(board) and is_unclaimed(state, action)


@inline
def takes_destination(board: Board, state: State, action: int) -> bool:
    """Whether `action` is an unclaimed city that some agent is already travelling to."""
    if _is_prize(board, state, action):
        for seat in range(len(state.agents)):
            if state.agents[seat].target == action:
                return True
    return False


@inline
def _be_sure_of_ah(settings: Record, thoughts: Thoughts, rival: int) -> bool:
    """Give ah all the belief, if it is among the heuristics."""
    for index in range(settings.n_heuristics):
        if settings.heuristics[index] == AH:
            for other in range(settings.n_heuristics):
                thoughts.beliefs[rival, other] = other == index
            return True
    return False


@splice
def _judge(
    board: Board, past: State, move: Record, settings: Record, verdict: Record, paths: Paths
) -> None:
    """Fill in the verdict on a move that was made in the state `past`."""
    rival, action, key = move.seat, move.action, sample_key(settings.seed, past, move.seat)
    verdict.takes_destination = takes_destination(board, past, action)
    for index in range(settings.n_heuristics):
        verdict.likelihoods[index] = likelihood(
            board, past, rival, action, settings.heuristics[index], key, settings.horizon, paths
        )


@inline
def sample_key(policy_seed: Key, past: State, rival: int) -> Key:
    return fold(decision_key(policy_seed, past.head.seed, rival, past.head.steps), _SAMPLING)


@splice
def likelihood(
    board: Board,
    past: State,
    rival: int,
    action: int,
    kind: int,
    key: Key,
    horizon: int,
    paths: Paths,
) -> float:
    """The chance that a heuristic makes this choice; from one sample, for rn2opt."""
    if kind != AH and action != retire_action(board) and not _is_prize(board, past, action):
        return 0.0  # Only ah waits, and none goes to a claimed city: no need to build a path.
    if kind == RN:
        return rn_chance(board, past, rival, action)
    return 1.0 if heuristic_move(board, past, rival, kind, key, horizon, paths) == action else 0.0


@inline
def bayes(belief: Array, likelihoods: Array, n_cities: int) -> None:
    total = 0.0
    for index in range(len(belief)):
        belief[index] *= (1.0 - NOISE) * likelihoods[index] + NOISE / n_cities
        total += belief[index]
    for index in range(len(belief)):
        belief[index] /= total


@inline
def most_probable(belief: Array) -> int:
    """The earliest of the likeliest. Rounding must not break a tie."""
    best = 0
    for index in range(1, len(belief)):
        if before(belief[best], belief[index]):
            best = index
    return best
