"""Policies that decide from observations, many at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctsp_agents._learned._kernels.layout import NOT_OFFERED
from ctsp_agents._learned.graph import features_of
from ctsp_agents._learned.network import Network
from ctsp_env import Game, GameBatch, ObservationLayout, Policy
from ctsp_env._core.types import Array
from ctsp_env._game import flat_observation
from ctsp_env._policies import deciding_seat

_MAX_DECISIONS, _MAX_NUMBERS = 512, 2_000_000  # At a time, which bounds the memory used.


class ObservingPolicy(Policy):
    """A policy that sees the observation and the mask, and nothing else."""

    def _choose(self, layout: ObservationLayout, flats: Array, masks: Array) -> Array:
        raise NotImplementedError

    def act(self, game: Game, seat: int) -> int:
        """The action of `seat`. Raises ValueError unless it is deciding."""
        seat = deciding_seat(game, seat)
        layout = ObservationLayout(game.instance.n_cities, game.instance.n_agents)
        return int(
            self._choose(layout, flat_observation(game, seat)[None], game.mask(seat)[None])[0]
        )

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """The action of each (slot, seat), all of which are deciding."""
        layout, actions = batch.observation_layout, np.empty(len(slots), np.int64)
        size = min(_MAX_DECISIONS, _MAX_NUMBERS // layout.size)
        for start in range(0, len(slots), size):
            part = slice(start, start + size)
            asked = slots[part], seats[part]
            actions[part] = self._choose(layout, batch.observations(*asked), batch.masks(*asked))
        return actions


class NetworkPolicy(ObservingPolicy):
    """Makes the choice that a network scores highest."""

    def __init__(self, network: Network, *, seed: int = 0) -> None:
        super().__init__(seed=seed)
        self.network = network

    def _definition(self) -> dict[str, Any]:
        network = self.network
        return {"weights": network.weights, "width": network.width, "layers": network.layers}

    def _choose(self, layout: ObservationLayout, flats: Array, masks: Array) -> Array:
        features, actions = features_of(layout, flats, masks)
        logits = np.where(actions == NOT_OFFERED, -np.inf, np.nan_to_num(self.network(features)[0]))
        chosen: Array = actions[np.arange(len(actions)), logits.argmax(axis=1)]
        return chosen
