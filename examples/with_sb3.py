"""Stable-Baselines3: PPO against Hyper. With --full it trains until it is well ahead."""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import ctsp_baselines
from ctsp_agents import SB3Policy
from ctsp_env.sb3 import OpponentsVecEnv

STEPS, GAMES = (200_000, 2000) if "--full" in sys.argv else (2048, 20)

# PPO ignores the mask. In this view that does no harm: a masked action goes to the nearest city.
games = OpponentsVecEnv(
    64, opponents="hyper", seat="random", view="nearest", observation="flat", reward_unit="benefit"
)
model = PPO(
    "MlpPolicy",
    VecMonitor(games),
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    gamma=1,
    gae_lambda=0.7,
    ent_coef=0.01,
    learning_rate=0.002,
    seed=1_000_000,  # It seeds the maps too, so keep it far from the seed that scores the model.
).learn(STEPS)
print(ctsp_baselines.play([SB3Policy(model), "hyper"], games=GAMES, seed=0, workers=1))
