"""Hyper's beliefs about which heuristic each rival plays."""

import numpy as np

from ctsp_agents._kernels.greedy import rn_chance
from ctsp_agents._kernels.paths import heuristic_move
from ctsp_agents._kernels.workspace import AH, PAST, RN, Paths, Thoughts
from ctsp_env._core.draws import Key, decision_key, fold
from ctsp_env._core.jit import inline, splice
from ctsp_env._core.referee import replay_step
from ctsp_env._core.rules import before, is_unclaimed, retire_action, start, wait_action
from ctsp_env._core.types import DECIDING, Array, Board, Record, State, copy_state

NOISE = 0.02  # The share of choices put down to an unknown rival, so no belief ever reaches 0.
# Keeps the sample of a rival's rn2opt apart from the draws of a real one with the same seed.
_SAMPLING = 1 << 40


@splice
def compute_beliefs(
    board: Board,
    state: State,
    moves: Array,
    seat: int,
    settings: Record,
    paths: Paths,
    thoughts: Thoughts,
) -> None:
    """Fill `beliefs` and `models` from each rival's latest choices, by replaying the log."""
    count, to_judge = settings.n_heuristics, thoughts.to_judge
    for rival in range(len(state.agents)):
        to_judge[rival] = 0
        for index in range(count):
            thoughts.beliefs[rival, index] = 1.0 / count
    for entry in range(state.head.logged):
        to_judge[moves[entry].seat] += 1

    aggressive = np.uint64(0)  # A bit for each rival that the look-up rule has settled.
    past = copy_state(state, paths.states, PAST)
    start(board, past)
    while past.head.logged < state.head.logged:
        entry = past.head.logged
        for rival in range(len(past.agents)):
            if past.agents[rival].status != DECIDING:
                continue
            action, bit = moves[entry].action, np.uint64(1) << np.uint64(rival)
            entry += 1
            to_judge[rival] -= 1
            if rival == seat or to_judge[rival] >= settings.window or aggressive & bit:
                continue
            if takes_destination(board, past, action) and _be_sure_of_ah(settings, thoughts, rival):
                aggressive |= bit
            else:
                _judge(board, past, rival, action, settings, paths, thoughts)
        replay_step(board, past, moves)

    for rival in range(len(state.agents)):
        thoughts.models[rival] = settings.heuristics[most_probable(thoughts.beliefs[rival, :count])]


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
    board: Board,
    past: State,
    rival: int,
    action: int,
    settings: Record,
    paths: Paths,
    thoughts: Thoughts,
) -> None:
    """Update the belief about `rival` with the choice that it made in the state `past`."""
    count = settings.n_heuristics
    key = sample_key(settings.seed, past, rival)
    tag = fold(key, settings.horizon)
    for index in range(count):
        tag = fold(tag, settings.heuristics[index])

    # A choice stays in the window for several decisions, so its likelihoods are kept.
    keys, place = thoughts.judged_keys[rival], 0
    while place < len(keys) and keys[place] != tag:
        place += 1
    if place == len(keys):
        place = thoughts.judged_turn[rival] = (thoughts.judged_turn[rival] + 1) % len(keys)
        keys[place] = tag
        for index in range(count):
            thoughts.judged[rival, place, index] = likelihood(
                board, past, rival, action, settings.heuristics[index], key, settings.horizon, paths
            )
    bayes(thoughts.beliefs[rival, :count], thoughts.judged[rival, place], len(board.cities))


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
