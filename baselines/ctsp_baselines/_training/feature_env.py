"""MaskablePPO's environment: games of any sizes side by side, shown as the network's features."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from ctsp_agents._learned._kernels.layout import CHOICES, INPUT_SIZE
from ctsp_agents._learned.view import NetworkView
from ctsp_baselines._training.tasks import NOBODY, TrainingTask
from ctsp_env._core.types import Array
from ctsp_env.sb3 import OpponentsVecEnv

_RUNNING_GAMES = 2000


class FeatureEnv(VecEnv):
    """Its actions are the network's choices, and its rewards are in units of the top benefit.

    Attributes:
        parts: The environment of each task.
    """

    def __init__(
        self, tasks: Sequence[TrainingTask], version: int, envs: int, seed: int, workers: int
    ) -> None:
        self._tasks = tasks
        view: Any = NetworkView(version)
        self.parts = [
            OpponentsVecEnv(
                max(1, round(task.share * envs)),
                opponents=task.pool,
                seat="random",
                reward=task.reward,
                reward_unit="benefit",
                view=view,
                observation="flat",
                workers=workers,
                **task.game_options,
            )
            for task in tasks
        ]
        self._ends = np.cumsum([part.num_envs for part in self.parts])
        for part, end in zip(self.parts, self._ends.tolist(), strict=True):
            part.seed(seed + end - part.num_envs)
        self._payoffs: dict[str, collections.deque[float]] = collections.defaultdict(
            lambda: collections.deque(maxlen=_RUNNING_GAMES)
        )
        super().__init__(
            int(self._ends[-1]),
            spaces.Box(-np.inf, np.inf, (INPUT_SIZE,)),
            spaces.Discrete(CHOICES),
        )

    def running_payoffs(self) -> dict[str, float]:
        """The learner's mean payoff in its latest games against each rival."""
        return {name: sum(each) / len(each) for name, each in sorted(self._payoffs.items())}

    def reset(self) -> Array:
        return np.concatenate([part.reset() for part in self.parts])

    def step_async(self, actions: Array) -> None:
        for part, own in zip(self.parts, np.split(actions, self._ends[:-1]), strict=True):
            part.step_async(own)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        flats, rewards, dones = [], [], []
        for task, part in zip(self._tasks, self.parts, strict=True):
            flat, reward, done, infos = part.step_wait()
            flats.append(flat)
            rewards.append(reward)
            dones.append(done)
            names = part.opponent_names
            for row in done.nonzero()[0].tolist():
                rivals = {names[index] for index in infos[row]["opponents"].tolist()}
                for rival in rivals or [NOBODY]:
                    self._payoffs[rival + task.suffix].append(float(infos[row]["payoff"]))
        # No info: a truncated game has been settled, so nothing is to be added for its future.
        return (
            np.concatenate(flats),
            np.concatenate(rewards),
            np.concatenate(dones),
            [{}] * self.num_envs,
        )

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> Any:
        """MaskablePPO asks only for "action_masks"."""
        return np.concatenate([part.action_masks() for part in self.parts])

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.parts[0], attr_name)] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        for part in self.parts:
            part.close()
