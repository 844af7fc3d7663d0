"""`Learner`: MaskablePPO on a run's games, one update at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from ctsp_agents._learned.network import LATEST
from ctsp_agents._learned.policy import NetworkPolicy
from ctsp_baselines._training.actor_critic import ActorCritic
from ctsp_baselines._training.checkpoint import MOMENTS, Checkpoint
from ctsp_baselines._training.feature_env import FeatureEnv
from ctsp_baselines._training.options import Options
from ctsp_baselines._training.passes import Passes
from ctsp_baselines._training.tasks import TrainingTask, derived_seed

_WARM_UP_STEPS = 100  # Gradient steps over which the learning rate rises.
# Cities in all the games at once. With many long games, a rollout would see only one phase of them.
_CITIES_IN_PLAY = 512 * 20


class Learner:
    """Starts from a checkpoint, `state`, and writes each update's weights back into it."""

    def __init__(self, options: Options, tasks: Sequence[TrainingTask], state: Checkpoint) -> None:
        self._options, self._state = options, state
        # The seed depends on the step count, so that a resumed run meets new maps.
        seed = derived_seed("training", options.seed, state.steps)
        self._rng = np.random.default_rng(seed)
        envs = options.envs or min(512, max(4, _CITIES_IN_PLAY // tasks[0].maps.n_cities))
        version = state.network.version if state.network else LATEST
        self.env = FeatureEnv(tasks, version, envs, seed, options.workers)
        self._threads = ThreadPoolExecutor(options.workers)
        passes = Passes(options.workers, self._threads.map) if options.workers > 1 else Passes()
        sizes = {"width": options.width, "layers": options.layers, "version": version}
        rollout, batch_size = _even_sizes(options, self.env.num_envs)
        self._learning_rate = 0.0
        self._model = MaskablePPO(
            ActorCritic,
            self.env,
            learning_rate=lambda _: self._learning_rate,
            n_steps=rollout,
            batch_size=batch_size,
            n_epochs=options.epochs,
            gamma=1,
            gae_lambda=options.gae_lambda,
            policy_kwargs={**sizes, "passes": passes},
            seed=seed % 2**32,
            device="cpu",
        )
        self._actor = cast(ActorCritic, self._model.policy)
        self._gradient_steps = options.epochs * rollout * self.env.num_envs // batch_size
        self._restore()
        self._update_checkpoint()
        # One network plays all of these rivals at a time, so that their moves are batched.
        self._past_self = NetworkPolicy(self._actor.network(), randomises=True)
        self._past_self.name = "past selves"
        for task, part in zip(tasks, self.env.parts, strict=True):
            if task.has_league:
                part.set_opponents({**task.pool, self._past_self: 1.0})
        self.has_league = any(task.has_league for task in tasks)
        self._threads_before = torch.get_num_threads()
        torch.set_num_threads(1)  # Its tensors are too small to share out.
        self.log_to(None)

    def log_to(self, folder: Path | None) -> None:
        self.logger = Logger(None, [TensorBoardOutputFormat(str(folder))] if folder else [])
        self._model.set_logger(self.logger)

    def close(self) -> None:
        torch.set_num_threads(self._threads_before)
        self._threads.shutdown()
        self.logger.close()
        self.env.close()

    def update(self, done: float, should_continue: Callable[[], bool]) -> None:
        """Play one rollout and learn from it. `done` is the fraction of the budget spent.

        If `should_continue` returns False at some step, the rollout is dropped.
        """
        options, state, model = self._options, self._state, self._model
        warm_up = min(1, (state.gradient_steps + self._gradient_steps) / _WARM_UP_STEPS)
        self._learning_rate = options.learning_rate * warm_up * (1 - done)
        model.ent_coef = options.entropy * (1 - done)
        if state.league and state.network is not None:
            selves = [*state.league, *[state.network] * len(state.league)]
            self._past_self.network = selves[self._rng.integers(len(selves))]
        steps, epochs = model.num_timesteps, model._n_updates
        model.learn(
            1, lambda *_: should_continue(), log_interval=cast(int, None), reset_num_timesteps=False
        )
        if model._n_updates > epochs:
            self._update_checkpoint()
            state.steps += model.num_timesteps - steps
            state.gradient_steps += self._gradient_steps

    def _restore(self) -> None:
        state = self._state
        for name, weights in self._actor.weights.items():
            if state.network is not None:
                weights.data.copy_(torch.from_numpy(state.network.weights[name]))
            memory: dict[str, Any] = {"step": state.gradient_steps}
            for moment in MOMENTS:
                stored: Any = state.moments[moment][name] if state.moments else 0
                memory[moment] = torch.zeros_like(weights) + torch.as_tensor(stored)
            self._actor.optimizer.state[weights] = memory

    def _update_checkpoint(self) -> None:
        weights, memory = self._actor.weights, self._actor.optimizer.state
        network = self._actor.network()
        moments = {
            moment: {name: memory[weights[name]][moment].numpy().copy() for name in weights}
            for moment in MOMENTS
        }
        for arrays in network.weights, *moments.values():
            if not all(np.isfinite(each).all() for each in arrays.values()):
                raise ValueError("training diverged; try a lower learning_rate")
        self._state.network, self._state.moments = network, moments


def _even_sizes(options: Options, envs: int) -> tuple[int, int]:
    """The steps of a rollout and the size of a batch: near those asked for, with none left over."""
    batches = max(1, round(options.steps_per_update / options.batch_size))
    rollout = max(2, round(options.steps_per_update / envs))
    batches = min(batches, rollout * envs // 2)
    while rollout * envs % batches:
        rollout += 1
    return rollout, rollout * envs // batches
