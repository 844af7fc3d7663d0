"""The kinds of reward, and their units."""

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._game.teams import Teams, same_team, team_totals

REWARDS = ("payoff", "margin")
REWARD_UNITS = ("money", "benefit")


def rewards_for(changes: Array, teams: Teams, margin: bool) -> Array:
    """Each seat's reward for these changes in payoff. Seats are the last axis."""
    if teams is None:
        return margins(changes) if margin else changes
    totals, sizes = team_totals(changes, teams), same_team(teams, len(teams)).sum(axis=1)
    means: Array = totals / sizes
    if not margin or sizes[0] == len(teams):
        return means
    return np.asarray(means - (changes.sum(axis=-1, keepdims=True) - totals) / (len(teams) - sizes))


def margins(changes: Array) -> Array:
    """Each seat's change in payoff less the mean of its rivals'. Seats are the last axis."""
    rivals = changes.shape[-1] - 1
    if not rivals:
        return changes
    result: Array = changes - (changes.sum(axis=-1, keepdims=True) - changes) / rivals
    return result
