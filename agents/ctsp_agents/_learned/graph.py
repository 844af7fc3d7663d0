"""From observations to features, and from features to the graph that the network runs on."""

from typing import NamedTuple

import numpy as np

from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.candidates import CANDIDATE, TOTALS, Candidates
from ctsp_agents._learned._kernels.features import describe
from ctsp_agents._learned._kernels.layout import MAX_CANDIDATES, NEIGHBOURS
from ctsp_env import ObservationLayout
from ctsp_env._core.types import Array

MIXES = 3  # A city itself, its nearest neighbour, and a weighted sum of its neighbours.
_MIX_OF_LINK = np.array([0, 1] + [2] * NEIGHBOURS)


def features_of(
    observation_layout: ObservationLayout, flats: Array, masks: Array
) -> tuple[Array, Array]:
    """The features of deciding seats' observations, and the action behind each of their choices."""
    features = np.zeros((len(flats), layout.INPUT_SIZE), np.float32)
    actions = np.empty((len(flats), layout.CHOICES), np.int64)
    candidates = Candidates(
        np.zeros(1, TOTALS),
        np.zeros(MAX_CANDIDATES, CANDIDATE),
        np.zeros((MAX_CANDIDATES, MAX_CANDIDATES)),
        np.zeros((MAX_CANDIDATES, NEIGHBOURS), np.int64),
    )
    cities = np.ascontiguousarray(observation_layout.cities(flats))
    agents = np.ascontiguousarray(observation_layout.agents(flats))
    may_wait = masks[:, observation_layout.n_cities] != 0
    describe(cities, agents, may_wait, candidates, features, actions)
    return features, actions


def city_rows(features: Array) -> Array:
    """A view of shape (decisions, MAX_CANDIDATES, ROW)."""
    return features[:, layout.HEADER :].reshape(len(features), MAX_CANDIDATES, layout.ROW)


class Links(NamedTuple):
    """A sparse matrix with `size` rows: each link adds a weighted source row to a target row."""

    targets: Array
    sources: Array
    weights: Array
    size: int


class Graph(NamedTuple):
    """A batch of decisions without the empty rows, which are half of them in a small game.

    Attributes:
        games, cities: The features of each decision, and of each candidate in any of them.
        mix: From cities to MIXES rows for each city.
        pool: From cities to POOLS rows for each decision.
        spread: From decisions to their cities.
        place: From cities to MAX_CANDIDATES rows for each decision.
    """

    games: Array
    cities: Array
    mix: Links
    pool: Links
    spread: Links
    place: Links


def graph_of(features: Array) -> Graph:
    owners, places = np.nonzero(np.arange(MAX_CANDIDATES) < features[:, layout.COUNT, None])
    rows, games = city_rows(features)[owners, places], features[:, : layout.GAME_FEATURES].copy()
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
            layout.POOLS * len(features),
        ),
        spread=_links(cities, owners, ones, len(rows)),
        place=_links(
            MAX_CANDIDATES * owners + places, cities, ones, MAX_CANDIDATES * len(features)
        ),
    )


def _links(targets: Array, sources: Array, weights: Array, size: int) -> Links:
    return Links(targets.ravel(), sources.ravel(), weights.ravel(), size)
