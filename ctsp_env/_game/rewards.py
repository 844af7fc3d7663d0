"""The two kinds of reward."""

from ctsp_env._core.types import Array

REWARDS = ("payoff", "margin")


def margins(changes: Array) -> Array:
    """Each seat's change in payoff less the mean of its rivals'. Seats are the last axis."""
    rivals = changes.shape[-1] - 1
    if not rivals:
        return changes
    result: Array = changes - (changes.sum(axis=-1, keepdims=True) - changes) / rivals
    return result
