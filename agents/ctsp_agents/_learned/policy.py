"""The policy of a network that `ctsp train` made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctsp_agents._learned._kernels.layout import NOT_OFFERED
from ctsp_agents._learned.graph import features_of
from ctsp_agents._learned.network import Network
from ctsp_env import ObservationLayout
from ctsp_env._core.types import Array
from ctsp_env._game import Layout
from ctsp_env._policies import ViewPolicy


class NetworkPolicy(ViewPolicy):
    """Makes the choice that a network scores highest."""

    def __init__(self, network: Network, *, seed: int = 0, held_out: Sequence[str] = ()) -> None:
        super().__init__(seed=seed)
        self.network, self._trained_against = network, held_out

    def _definition(self) -> dict[str, Any]:
        network = self.network
        return {"weights": network.weights, "width": network.width, "layers": network.layers}

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        assert isinstance(layout, ObservationLayout)
        features, actions = features_of(layout, flats, masks)
        logits = np.where(actions == NOT_OFFERED, -np.inf, np.nan_to_num(self.network(features)[0]))
        chosen: Array = actions[np.arange(len(actions)), logits.argmax(axis=1)]
        return chosen
