"""The policy of a network that `ctsp train` made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctsp_agents._learned._kernels.choice import choose_moves
from ctsp_agents._learned._kernels.layout import NOT_OFFERED
from ctsp_agents._learned.network import Network
from ctsp_agents._learned.teacher import Assessment, decisions
from ctsp_agents._learned.view import NetworkView
from ctsp_env import Game, GameBatch
from ctsp_env._core.types import Array
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies import ViewPolicy

_choose_moves = direct(choose_moves)
_DECISIONS = 512  # At a time, which bounds the memory that their features take.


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

    def evaluate_batch(
        self, batch: GameBatch, slots: ArrayLike, seats: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Ask the network about many decisions.

        Args:
            batch, slots, seats: The games, in any view, and the slot and seat of k decisions.

        Returns:
            Its probabilities over the game's own actions, of shape (k, n + 2); and the payoff that
            it still expects, in money, of shape (k,).

        Raises:
            ValueError: A seat is not deciding.
        """
        slots, seats = decisions(batch, slots, seats)
        chances, values = np.empty((len(slots), batch._maps.n_cities + 2)), np.empty(len(slots))
        for start in range(0, len(slots), _DECISIONS):
            part = slice(start, start + _DECISIONS)
            chances[part], values[part] = self._evaluate(batch, slots[part], seats[part])
        return chances, values

    def explain(self, game: Game, seat: int) -> Assessment:
        """Tell what the network makes of one decision.

        Args:
            game, seat: The game, and a seat that is deciding.

        Returns:
            Its `action`, its `probabilities` by action, and its `value`, as in `evaluate_batch`.
        """
        action = self.act(game, seat)
        (chances,), (value,) = self._evaluate(game, *game._address(seat))
        order = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)].tolist()
        return Assessment(action, {each: float(chances[each]) for each in order}, float(value))

    def _evaluate(
        self, source: Game | GameBatch, slots: Array, seats: Array
    ) -> tuple[Array, Array]:
        observed, games = self._view.observe(source, slots, seats), source._games
        logits, values = self.network(observed.flats)
        offered = observed.moves != NOT_OFFERED
        logits = np.where(offered, logits.astype(np.float64), -np.inf)
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        chances = np.zeros((len(slots), games.cities.shape[2] + 2))
        chances[offered.nonzero()[0], observed.moves[offered]] = weights[offered]
        return chances, values * games.maps["top_benefit"][slots]

    def _actions(self, source: Game | GameBatch, slots: Array, seats: Array) -> Array:
        observed, actions = self._view.observe(source, slots, seats), np.empty(len(slots), np.int64)
        logits, _ = self.network(observed.flats)
        draws = self._randomises, np.uint64(self.seed)
        _choose_moves(source._games, slots, seats, logits, observed.moves, *draws, actions)
        return actions
