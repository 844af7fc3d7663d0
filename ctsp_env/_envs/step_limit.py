"""`StepLimit`: Gymnasium's `TimeLimit` for every row of an engine."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ctsp_env._core.learner_step import StepOutput
from ctsp_env._core.types import Array
from ctsp_env._envs.engine import VectorEngine
from ctsp_env._util import checks


class StepLimit:
    """Truncates an episode at the learner's `limit`th step, and leaves its game unsettled."""

    def __init__(self, limit: int, size: int) -> None:
        self._limit = checks.integer("max_episode_steps", limit, 1)
        self._steps = np.zeros(size, np.int64)
        self._ended = np.zeros(size, np.bool_)  # The rows that are waiting for a new game.

    def restart(self, where: Array | None) -> None:
        rows = slice(None) if where is None else where
        self._steps[rows], self._ended[rows] = 0, False

    def step(
        self, engine: VectorEngine, actions: Any, mode: AutoresetMode
    ) -> tuple[StepOutput, StepOutput]:
        """As `engine.step`."""
        engine.abandon(self._ended)
        output, final = engine.step(actions, mode)
        self._steps = np.where(self._ended, 0, self._steps + 1)
        at_limit, over = self._steps >= self._limit, output.terminated
        output.truncated[at_limit] = True
        self._ended = over | at_limit
        if mode is AutoresetMode.SAME_STEP:
            if (cut := at_limit & ~over).any():
                for last, shown in zip(final, output, strict=True):
                    last[cut] = shown[cut]
                nothing = [None] * engine.size
                output = engine.reset(nothing, nothing, cut)._replace(
                    rewards=output.rewards, terminated=output.terminated, truncated=output.truncated
                )
            self.restart(self._ended.copy())
        return output, final
