"""AgileRL: IPPO against Hyper. With --full it trains until it is ahead."""

import sys

import numpy as np
import torch
from agilerl.algorithms import IPPO
from agilerl.vector.pz_async_vec_env import AsyncPettingZooVecEnv

import ctsp_baselines
import ctsp_env
from ctsp_agents import FunctionPolicy

UPDATES, GAMES = (80, 2000) if "--full" in sys.argv else (2, 20)
COPIES, ROLLOUT = 8, 128
VIEW = {"view": "nearest", "observation": "flat"}


def new_env():
    game = ctsp_env.parallel_env(reward_unit="benefit", **VIEW)
    return ctsp_env.with_opponents(game, {"agent_1": "hyper"})


def main():
    np.random.seed(0)
    torch.manual_seed(0)
    new_env().reset()  # Compiles the kernels once, before the subprocesses need them.
    envs = AsyncPettingZooVecEnv([new_env] * COPIES)
    names = envs.possible_agents
    agent = IPPO(
        observation_spaces=[envs.single_observation_space(name) for name in names],
        action_spaces=[envs.single_action_space(name) for name in names],
        agent_ids=names,
        batch_size=256,
        lr=0.001,
        gamma=1.0,
        gae_lambda=0.7,
    )
    observations, _ = envs.reset(seed=1_000_000)
    done = {name: np.zeros(COPIES) for name in names}
    for _ in range(UPDATES):
        steps = []
        for _ in range(ROLLOUT):
            # IPPO fails on the masks in the infos. In this view it learns without them.
            actions, log_probs, _, values = agent.get_action(observations)
            following, rewards, terminated, truncated, _ = envs.step(actions)
            steps.append((observations, actions, log_probs, rewards, done, values))
            observations = following
            done = {name: 1.0 * np.logical_or(terminated[name], truncated[name]) for name in names}
        columns = zip(*steps, strict=True)
        rollout = [{name: [each[name] for each in column] for name in names} for column in columns]
        agent.learn((*rollout, observations, done))
    envs.close()

    (actor,) = agent.actors.values()

    def agilerl_ippo(observations):
        return actor.head_net.wrapped(actor.extract_features(torch.as_tensor(observations)))

    policy = FunctionPolicy(agilerl_ippo, batched=True, masked=False, **VIEW)
    print(ctsp_baselines.play([policy, "hyper"], games=GAMES, seed=0, workers=1))


if __name__ == "__main__":
    main()
