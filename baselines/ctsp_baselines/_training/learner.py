"""`Learner`: MaskablePPO on a run's games, one update at a time."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from ctsp_agents._learned.network import Network
from ctsp_agents._learned.policy import NetworkPolicy
from ctsp_baselines._training.actor_critic import ActorCritic
from ctsp_baselines._training.checkpoint import MOMENTS, Checkpoint
from ctsp_baselines._training.feature_env import FeatureEnv
from ctsp_baselines._training.options import Options
from ctsp_baselines._training.tasks import TrainingTask, derived_seed

_WARM_UP_STEPS = 100  # Gradient steps over which the learning rate rises.
# Cities in all the games at once. With many long games, a rollout would see only one phase of them.
_CITIES_IN_PLAY = 512 * 20


class Learner:
    """Starts from a checkpoint, `state`, and writes each update's weights back into it."""

    def __init__(self, options: Options, tasks: Sequence[TrainingTask], state: Checkpoint) -> None:
        self._options, self._task, self._state = options, tasks[0], state
        # The seed depends on the step count, so that a resumed run meets new maps.
        seed = derived_seed("training", options.seed, state.steps)
        self._rng = np.random.default_rng(seed)
        envs = options.envs or min(512, max(4, _CITIES_IN_PLAY // tasks[0].maps.n_cities))
        self.env = FeatureEnv(tasks, envs, seed, options.workers)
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
            policy_kwargs={"width": options.width, "layers": options.layers},
            seed=seed % 2**32,
            device="cpu",
        )
        self._actor = cast(ActorCritic, self._model.policy)
        self._gradient_steps = options.epochs * rollout * self.env.num_envs // batch_size
        self._restore()
        self._update_checkpoint()
        self._threads_before = torch.get_num_threads()
        torch.set_num_threads(options.workers)
        self.log_to(None)

    def log_to(self, folder: Path | None) -> None:
        self.logger = Logger(None, [TensorBoardOutputFormat(str(folder))] if folder else [])
        self._model.set_logger(self.logger)

    def close(self) -> None:
        torch.set_num_threads(self._threads_before)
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
        if state.league:
            self._add_past_self(state.league[self._rng.integers(len(state.league))])
        steps, epochs = model.num_timesteps, model._n_updates
        model.learn(
            1, lambda *_: should_continue(), log_interval=cast(int, None), reset_num_timesteps=False
        )
        if model._n_updates > epochs:
            self._update_checkpoint()
            state.steps += model.num_timesteps - steps
            state.gradient_steps += self._gradient_steps

    def _add_past_self(self, past: Network) -> None:
        """Add a past self to the rivals. Only one at a time, so that its moves are batched."""
        rival = NetworkPolicy(past)
        rival.name = "past selves"
        self.env.parts[0].set_opponents({**self._task.pool, rival: 1.0})

    def _restore(self) -> None:
        state = self._state
        for name, weights in self._actor.weights.items():
            if state.network is not None:
                weights.data.copy_(torch.from_numpy(state.network.weights[name]))
            memory = {"step": torch.tensor(float(state.gradient_steps))}
            for moment in MOMENTS:
                stored: Any = state.moments[moment][name] if state.moments else 0
                memory[moment] = torch.zeros_like(weights) + torch.as_tensor(stored)
            self._actor.optimizer.state[weights] = memory

    def _update_checkpoint(self) -> None:
        weights, memory = self._actor.weights, self._actor.optimizer.state
        network = Network({name: weights[name].detach().numpy().copy() for name in weights})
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
