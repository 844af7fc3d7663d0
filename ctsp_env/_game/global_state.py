"""The global state, for a critic that sees the whole game."""

import numpy as np

from ctsp_env._core.observation import observe_seats
from ctsp_env._core.types import Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._game.teams import Teams
from ctsp_env._game.views.observation_layout import ObservationLayout


def global_states(source: Game | GameBatch, slots: Array | None = None) -> Array:
    """For each slot: seat 0's map view, the share of `max_cycles` used, and whether all waited.

    With teams, a last number for each seat tells its team: that team's first seat, over the seats.
    """
    heads = source._games.states.heads
    slots = np.arange(len(heads), dtype=np.int64) if slots is None else slots
    games, teams = source._games, source._teams or ()
    size = ObservationLayout(games.cities.shape[2], games.states.agents.shape[1]).size
    states = np.empty((len(slots), size + 2 + len(teams)), np.float32)
    observe_seats(games, slots, 0 * slots, states)
    states[:, size] = heads["steps"][slots] / heads["rules"]["max_cycles"][slots]
    states[:, size + 1] = heads["stalled"][slots]
    states[:, size + 2 :] = [teams.index(each) / len(teams) for each in teams]
    return states


def state_bounds(n_cities: int, n_agents: int, teams: Teams) -> tuple[Array, Array]:
    low, high = ObservationLayout(n_cities, n_agents)._bounds()
    extra = np.ones(2 + len(teams or ()), np.float32)
    return np.append(low, 0 * extra), np.append(high, extra)
