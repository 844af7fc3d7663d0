"""From a network's logits to its move."""

import math

from ctsp_agents._learned._kernels.layout import NOT_OFFERED
from ctsp_env._core.rng import Key, decision_key, uniform
from ctsp_env._core.types import DECIDING, Array, Games, State, state_of
from ctsp_env._jit.decorators import entry, inline


@entry
def choose_moves(
    games: Games,
    slots: Array,
    seats: Array,
    logits: Array,
    moves: Array,
    randomises: bool,
    seed: Key,
    actions: Array,
) -> None:
    for row in range(len(slots)):
        state = state_of(games.states, slots[row])
        key = decision_key(seed, state.head.seed, seats[row], state.head.steps)
        is_drawn = randomises and is_simultaneous(state)
        actions[row] = moves[row, choose(logits[row], moves[row], is_drawn, key)]


@inline
def is_simultaneous(state: State) -> bool:
    """Whether several agents are deciding. Only then can being foreseen do harm."""
    deciding = 0
    for seat in range(len(state.agents)):
        deciding += state.agents[seat].status == DECIDING
    return deciding > 1


@inline
def choose(logits: Array, moves: Array, is_drawn: bool, key: Key) -> int:
    """The offered choice with the highest logit, or one that is drawn from their softmax."""
    best, highest = -1, -math.inf
    for choice in range(len(moves)):
        if moves[choice] != NOT_OFFERED:
            noise = -math.log(-math.log(uniform(key, choice))) if is_drawn else 0.0  # Gumbel's.
            if best < 0 or logits[choice] + noise > highest:
                best, highest = choice, logits[choice] + noise
    return best
