"""The network, written once for two kinds of arithmetic: torch's to learn, and our own to play."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.layers import add_links, add_product
from ctsp_agents._learned.graph import MIXES, Links, city_rows, graph_of
from ctsp_env._core.types import Array

# Where an untrained network starts: it likes near cities, seldom waits and hardly ever retires.
_NEARNESS, _WAIT_LOGIT, _RETIRE_LOGIT = 3.0, -2.5, -6.0
OUTPUT_LAYERS = ("city_out", "game_out")
MAX_WIDTH, MAX_LAYERS = 1024, 16


def weight_shapes(width: int, layers: int) -> dict[str, tuple[int, ...]]:
    """The name and shape of every array of weights."""
    matrices = {
        "city_in": (layout.CITY_FEATURES + layout.GAME_FEATURES, width),
        "game_in": (layout.GAME_FEATURES, width),
        **{f"pool{layer}": ((layout.POOLS + 1) * width, width) for layer in range(layers + 1)},
        **{f"spread{layer}": (width, width) for layer in range(layers)},
        **{f"mix{layer}": (MIXES * width, width) for layer in range(layers)},
        "city_out": (width, 2),
        "game_out": (width, 4),
    }
    return {**matrices, **{f"{name}_bias": shape[1:] for name, shape in matrices.items()}}


def linked(links: Links, rows: Array) -> Array:
    sums = np.zeros((links.size, rows.shape[1]), np.float32)
    add_links(links.targets, links.sources, links.weights, rows, sums)
    return sums


class Network:
    """Scores each candidate city with the same weights.

    This class computes without torch, and gives a decision the same bits in any batch.
    """

    def __init__(self, weights: Mapping[str, Any]) -> None:
        self.weights = weights
        self.width = len(weights["city_in_bias"])
        self.layers = sum(f"mix{layer}" in weights for layer in range(len(weights)))

    def __call__(self, features: Array) -> tuple[Any, Any]:
        """The logit of every choice, and the payoff still to come in units of the top benefit."""
        graph = graph_of(features)
        cities = self.relu(self.dense("city_in", self.lift(graph.cities)))
        games = self.relu(self.dense("game_in", self.lift(graph.games)))
        for layer in range(self.layers + 1):
            pools = self.link(graph.pool, cities).reshape(len(games), layout.POOLS * self.width)
            games = games + self.relu(self.dense(f"pool{layer}", self.join(pools, games)))
            if layer < self.layers:
                mixes = self.link(graph.mix, cities).reshape(len(cities), MIXES * self.width)
                context = self.link(graph.spread, self.dense(f"spread{layer}", games))
                cities = cities + self.relu(self.dense(f"mix{layer}", mixes) + context)
        cities = self.link(graph.place, self.dense("city_out", cities)).reshape(len(games), -1, 2)
        games = self.dense("game_out", games)
        logits = self.join(cities[:, :, 0], games[:, :2]) + self.lift(_first_logits(features))
        return logits, self._values(features, cities[:, :, 1], games[:, 2], games[:, 3])

    def _values(self, features: Array, shares: Any, share_beyond: Any, rest: Any) -> Any:
        """A sum over the cities, so that it grows with the map as payoffs do."""
        benefits = self.lift(city_rows(features)[:, :, layout.CITY.benefit].copy())
        even, beyond = (
            self.lift(features[:, layout.EVEN_SHARE]),
            self.lift(features[:, layout.BEYOND]),
        )
        of_candidates = (benefits * (even[:, None] + shares / 4)).sum(1)
        return of_candidates + beyond * (even + share_beyond / 50) + rest

    def lift(self, array: Array) -> Any:
        return array

    def dense(self, name: str, rows: Any) -> Any:
        sums = np.repeat(self.weights[f"{name}_bias"][None], len(rows), axis=0)
        add_product(rows, self.weights[name], sums)
        return sums

    def link(self, links: Links, rows: Any) -> Any:
        return linked(links, rows)

    def relu(self, rows: Any) -> Any:
        return np.maximum(rows, 0, out=rows)

    def join(self, left: Any, right: Any) -> Any:
        return np.concatenate([left, right], axis=1)


def _first_logits(features: Array) -> Array:
    logits = np.empty((len(features), layout.CHOICES), np.float32)
    logits[:, : layout.WAIT] = -_NEARNESS * city_rows(features)[:, :, layout.CITY.log_time]
    logits[:, layout.WAIT] = logits[:, 0] + _WAIT_LOGIT
    logits[:, layout.RETIRE] = logits[:, 0] + _RETIRE_LOGIT
    return logits
