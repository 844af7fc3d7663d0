"""The observation's layout, its three forms and their spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ctsp_env._core.columns import AGENT_COLUMNS, AGENT_WIDTH, CITY_COLUMNS, CITY_WIDTH
from ctsp_env._core.observation import observe_seats
from ctsp_env._core.types import Array
from ctsp_env._game.game import Game
from ctsp_env._util import checks

OBSERVATION_VERSION = 0
FORMS = ("dict", "flat", "structured")


class ObservationLayout:
    """Named views of the flat observation: a row for each city, then a row for each agent.

    The methods take a NumPy array or a torch tensor whose last axis is the flat vector, and
    return views of it.

    Attributes:
        city_columns, agent_columns: The names of the two tables' columns, in order.
        size: The length of the flat vector.
    """

    city_columns = tuple(name for name, _, _ in CITY_COLUMNS)
    agent_columns = tuple(name for name, _, _ in AGENT_COLUMNS)

    def __init__(self, n_cities: int = 20, n_agents: int = 2) -> None:
        self.n_cities, self.n_agents = checks.sizes(n_cities, n_agents)
        self._split = self.n_cities * CITY_WIDTH
        self.size = flat_size(self.n_cities, self.n_agents)

    def cities(self, flat: Any, column: str | None = None) -> Any:
        """The table of cities, shape (..., n, columns), or one named column of it."""
        return self._table(flat, slice(self._split), self.n_cities, self.city_columns, column)

    def agents(self, flat: Any, column: str | None = None) -> Any:
        """The table of agents with the observer first, shape (..., m, columns), or one column."""
        part = slice(self._split, None)
        return self._table(flat, part, self.n_agents, self.agent_columns, column)

    def _table(
        self, flat: Any, part: slice, rows: int, names: tuple[str, ...], column: str | None
    ) -> Any:
        if tuple(getattr(flat, "shape", ())[-1:]) != (self.size,):
            raise ValueError(f"flat must be an array whose last axis has length {self.size}")
        table = flat[..., part].reshape(*flat.shape[:-1], rows, len(names))
        if column is None:
            return table
        return table[..., names.index(checks.choice("column", column, names))]

    def __repr__(self) -> str:
        return f"ObservationLayout(n_cities={self.n_cities}, n_agents={self.n_agents})"


def flat_size(n_cities: int, n_agents: int) -> int:
    return n_cities * CITY_WIDTH + n_agents * AGENT_WIDTH


def flat_bounds(layout: ObservationLayout) -> tuple[Array, Array]:
    low, high = np.empty((2, layout.size), np.float32)
    for table, columns in (layout.cities, CITY_COLUMNS), (layout.agents, AGENT_COLUMNS):
        _, table(low)[:], table(high)[:] = zip(*columns, strict=True)
    return low, high


def observation_space(layout: ObservationLayout, form: str) -> spaces.Space[Any]:
    low, high = flat_bounds(layout)
    if form == "flat":
        return spaces.Box(low, high)
    mask = spaces.Box(0, 1, (layout.n_cities + 2,), np.int8)
    if form == "dict":
        return spaces.Dict({"observation": spaces.Box(low, high), "action_mask": mask})
    cities = spaces.Box(layout.cities(low), layout.cities(high))
    agents = spaces.Box(layout.agents(low), layout.agents(high))
    return spaces.Dict({"cities": cities, "agents": agents, "action_mask": mask})


def in_form(layout: ObservationLayout, form: str, flat: Array, mask: Array) -> Any:
    """One observation, or a batch of them, in the given form."""
    if form == "dict":
        return {"observation": flat, "action_mask": mask}
    if form == "flat":
        return flat
    return {"cities": layout.cities(flat), "agents": layout.agents(flat), "action_mask": mask}


def flat_observation(game: Game, seat: int) -> NDArray[np.float32]:
    flats = np.empty((1, flat_size(game.instance.n_cities, game.instance.n_agents)), np.float32)
    observe_seats(game._games, *game._address(seat), flats)
    flat: NDArray[np.float32] = flats[0]
    return flat


def observe(game: Game, seat: int, *, observation: str = "dict") -> Any:
    """What an environment with this form of `observation` would show `seat` now."""
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, not {type(game).__name__}")
    form = checks.choice("observation", observation, FORMS)
    layout = ObservationLayout(game.instance.n_cities, game.instance.n_agents)
    return in_form(layout, form, flat_observation(game, seat), game.mask(seat))
