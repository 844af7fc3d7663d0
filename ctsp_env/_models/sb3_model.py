"""Asking a Stable-Baselines3 model for moves. Importing this module loads no torch."""

from __future__ import annotations

import copy
import inspect
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ctsp_env._core.types import Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._game.observation import in_form
from ctsp_env._game.views import Layout
from ctsp_env._models.user_models import MODEL_LOCK
from ctsp_env._policies.memory import Remembering
from ctsp_env._policies.policy import deciding_seat
from ctsp_env._policies.view_policy import ViewPolicy


class ModelPolicy(ViewPolicy):
    """The base of `SB3Policy` and of the rival in self-play. Set `_actor`, then `_find_memory`."""

    _actor: Any  # A model or its policy: what has `predict`.
    _normaliser: Any = None
    _form, _deterministic = "dict", True
    _remembering: Remembering | None = None

    def _find_memory(self) -> None:
        is_recurrent = hasattr(getattr(self._actor, "policy", self._actor), "lstm_actor")
        self._remembering = Remembering(_Recurrent(self)) if is_recurrent else None

    @property
    def _takes_masks(self) -> bool:
        return "action_masks" in inspect.signature(self._actor.predict).parameters

    def act(self, game: Game, seat: int) -> int:
        """Choose an action.

        Args:
            game, seat: The game, and the seat to act for.

        Returns:
            A city, `game.wait_action` or `game.retire_action`.

        Raises:
            ValueError: The seat is not deciding.
        """
        if self._remembering is None:
            return super().act(game, seat)
        return self._remembering.act(game, deciding_seat(game, seat))

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Choose many actions at once.

        Args:
            batch, slots, seats: The games, and the slot and seat of each decision.

        Returns:
            An action for each decision.
        """
        if self._remembering is None:
            return super().act_batch(batch, slots, seats)
        return self._remembering.act_batch(batch, *batch._address(slots, seats)[1:])

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        return self._predict(layout, flats, masks, None)[0]

    def _predict(self, layout: Layout, flats: Array, masks: Array, state: Any) -> tuple[Array, Any]:
        """The actions, and a recurrent model's next state."""
        observations = in_form(layout, self._form, flats, masks)
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        options = {"action_masks": masks != 0} if self._takes_masks else {}
        with MODEL_LOCK:
            actions, state = self._actor.predict(
                observations, state=state, deterministic=self._deterministic, **options
            )
        return np.asarray(actions), state


class _Recurrent(ViewPolicy):
    """A recurrent model in one seat of one game."""

    def __init__(self, model: ModelPolicy) -> None:
        self._model, self._view, self._state = model, model._view, None
        self.name = model.name

    def reset(self) -> None:
        self._state = None

    def __deepcopy__(self, memo: object) -> Self:
        return copy.copy(self)

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        actions, self._state = self._model._predict(layout, flats, masks, self._state)
        return actions
