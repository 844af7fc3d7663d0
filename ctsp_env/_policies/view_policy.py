"""`ViewPolicy`: the base of policies that decide as a learner does, from what a view shows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ctsp_env._core.types import Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._game.views import Layout, MapView, View
from ctsp_env._policies.policy import Policy, deciding_seat

_MAX_DECISIONS, _MAX_NUMBERS = 512, 2_000_000  # At a time, which bounds the memory used.


class ViewPolicy(Policy):
    """Sees an observation and a mask. Its action means what it means in an environment."""

    _view: View = MapView()
    _strict = False  # Whether a masked action is an error, or is replaced.

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        """An action of the view, in range, for each row."""
        raise NotImplementedError

    def _names_within(self) -> list[str]:
        heuristics = getattr(self._view, "policies", ())
        return super()._names_within() + [x for each in heuristics for x in each._names_within()]

    def act(self, game: Game, seat: int) -> int:
        """Choose an action.

        Args:
            game, seat: The game, and the seat to act for.

        Returns:
            A city, `game.wait_action` or `game.retire_action`.

        Raises:
            ValueError: The seat is not deciding.
        """
        seat = deciding_seat(game, seat)
        return int(self._actions(game, *game._address(seat))[0])

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Choose many actions at once.

        Args:
            batch, slots, seats: The games, and the slot and seat of each decision.

        Returns:
            An action for each decision.
        """
        _, slots, seats = batch._address(slots, seats)
        actions = np.empty(len(slots), np.int64)
        size = min(_MAX_DECISIONS, max(_MAX_NUMBERS // self._view.layout_for(batch).size, 1))
        for start in range(0, len(slots), size):
            part = slice(start, start + size)
            actions[part] = self._actions(batch, slots[part], seats[part])
        return actions

    def _actions(self, source: Game | GameBatch, slots: Array, seats: Array) -> Array:
        observed = self._view.observe(source, slots, seats)
        # A copy of the masks, since a user's function may write to what it is given.
        chosen = self._choose(self._view.layout_for(source), observed.flats, observed.masks.copy())
        actions, is_masked = observed.played(chosen)
        if self._strict and is_masked.any():
            raise ValueError(f"the function chose the masked action {chosen[is_masked][0]}")
        return actions
