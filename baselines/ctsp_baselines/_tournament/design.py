"""Who meets whom: each contender, in each seat, against each choice of rivals from the field."""

import itertools
from collections.abc import Sequence

import numpy as np

from ctsp_env._core.types import Array

MAX_SEATINGS = 1_000_000


class Design:
    """The line-ups of a tournament. In a full table, every policy is in both lists.

    Attributes:
        contenders, field: Indices of policies.
        rivals: Every ordered choice of rivals from the field.
        lineups: Shape (line-ups, seats): the policy in each seat. Sorted, and none twice.
        result_indices: Shape (contenders, rivals, seats): the index of the contender's result
            among one map's results, flattened from shape (line-ups, seats).
    """

    def __init__(self, contenders: Sequence[int], field: Sequence[int], n_agents: int) -> None:
        if len(contenders) * len(field) ** (n_agents - 1) * n_agents > MAX_SEATINGS:
            raise ValueError(
                f"{len(field)} policies in {n_agents} seats make too many line-ups (the limit is "
                f"{MAX_SEATINGS:,} seatings a map): lower n_agents, or play against fewer"
            )
        self.contenders, self.field, self.n_agents = list(contenders), list(field), n_agents
        self.rivals = list(itertools.product(field, repeat=n_agents - 1))
        first = np.array(
            [(each, *rivals) for each in contenders for rivals in self.rivals], np.int64
        )
        rotated = np.stack([np.roll(first, seat, axis=1) for seat in range(n_agents)], axis=1)
        self.lineups, lineup = np.unique(rotated.reshape(-1, n_agents), axis=0, return_inverse=True)
        self.result_indices = lineup.reshape(len(contenders), -1, n_agents) * n_agents + np.arange(
            n_agents
        )

    @property
    def is_full(self) -> bool:
        return set(self.contenders) == set(self.field)

    def against_others(self, contender: int) -> Array:
        """The rows of `rivals` in which the contender has no seat."""
        return np.flatnonzero([contender not in rivals for rivals in self.rivals])

    def rival_groups(self) -> dict[tuple[int, ...], Array]:
        """For each set of rivals, whatever its order, the rows of `rivals` that hold it."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for row, rivals in enumerate(self.rivals):
            groups.setdefault(tuple(sorted(rivals, key=self.field.index)), []).append(row)
        return {rivals: np.array(rows) for rivals, rows in groups.items()}
