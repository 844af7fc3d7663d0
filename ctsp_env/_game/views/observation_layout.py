"""The layout of an observation in the view "map"."""

from typing import Any

import numpy as np

from ctsp_env._core.columns import AGENT_COLUMNS, AGENT_WIDTH, CITY_COLUMNS, CITY_WIDTH
from ctsp_env._core.types import Array
from ctsp_env._util import checks


class ObservationLayout:
    """Named parts of the flat observation: a row for each city, then a row for each agent.

    The methods take a NumPy array or a torch tensor whose last axis is the flat vector, and share
    its memory.

    Args:
        n_cities, n_agents: The size of the game.
        teams: Whether the game has teams. A flag for each agent then follows the tables.

    Attributes:
        city_columns, agent_columns: The names of the two tables' columns, in order.
        size: The length of the flat vector.
    """

    city_columns = tuple(name for name, _, _ in CITY_COLUMNS)
    agent_columns = tuple(name for name, _, _ in AGENT_COLUMNS)

    _has_teams = False

    def __init__(self, n_cities: int = 20, n_agents: int = 2, *, teams: bool = False) -> None:
        self.n_cities, self.n_agents = checks.sizes(n_cities, n_agents)
        self._split = self.n_cities * CITY_WIDTH
        self.size = self._split + self.n_agents * AGENT_WIDTH
        if checks.flag(
            "teams", teams
        ):  # Set only then, since stored hashes include all attributes.
            self.size, self._has_teams = self.size + self.n_agents, True

    def cities(self, flat: Any, column: str | None = None) -> Any:
        """Read the table of cities.

        Args:
            flat: One flat observation, or a batch of them.
            column: One of `city_columns`; by default all.

        Returns:
            Shape (..., n_cities, columns), or (..., n_cities) for one column.
        """
        return self._table(flat, slice(self._split), self.n_cities, self.city_columns, column)

    def agents(self, flat: Any, column: str | None = None) -> Any:
        """Read the table of agents, in which the observer is first.

        Args:
            flat: One flat observation, or a batch of them.
            column: One of `agent_columns`; by default all.

        Returns:
            Shape (..., n_agents, columns), or (..., n_agents) for one column.
        """
        part = slice(self._split, self._split + self.n_agents * AGENT_WIDTH)
        return self._table(flat, part, self.n_agents, self.agent_columns, column)

    def partners(self, flat: Any) -> Any:
        """Read which agents are in the observer's team.

        Args:
            flat: One flat observation, or a batch of them.

        Returns:
            Shape (..., n_agents), in the order of `agents`: 1 for the observer and its partners.

        Raises:
            ValueError: The game has no teams.
        """
        if not self._has_teams:
            raise ValueError("only the observations of a game with teams have partners")
        return checks.last_axis("flat", flat, self.size)[..., -self.n_agents :]

    def _table(
        self, flat: Any, part: slice, rows: int, names: tuple[str, ...], column: str | None
    ) -> Any:
        rows_in_line = checks.last_axis("flat", flat, self.size)[..., part]
        return checks.column(
            rows_in_line.reshape(*flat.shape[:-1], rows, len(names)), column, names
        )

    @property
    def _n_actions(self) -> int:
        return self.n_cities + 2

    def _parts(self, flat: Any) -> dict[str, Any]:
        parts = {"cities": self.cities(flat), "agents": self.agents(flat)}
        return parts | {"partners": self.partners(flat)} if self._has_teams else parts

    def _bounds(self) -> tuple[Array, Array]:
        low, high = np.zeros(self.size, np.float32), np.ones(self.size, np.float32)
        for table, columns in (self.cities, CITY_COLUMNS), (self.agents, AGENT_COLUMNS):
            _, table(low)[:], table(high)[:] = zip(*columns, strict=True)
        return low, high

    def __repr__(self) -> str:
        teams = ", teams=True" * self._has_teams
        return f"ObservationLayout(n_cities={self.n_cities}, n_agents={self.n_agents}{teams})"
