"""Teams: who is whose partner, and how partners are paid. No rule of movement knows of them."""

import functools
from typing import Any, TypeAlias

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._util import checks

Teams: TypeAlias = tuple[int, ...] | None  # Each seat's team.


def checked_teams(teams: Any, n_agents: int) -> Teams:
    if teams is None:
        return None
    numbers = checks.integers("teams", teams, checks.MAX_AGENTS - 1)
    if numbers.shape != (n_agents,):
        raise ValueError(
            f"teams must give each of the {n_agents} seats its team's number, as in [0, 0, 1, 1] "
            f"with n_agents=4, not be {teams!r}"
        )
    return tuple(numbers.tolist())


def team_of_each(teams: Teams, n_agents: int) -> Array:
    """Without teams, each seat is a team of its own."""
    return np.array(range(n_agents) if teams is None else teams, np.int64)


@functools.lru_cache(maxsize=64)
def same_team(teams: Teams, n_agents: int) -> Array:
    """Shape (seats, seats), read-only: whether the two are in one team."""
    numbers = team_of_each(teams, n_agents)
    table: Array = numbers[:, None] == numbers
    table.flags.writeable = False
    return table


def team_totals(values: Array, teams: Teams) -> Array:
    """For each seat, the sum over its team. Seats are the last axis."""
    totals: Array = (values[..., None, :] * same_team(teams, values.shape[-1])).sum(axis=-1)
    return totals
