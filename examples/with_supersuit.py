"""SuperSuit: one PPO policy in both seats. With --full it beats Hyper, which it has never met."""

import sys

import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecMonitor

import ctsp_baselines
import ctsp_env
from ctsp_agents import SB3Policy

STEPS, GAMES = (200_000, 2000) if "--full" in sys.argv else (2048, 20)

env = ctsp_env.parallel_env(view="nearest", observation="flat", reward_unit="benefit")
rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
rows = supersuit.concat_vec_envs_v1(rows, 16, num_cpus=0, base_class="stable_baselines3")
# `PPO(seed=...)` fails in SuperSuit's vector environment, so seed the maps and torch here.
rows.venv.reset(seed=1_000_000)
set_random_seed(0)
model = PPO(
    "MlpPolicy",
    VecMonitor(rows),
    n_steps=64,
    batch_size=512,
    n_epochs=4,
    gamma=1,
    gae_lambda=0.8,
    ent_coef=0.01,
    learning_rate=0.002,
).learn(STEPS)
print(ctsp_baselines.play([SB3Policy(model), "hyper"], games=GAMES, seed=0, workers=1))
