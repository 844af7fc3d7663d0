"""`NetworkView`: what the networks of `ctsp train` see, and what they choose among."""

from typing import Any

import numpy as np

from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.candidates import new_candidates
from ctsp_agents._learned._kernels.features import Scratch, describe_seats
from ctsp_env import Game, GameBatch
from ctsp_env._core.columns import AGENT_WIDTH, CITY_WIDTH
from ctsp_env._core.types import Array
from ctsp_env._game import FeatureLayout, Observed, View
from ctsp_env._jit.direct_call import direct

_describe_seats = direct(describe_seats)
_UNBOUNDED = ("", -np.inf, np.inf)
_LAYOUT = FeatureLayout(
    layout.MAX_CANDIDATES, layout.CHOICES, [_UNBOUNDED] * layout.ROW, [_UNBOUNDED] * layout.HEADER
)


def new_scratch(n_cities: int, n_agents: int) -> Scratch:
    n, m = n_cities, n_agents
    flat = np.empty(n * CITY_WIDTH + m * AGENT_WIDTH, np.float32)
    cities, agents = flat[: n * CITY_WIDTH].reshape(n, -1), flat[n * CITY_WIDTH :].reshape(m, -1)
    return Scratch(flat, cities, agents, new_candidates())


class NetworkView(View):
    """The features of one version of the policy format. Its masks must be obeyed."""

    def __init__(self, format_version: int) -> None:
        self.format_version = format_version

    def record(self) -> dict[str, Any]:
        return {"view": self}

    def layout(self, n_cities: int, n_agents: int) -> FeatureLayout:
        return _LAYOUT

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        games, version = source._games, self.format_version
        scratch = new_scratch(games.cities.shape[2], games.states.agents.shape[1])
        _describe_seats(games, slots, seats, version, scratch, out.flats, out.moves)
        out.masks[:] = out.moves != layout.NOT_OFFERED
