"""Stable-Baselines3: PPO, DQN and MaskablePPO against Hyper, then self-play."""

import gymnasium
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from ctsp_env.sb3 import OpponentsVecEnv, SelfPlayVecEnv

STEPS = 512  # Enough to show that it runs. Learning takes hundreds of thousands.

# PPO and DQN ignore the mask, so the environment replaces their masked actions.
single = gymnasium.make("ctsp_env:CTSP-v0", opponents="hyper", observation="flat")
ppo = PPO("MlpPolicy", single, n_steps=256, n_epochs=2, seed=0).learn(STEPS)
dqn = DQN("MlpPolicy", single, buffer_size=10_000, train_freq=16, seed=0).learn(STEPS)

games = VecMonitor(OpponentsVecEnv(16, opponents="hyper", seat="random", revisits=False))
scaled = VecNormalize(games, norm_obs=False)  # Observations are scaled already.
masked = MaskablePPO("MultiInputPolicy", scaled, n_steps=16, n_epochs=2, gamma=1, seed=0)
masked.learn(STEPS)
payoff, _ = evaluate_policy(masked, games, n_eval_episodes=16)
print(f"MaskablePPO against hyper: mean payoff {payoff:.0f}")

mirror = SelfPlayVecEnv(16, revisits=False)
twin = MaskablePPO("MultiInputPolicy", VecMonitor(mirror), n_steps=16, n_epochs=2, seed=0)
mirror.set_model(twin)
twin.learn(STEPS)
print(f"Self-play: {len(twin.ep_info_buffer)} games")
