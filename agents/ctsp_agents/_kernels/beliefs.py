"""Hyper's beliefs about which heuristic each rival plays."""

import numpy as np

from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.guests import member_move
from ctsp_agents._kernels.heuristics import RN, only_unclaimed
from ctsp_agents._kernels.paths import PAST, Paths
from ctsp_agents._kernels.workspace import NO_AH, Workspace
from ctsp_env._core.referee import replay_to
from ctsp_env._core.rng import Key, draw_seed, fold
from ctsp_env._core.rules import before, is_unclaimed, retire_action, wait_action
from ctsp_env._core.types import Array, Board, Record, State, copy_state
from ctsp_env._jit.decorators import inline, kernel

NOISE = 0.02  # The share of choices put down to an unknown rival, so no belief ever reaches 0.
# Keeps the sample of a rival's rn2opt apart from the draws of a real one with the same seed.
_SAMPLING = 1 << 40
_ODD = 0x100000001B3  # FNV's multiplier, for hashing a list of numbers.


@kernel
def compute_beliefs(
    board: Board,
    state: State,
    moves: Array,
    seat: int,
    params: Record,
    cached: Array,
    paths: Paths,
    workspace: Workspace,
) -> None:
    """Fill `beliefs` and `models` from each rival's latest choices.

    A choice stays in the window for several decisions, so its likelihoods are `cached`.
    """
    count, choices_left = params.n_heuristics, workspace.choices_left
    params_tag = _params_tag(state, seat, params)
    for rival in range(len(state.agents)):
        for index in range(count):
            workspace.beliefs[rival, index] = 1.0 / count
    past = copy_state(state, paths.states, PAST)

    aggressive = np.uint64(0)  # A bit for each rival known to be ah, as it took another's target.
    for index_in_log in range(
        _count_choices(state, moves, seat, params.window, choices_left), state.head.logged
    ):
        move = moves[index_in_log]
        rival, bit = move.seat, np.uint64(1) << np.uint64(move.seat)
        choices_left[rival] -= 1
        if rival == seat or choices_left[rival] >= params.window or aggressive & bit:
            continue
        tag = params_tag + np.uint64(move.step)
        cached_choice = cached[rival, _place_of(cached[rival], tag)]
        if cached_choice.tag != tag:
            replay_to(board, past, moves, move.step)
            cached_choice.tag, cached_choice.step = tag, move.step
            policies = workspace.policies
            _fill_likelihoods(board, past, seat, move, params, cached_choice, paths, policies)
        if cached_choice.takes_destination and params.ah != NO_AH:
            for index in range(count):
                workspace.beliefs[rival, index] = index == params.ah
            aggressive |= bit
        else:
            bayes(workspace.beliefs[rival, :count], cached_choice.likelihoods, board.n_cities)

    for rival in range(len(state.agents)):
        workspace.models[rival] = params.heuristics[most_probable(workspace.beliefs[rival, :count])]


@inline
def _count_choices(state: State, moves: Array, seat: int, window: int, counts: Array) -> int:
    """Where in the log the oldest of the rivals' windows starts. Counts the choices from there."""
    for other in range(len(counts)):
        counts[other] = 0
    index_in_log, lacking = state.head.logged, window * (len(state.agents) - 1)
    while index_in_log > 0 and lacking > 0:
        index_in_log -= 1
        chooser = moves[index_in_log].seat
        lacking -= (chooser != seat) & (counts[chooser] < window)
        counts[chooser] += 1
    return index_in_log


@inline
def _params_tag(state: State, seat: int, params: Record) -> Key:
    """A hash of all that a choice's likelihoods depend on and that can differ within one game."""
    kinds = np.uint64(1)
    for index in range(params.n_heuristics):
        kinds = np.uint64(_ODD) * kinds + np.uint64(params.heuristics[index])
    options = fold(fold(fold(params.seed, params.horizon), kinds), state.head.rules.max_cycles)
    return options ^ draw_seed(state, seat)


@inline
def _place_of(cached: Array, tag: Key) -> int:
    """Where the cached choice with this tag is, or else the oldest one."""
    oldest = 0
    for place in range(len(cached)):
        if cached[place].tag == tag:
            return place
        if cached[place].step < cached[oldest].step:
            oldest = place
    return oldest


@inline
def clear_cache(cached: Array) -> None:
    for rival in range(cached.shape[0]):
        for place in range(cached.shape[1]):
            cached[rival, place].tag, cached[rival, place].step = 0, -1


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
def _fill_likelihoods(
    board: Board,
    past: State,
    seat: int,
    move: Record,
    params: Record,
    cached_choice: Record,
    paths: Paths,
    policies: Array,
) -> None:
    """Fill in the likelihoods that `seat` gives to a move that was made in the state `past`."""
    rival, action, key = move.seat, move.action, sample_key(params.seed, past, seat, move.seat)
    cached_choice.takes_destination = takes_destination(board, past, action)
    for index in range(params.n_heuristics):
        kind = params.heuristics[index]
        cached_choice.likelihoods[index] = likelihood(
            board, past, rival, action, kind, key, params.horizon, paths, policies
        )


@inline
def sample_key(policy_seed: Key, past: State, seat: int, rival: int) -> Key:
    """The source of the draws with which Hyper, in `seat`, samples a rival's past move."""
    own = fold(policy_seed, draw_seed(past, seat))
    return fold(fold(fold(own, rival), past.head.steps), _SAMPLING)


@inline
def likelihood(
    board: Board,
    past: State,
    rival: int,
    action: int,
    kind: int,
    key: Key,
    horizon: int,
    paths: Paths,
    policies: Array,
) -> float:
    """The chance that a heuristic makes this choice; exact for rn, and else from one sample."""
    if (
        only_unclaimed(kind)
        and action != retire_action(board)
        and not _is_prize(board, past, action)
    ):
        return 0.0  # Known without building a path.
    if kind == RN:
        return rn_chance(board, past, rival, action)
    move = member_move(board, past, rival, kind, key, horizon, paths, policies)
    return 1.0 if move == action else 0.0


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
