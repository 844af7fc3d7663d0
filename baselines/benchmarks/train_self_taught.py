"""Trains the held-out rival `self_taught`: MaskablePPO on the nearest view, in self-play alone.

python baselines/benchmarks/train_self_taught.py runs/self_taught.safetensors   # about 3 minutes

The shipped weights are frozen. Another machine's rounding gives other weights of similar strength.
"""

import argparse
import itertools
from pathlib import Path

import torch
from sb3_contrib import MaskablePPO

from ctsp_agents._learned.storage import write_arrays
from ctsp_env.sb3 import SelfPlayVecEnv

UPDATES, SEED = 140, 1_000_000
GAMES = (
    {},
    {"n_cities": 90, "n_agents": 3, "benefit": 60},
    {"n_cities": 30, "layout": "clustered", "speed_range": (0.6, 1.6)},
    {"n_cities": 25, "benefit": 25},
    {"n_cities": 30, "n_agents": 5, "benefit_range": (10, 290)},
)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    torch.set_num_threads(1)
    view = {"view": "nearest", "observation": "flat", "reward_unit": "benefit"}
    envs = [SelfPlayVecEnv(256, **view, **game) for game in GAMES]
    settings = {"n_steps": 32, "batch_size": 1024, "n_epochs": 3, "gamma": 1, "gae_lambda": 0.6}
    network = {"activation_fn": torch.nn.ReLU}
    model = MaskablePPO(
        "MlpPolicy", envs[0], ent_coef=0.02, policy_kwargs=network, seed=SEED, **settings
    )
    for number, env in enumerate(envs, 1):
        env.seed(SEED * number)
        env.set_model(model)
    for update, env in zip(range(UPDATES), itertools.cycle(envs)):
        model.lr_schedule = lambda _, left=1 - update / UPDATES: 0.003 * left
        model.set_env(env)
        model.learn(1, reset_num_timesteps=False)

    weights = {}
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    for index, layer in enumerate(layers):
        weights[f"matrix{index}"] = layer.weight.detach().numpy().T.copy()
        weights[f"bias{index}"] = layer.bias.detach().numpy()
    write_arrays(out, weights)


if __name__ == "__main__":
    main()
