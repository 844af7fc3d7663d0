"""Tianshou: masked DQN against Hyper. With --full it trains until it is well ahead."""

import sys

import gymnasium
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import ctsp_baselines
from ctsp_agents import FunctionPolicy

STEPS, GAMES = (80_000, 2000) if "--full" in sys.argv else (1024, 20)


def new_env():
    """The environment, with the names that Tianshou looks for in an observation."""
    env = gymnasium.make("ctsp_env:CTSPNearest-v0", observation="dict", seat="random", strict=True)

    def renamed(parts):
        return {"obs": parts["observation"], "mask": parts["action_mask"]}

    space = gymnasium.spaces.Dict(renamed(env.observation_space))
    return gymnasium.wrappers.TransformObservation(env, renamed, space)


np.random.seed(0)
torch.manual_seed(0)
env, envs = new_env(), DummyVectorEnv([new_env] * 32)
envs.seed(1_000_000)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=env.action_space.n,
    hidden_sizes=[64, 64],
)
dqn = DQN(
    policy=DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.1),
    optim=AdamOptimizerFactory(lr=1e-3),
    gamma=1,
    n_step_return_horizon=2,
    target_update_freq=50,
)
memory = VectorReplayBuffer(100_000, len(envs))
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(dqn, envs, memory, exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=256,
        update_step_num_gradient_steps_per_sample=1 / 32,
        batch_size=256,
        show_progress=False,
        verbose=False,
    )
)
policy = FunctionPolicy(network, view="nearest", observation="flat", batched=True, masked=True)
print(ctsp_baselines.play([policy, "hyper"], games=GAMES, seed=0, workers=1))
