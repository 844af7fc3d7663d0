"""`Adapter`: the methods that all of the learners' environments offer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctsp_env import _checks as checks
from ctsp_env._batch import instance_option
from ctsp_env._direct import writable
from ctsp_env._game import Game
from ctsp_env._instance import Instance
from ctsp_env._learning.arena import Arena
from ctsp_env._learning.lineup import Opponents
from ctsp_env._observation import ObservationLayout
from ctsp_env._rendering import Renderer


class Adapter:
    """An `Arena` in the manner of some library."""

    def _open(self, arena: Arena, render_mode: str | None) -> None:
        self._arena = arena
        # One for each game that has been shown, since each keeps its game's picture.
        self._renderers = [Renderer(render_mode)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(writable(state))

    def set_opponents(self, opponents: Opponents) -> None:
        """Change who is met from each game's next reset on. Games in progress keep their rivals."""
        self._arena.set_opponents(opponents)

    @property
    def opponent_names(self) -> tuple[str, ...]:
        """The name of every opponent so far, in the order given. `info["opponents"]` indexes it."""
        return tuple(self._arena.lineup.names)

    @property
    def observation_layout(self) -> ObservationLayout:
        """Named views of the flat observation."""
        return self._arena.layout

    @property
    def max_cycles(self) -> int:
        """The step of the game, counting everyone's, in which it is cut short. It can be set."""
        return self._arena.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self._arena.max_cycles = value

    def _instance_in(self, options: Any) -> Instance | None:
        return instance_option(options, self._arena.maps)

    def _frames(self) -> list[Any]:
        """Each game as the render mode shows it. The one window of "human" has the first game."""
        mode, size = self._renderers[0].mode, self._arena.size
        shown = {None: 0, "human": 1}.get(mode, size)
        self._renderers += [Renderer(mode) for _ in range(len(self._renderers), shown)]
        frames = [self._renderers[row].render(self._arena.game(row)) for row in range(shown)]
        return frames + [None] * (size - shown)

    def _release(self) -> None:
        for renderer in self._renderers:
            renderer.close()
        self._arena.crew.close()


class BatchAdapter(Adapter):
    """An adapter of many games."""

    def action_masks(self) -> NDArray[np.bool_]:
        """Shape (num_envs, n + 2): each learner's legal actions."""
        return self._arena.action_masks()

    def game(self, index: int) -> Game:
        """A copy of the game in one environment."""
        return self._arena.game(index)

    def _consecutive_seeds(self, seed: int | None) -> list[int | None]:
        first = checks.seed(seed)
        return [(first + row) % (checks.MAX_SEED + 1) for row in range(self._arena.size)]
