"""The policy of a network that `ctsp train` made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctsp_agents._learned._kernels.choice import choose_moves
from ctsp_agents._learned.network import Network
from ctsp_agents._learned.view import NetworkView
from ctsp_env import Game, GameBatch
from ctsp_env._core.types import Array
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies import ViewPolicy

_choose_moves = direct(choose_moves)


class NetworkPolicy(ViewPolicy):
    """Makes the choice that a network scores highest.

    If it `randomises`, it draws from the network's probabilities while a rival is deciding too.
    """

    _is_self_contained = True

    def __init__(
        self,
        network: Network,
        *,
        seed: int = 0,
        randomises: bool = False,
        held_out: Sequence[str] = (),
    ) -> None:
        super().__init__(seed=seed)
        self.network, self._randomises, self._trained_against = network, randomises, held_out
        self._view = NetworkView(network.version)

    def _definition(self) -> dict[str, Any]:
        network = self.network
        sizes = {"width": network.width, "layers": network.layers}
        return {"weights": network.weights, **sizes} | (
            {"randomises": True} if self._randomises else {}
        )

    def _actions(self, source: Game | GameBatch, slots: Array, seats: Array) -> Array:
        observed, actions = self._view.observe(source, slots, seats), np.empty(len(slots), np.int64)
        logits, _ = self.network(observed.flats)
        draws = self._randomises, np.uint64(self.seed)
        _choose_moves(source._games, slots, seats, logits, observed.moves, *draws, actions)
        return actions
