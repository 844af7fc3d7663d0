"""The global state, for a critic that sees the whole game."""

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._game.views import MapView
from ctsp_env._game.views.observation_layout import ObservationLayout


def global_states(source: Game | GameBatch, slots: Array | None = None) -> Array:
    """For each slot: seat 0's map view, the share of `max_cycles` used, and whether all waited."""
    heads = source._games.states.heads
    slots = np.arange(len(heads), dtype=np.int64) if slots is None else slots
    used = heads["steps"][slots] / heads["rules"]["max_cycles"][slots]
    flats = MapView().observe(source, slots, 0 * slots).flats
    parts = flats, used[:, None], heads["stalled"][slots, None]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def state_bounds(n_cities: int, n_agents: int) -> tuple[Array, Array]:
    low, high = ObservationLayout(n_cities, n_agents)._bounds()
    extra = np.ones(2, np.float32)
    return np.append(low, 0 * extra), np.append(high, extra)
