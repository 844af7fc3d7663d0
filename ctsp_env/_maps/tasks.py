"""The benchmark's tasks: map options under a name. Like a seed's maps, a task never changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctsp_env._core.types import Array, Games
from ctsp_env._jit.direct_call import direct
from ctsp_env._maps._kernels.one_way import draw_one_way, new_room
from ctsp_env._maps.instance import Instance
from ctsp_env._maps.positions import probes_for
from ctsp_env._util import checks

_draw_one_way = direct(draw_one_way)


def one_way_map(rng: np.random.Generator) -> Instance:
    """20 cities, with each direction of each road 0.6 to 1.4 times the straight line."""
    places = 100 * rng.random((20, 2))
    east, north = (places[:, None] - places).T
    lengths = np.sqrt(east * east + north * north) * (0.6 + 0.8 * rng.random((20, 20)))
    for stop in range(len(lengths)):  # Floyd and Warshall: a trip takes the shortest way.
        lengths = np.minimum(lengths, lengths[:, stop, None] + lengths[stop])
    return Instance(distances=lengths, homes=[0, 1])


def draw_one_way_maps(games: Games, slots: Array, seeds: Array) -> None:
    """Turn new games on any `one_way_map` into those of their own seeds, in compiled code."""
    _draw_one_way(games, slots, seeds, probes_for(20), new_room())


TASKS: dict[str, dict[str, Any]] = {
    "paper-small": {},
    "paper-large": {"n_cities": 300, "n_agents": 3, "benefit": 50},
    "clustered": {"n_cities": 30, "layout": "clustered"},
    "low-benefit": {"n_cities": 30, "benefit_range": (1, 40)},
    "uneven-benefits": {"benefit_range": (10, 290)},
    "uneven-speeds": {"speed_range": (0.6, 1.6)},
    "six-agents": {"n_cities": 40, "n_agents": 6},
    "asymmetric": {"instance": one_way_map},
}


def task_options(task: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The task's map options. Those `given` beside it may only repeat its size."""
    options = {"n_cities": 20, "n_agents": 2, **TASKS[checks.choice("task", task, TASKS)]}
    for name, value in given.items():
        if value is None:
            continue
        if name not in ("n_cities", "n_agents"):
            raise ValueError(f"task fixes the maps, so it cannot go with {name}")
        if value != options[name]:
            raise ValueError(f"task {task!r} has {name}={options[name]}, not {value}")
    return options
