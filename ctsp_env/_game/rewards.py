"""The kinds of reward, and their units."""

from ctsp_env._core.types import Array

REWARDS = ("payoff", "margin")
REWARD_UNITS = ("money", "benefit")


def margins(changes: Array) -> Array:
    """Each seat's change in payoff less the mean of its rivals'. Seats are the last axis."""
    rivals = changes.shape[-1] - 1
    if not rivals:
        return changes
    result: Array = changes - (changes.sum(axis=-1, keepdims=True) - changes) / rivals
    return result
