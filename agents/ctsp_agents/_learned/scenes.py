"""From observations to scenes, and from scenes to the graph that the network runs on."""

from typing import NamedTuple

import numpy as np

from ctsp_agents._learned._kernels import scenes as layout
from ctsp_agents._learned._kernels.sight import IN_SIGHT, NEIGHBOURS, SPOT, SURVEY, Sight
from ctsp_env import ObservationLayout
from ctsp_env._core.types import Array

MIXES = 3  # A city itself, its nearest neighbour, and a weighted sum of its neighbours.
_MIX_OF_LINK = np.array([0, 1] + [2] * NEIGHBOURS)


def describe(
    observation_layout: ObservationLayout, flats: Array, masks: Array
) -> tuple[Array, Array]:
    """The scenes of deciding seats' observations, and the action behind each of their choices."""
    scenes = np.zeros((len(flats), layout.SCENE), np.float32)
    actions = np.empty((len(flats), layout.CHOICES), np.int64)
    sight = Sight(
        np.zeros(1, SURVEY),
        np.zeros(IN_SIGHT, SPOT),
        np.zeros((IN_SIGHT, IN_SIGHT)),
        np.zeros((IN_SIGHT, NEIGHBOURS), np.int64),
    )
    cities = np.ascontiguousarray(observation_layout.cities(flats))
    agents = np.ascontiguousarray(observation_layout.agents(flats))
    may_wait = masks[:, observation_layout.n_cities] != 0
    layout.describe(cities, agents, may_wait, sight, scenes, actions)
    return scenes, actions


def city_rows(scenes: Array) -> Array:
    """A view of shape (scenes, IN_SIGHT, ROW)."""
    return scenes[:, layout.HEADER :].reshape(len(scenes), IN_SIGHT, layout.ROW)


class Links(NamedTuple):
    """A sparse matrix with `size` rows: each link adds a weighted source row to a target row."""

    targets: Array
    sources: Array
    weights: Array
    size: int


class Graph(NamedTuple):
    """A batch of scenes without the rows that are empty, which are half of them in a small game.

    Attributes:
        games, cities: The features of each scene, and of each city in sight in any of them.
        mix: From cities to MIXES rows for each city.
        pool: From cities to POOLS rows for each scene.
        spread: From scenes to their cities.
        place: From cities to IN_SIGHT rows for each scene.
    """

    games: Array
    cities: Array
    mix: Links
    pool: Links
    spread: Links
    place: Links


def graph_of(scenes: Array) -> Graph:
    owners, places = np.nonzero(np.arange(IN_SIGHT) < scenes[:, layout.COUNT, None])
    rows, games = city_rows(scenes)[owners, places], scenes[:, : layout.GAME_FEATURES].copy()
    cities, ones = np.arange(len(rows)), np.ones(len(rows), np.float32)
    neighbours = rows[:, layout.NEIGHBOUR : layout.CLOSENESS].astype(np.int64)
    neighbours += (cities - places)[:, None]
    return Graph(
        games,
        np.concatenate([rows[:, : layout.CITY_FEATURES], games[owners]], axis=1),
        mix=_links(
            MIXES * cities[:, None] + _MIX_OF_LINK,
            np.column_stack([cities, neighbours[:, 0], neighbours]),
            np.column_stack([ones, ones, rows[:, layout.CLOSENESS :]]),
            MIXES * len(rows),
        ),
        pool=_links(
            layout.POOLS * owners[:, None] + np.arange(layout.POOLS),
            cities.repeat(layout.POOLS),
            rows[:, layout.CITY_FEATURES : layout.NEIGHBOUR],
            layout.POOLS * len(scenes),
        ),
        spread=_links(cities, owners, ones, len(rows)),
        place=_links(IN_SIGHT * owners + places, cities, ones, IN_SIGHT * len(scenes)),
    )


def _links(targets: Array, sources: Array, weights: Array, size: int) -> Links:
    return Links(targets.ravel(), sources.ravel(), weights.ravel(), size)
