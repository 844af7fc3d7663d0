"""Users' own models and functions as policies."""

import copy
import inspect
import threading
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ctsp_agents._learned.policy import ObservingPolicy
from ctsp_env import Game, ObservationLayout, Policy, observe
from ctsp_env._core.types import Array
from ctsp_env._game import FORMS, in_form, observation_space
from ctsp_env._policies import as_played, deciding_seat
from ctsp_env._util import checks

_ROWS = 32  # A model always gets this many, since torch rounds differently for each batch size.
_PREDICTING = threading.Lock()  # An SB3 policy keeps its latest distribution in an attribute.


class FunctionPolicy(Policy):
    """A function from an observation to an action, as a policy.

    Args:
        function: Called with what an environment would show the seat.
        observation: The form that it takes: "dict", "flat" or "structured".
        strict: Whether a masked action is an error, or is replaced as an environment replaces it.
    """

    def __init__(
        self, function: Callable[[Any], Any], *, observation: str = "dict", strict: bool = False
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, unlike {type(function).__name__}")
        self._function = function
        self._form = checks.choice("observation", observation, FORMS)
        self._strict = checks.flag("strict", strict)
        self.name = getattr(function, "__name__", type(function).__name__)

    def _definition(self) -> dict[str, Any]:
        return {"function": self._function, "observation": self._form, "strict": self._strict}

    def act(self, game: Game, seat: int) -> int:
        """The action of `seat`. Raises ValueError unless it is deciding."""
        seat = deciding_seat(game, seat)
        answer = self._function(observe(game, seat, observation=self._form))
        action = checks.action("the function's action", answer, game.instance.n_cities)
        played = int(as_played(np.array([action]), game.mask(seat)[None])[0])
        if self._strict and played != action:
            raise ValueError(f"the function chose the masked action {action}")
        return played


class SB3Policy(ObservingPolicy):
    """A Stable-Baselines3 model (PPO, DQN, MaskablePPO and so on) as a policy.

    It plays the model's deterministic action, in games of the size that it was trained on. A
    masked action is replaced as an environment replaces it. The model is not copied.

    Args:
        model: Trained on any of the three forms of observation.
        vec_normalize: The `VecNormalize` that it was trained with, if it no longer has its
            environment.
    """

    def __init__(self, model: Any, *, vec_normalize: Any = None) -> None:
        if not hasattr(model, "get_vec_normalize_env"):
            raise TypeError(f"model must be a Stable-Baselines3 model, not {type(model).__name__}")
        if vec_normalize is None:
            vec_normalize = model.get_vec_normalize_env()
        elif not hasattr(vec_normalize, "normalize_obs"):
            kind = type(vec_normalize).__name__
            raise TypeError(f"vec_normalize must be a VecNormalize, not {kind}")
        self._actor, self._normaliser = model.policy, vec_normalize
        self._takes_masks = "action_masks" in inspect.signature(model.policy.predict).parameters
        keys = getattr(model.observation_space, "spaces", None)
        self._form = "flat" if keys is None else "structured" if "cities" in keys else "dict"
        self._fits: set[tuple[int, int]] = set()
        self.name = type(model).__name__

    def _definition(self) -> dict[str, Any]:
        model = {"model": self._actor, "vec_normalize": self._normaliser}
        return model | {"takes_masks": self._takes_masks, "observation": self._form}

    def __deepcopy__(self, memo: object) -> Self:
        return copy.copy(self)  # Torch cannot copy a policy that has just been trained.

    def _check_size(self, layout: ObservationLayout) -> None:
        size = layout.n_cities, layout.n_agents
        if size not in self._fits:
            taken = _shapes(self._actor.observation_space)
            given = _shapes(observation_space(layout, self._form))
            if taken != given:
                raise ValueError(
                    f"the model takes observations of shape {taken}, but a game of {size[0]} "
                    f"cities and {size[1]} agents gives {given}"
                )
            self._fits.add(size)

    def _choose(self, layout: ObservationLayout, flats: Array, masks: Array) -> Array:
        self._check_size(layout)
        actions = []
        for start in range(0, len(flats), _ROWS):
            rows = np.arange(start, start + _ROWS).clip(max=len(flats) - 1)
            observations = in_form(layout, self._form, flats[rows], masks[rows])
            if self._normaliser is not None:
                observations = self._normaliser.normalize_obs(observations)
            options = {"action_masks": masks[rows] != 0} if self._takes_masks else {}
            with _PREDICTING:
                actions.append(self._actor.predict(observations, deterministic=True, **options)[0])
        chosen = np.concatenate(actions)[: len(flats)]
        return as_played(checks.integers("the model's actions", chosen, layout.n_cities + 1), masks)


def _shapes(space: Any) -> object:
    return space.shape or {key: part.shape for key, part in space.spaces.items()}
