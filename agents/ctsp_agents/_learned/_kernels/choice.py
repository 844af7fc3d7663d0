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
        key = decision_key(seed, state, seats[row])
        temperature = 1.0 if randomises and is_simultaneous(state) else 0.0
        actions[row] = choose(logits[row], moves[row], temperature, key)


@inline
def is_simultaneous(state: State) -> bool:
    """Whether several agents are deciding. Only then can being foreseen do harm."""
    deciding = 0
    for seat in range(len(state.agents)):
        deciding += state.agents[seat].status == DECIDING
    return deciding > 1


@inline
def choose(logits: Array, moves: Array, temperature: float, key: Key) -> int:
    """An offered move, drawn from the softmax of the logits. At temperature 0 it is the best."""
    best, highest = NOT_OFFERED, -math.inf
    for choice in range(len(moves)):
        if moves[choice] != NOT_OFFERED:
            logit = float(logits[choice])
            if temperature > 0:  # Adding Gumbel's noise turns the maximum into a draw.
                logit -= temperature * math.log(-math.log(uniform(key, choice)))
            if best == NOT_OFFERED or logit > highest:
                best, highest = moves[choice], logit
    return best


@inline
def softmax(logits: Array, moves: Array, temperature: float, chances: Array) -> None:
    """Fill in the chance that `choose` has of making each choice."""
    highest, total = -math.inf, 0.0
    for choice in range(len(moves)):
        highest = max(highest, logits[choice]) if moves[choice] != NOT_OFFERED else highest
    for choice in range(len(moves)):
        is_offered = moves[choice] != NOT_OFFERED
        chances[choice] = math.exp((logits[choice] - highest) / temperature) if is_offered else 0.0
        total += chances[choice]
    for choice in range(len(moves)):
        chances[choice] /= total
