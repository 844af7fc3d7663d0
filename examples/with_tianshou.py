"""Tianshou: masked DQN against Hyper, in the single-agent environment."""

import gymnasium
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

STEPS = 512  # Enough to show that it runs.


def new_env():
    """The environment, with the names that Tianshou looks for in an observation."""
    env = gymnasium.make("ctsp_env:CTSP-v0", opponents="hyper", revisits=False, strict=True)

    def renamed(parts):
        return {"obs": parts["observation"], "mask": parts["action_mask"]}

    space = gymnasium.spaces.Dict(renamed(env.observation_space))
    return gymnasium.wrappers.TransformObservation(env, renamed, space)


env, envs = new_env(), DummyVectorEnv([new_env] * 4)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=env.action_space.n,
    hidden_sizes=[64],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1, target_update_freq=100)
result = dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, envs, VectorReplayBuffer(10_000, len(envs)), exploration_noise=True
        ),
        test_collector=Collector(dqn, DummyVectorEnv([new_env] * 4)),
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=128,
        update_step_num_gradient_steps_per_sample=0.1,
        test_step_num_episodes=8,
        show_progress=False,
        verbose=False,
    )
)
print(f"Tianshou: DQN against hyper, mean payoff {result.best_reward:.0f}")
