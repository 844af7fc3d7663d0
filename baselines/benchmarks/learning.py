"""Reference curves: stock Stable-Baselines3 algorithms on each view, with three seeds each.

python baselines/benchmarks/learning.py                 # all of them: about 45 CPU-minutes
python baselines/benchmarks/learning.py ppo_default --seeds 1 --out runs/curves

It writes each learner's runs and curves.png to docs/learning/, and prints the table.
"""

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

import curves
from ctsp_agents import SB3Policy
from ctsp_agents.sb3 import CityPolicy
from ctsp_env.sb3 import OpponentsVecEnv

POINTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # The shares of a run at which it is scored.
NEAREST, OTHERS, _, LARGE = curves.PANELS
NEAREST_ID = "ctsp_env:CTSPNearest-v0"
BATCHED = {
    **{"n_steps": 32, "batch_size": 1024, "n_epochs": 3, "gamma": 1, "gae_lambda": 0.6},
    **{"ent_coef": 0.03, "learning_rate": lambda left: 0.004 * left},
}


def games(view, **options):
    return OpponentsVecEnv(256, view=view, observation="flat", reward_unit="benefit", **options)


def large_games():
    return games("nearest", opponents=dict.fromkeys(curves.FIVE, 1), **curves.LARGE)


class Learner(NamedTuple):
    label: str
    panel: str
    steps: int
    build: object  # From a seed to a model.


LEARNERS = {
    "ppo_default": Learner(
        "PPO, defaults", NEAREST, 100_000, lambda seed: PPO("MlpPolicy", NEAREST_ID, seed=seed)
    ),
    "dqn_default": Learner(
        "DQN, defaults", NEAREST, 200_000, lambda seed: DQN("MlpPolicy", NEAREST_ID, seed=seed)
    ),
    "ppo_batched": Learner(
        "PPO, batched",
        NEAREST,
        1_100_000,
        lambda seed: PPO("MlpPolicy", games("nearest"), seed=seed, **BATCHED),
    ),
    "maskable_ppo": Learner(
        "MaskablePPO, batched",
        NEAREST,
        1_200_000,
        lambda seed: MaskablePPO("MlpPolicy", games("nearest"), seed=seed, **BATCHED),
    ),
    "heuristics": Learner(
        "Heuristics view: PPO, batched",
        OTHERS,
        1_000_000,
        lambda seed: PPO("MlpPolicy", games("heuristics"), seed=seed, **BATCHED),
    ),
    "map_mlp": Learner(
        "Map view: MaskablePPO, MLP",
        OTHERS,
        1_400_000,
        lambda seed: MaskablePPO("MlpPolicy", games("map", revisits=False), seed=seed, **BATCHED),
    ),
    "map_city_policy": Learner(
        "Map view: MaskablePPO, CityPolicy",
        OTHERS,
        1_000_000,
        lambda seed: MaskablePPO(CityPolicy, games("map"), seed=seed, **BATCHED),
    ),
    "large": Learner(
        "300 cities: PPO, batched",
        LARGE,
        2_000_000,
        lambda seed: PPO("MlpPolicy", large_games(), seed=seed, **BATCHED | {"gamma": 0.97}),
    ),
}
# A model is scored under the rules that it was trained on.
RULES = {"map_mlp": {"revisits": False}}


class Scoring(BaseCallback):
    """Scores the model now and then. That time is left out of the run's."""

    def __init__(self, name):
        super().__init__()
        self.learner, self.rules = LEARNERS[name], RULES.get(name, {})
        self.due = [share * self.learner.steps for share in POINTS]
        self.points, self.began = [], time.process_time()

    def add_point(self, maps):
        paused = time.process_time()
        score = curves.score(SB3Policy(self.model), maps, self.learner.panel == LARGE, **self.rules)
        seconds = round(paused - self.began, 1)
        self.points.append({"steps": self.model.num_timesteps, "seconds": seconds, **score})
        self.began += time.process_time() - paused

    def _on_step(self):
        if self.due and self.model.num_timesteps >= self.due[0]:
            del self.due[0]
            self.add_point(curves.MAPS_PER_POINT)
        return True


def train(name, run):
    torch.set_num_threads(1)
    learner = LEARNERS[name]
    warm_up = learner.build(0).get_env()  # So that compiling is not counted as training.
    warm_up.reset()
    for _ in range(30):
        warm_up.step(np.zeros(warm_up.num_envs, int))
    scoring = Scoring(name)
    learner.build(curves.training_seed(run)).learn(learner.steps, scoring)
    scoring.add_point(curves.MAPS)
    print(name, run, scoring.points[-1], flush=True)
    return scoring.points


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(LEARNERS)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, default=curves.FOLDER)
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(LEARNERS):
        parser.error(f"there is no learner {name!r}")
    with ProcessPoolExecutor(arguments.workers) as pool:
        runs = {
            name: pool.map(functools.partial(train, name), range(arguments.seeds))
            for name in arguments.names or LEARNERS
        }
        for name, each in runs.items():
            curves.save(name, LEARNERS[name].label, LEARNERS[name].panel, list(each), arguments.out)
    print(curves.report(arguments.out))


if __name__ == "__main__":
    main()
