"""Frames a second in TorchRL: `BatchedEnv` beside `PettingZooWrapper` in a `SerialEnv`.

python baselines/benchmarks/torchrl_speed.py

A frame is one step of one game. Each environment gives masks and the global state, and plays random
legal actions, resets included. Whole calls of `rollout` are timed, in CPU seconds. The routes
take turns, so that a busy machine slows them alike.
"""

import argparse
import statistics
import time

import torch
from torchrl.envs import PettingZooWrapper, SerialEnv

import ctsp_env
from ctsp_baselines._tables import Table, to_markdown
from ctsp_env.torchrl import BatchedEnv

SERIAL_GAMES, STEPS = 32, 20


def wrapped():
    game = ctsp_env.parallel_env()
    return PettingZooWrapper(game, categorical_actions=True, use_mask=True, return_state=True)


def speeds(env, seconds):
    """Yields the frames a second of one turn after another."""
    env.set_seed(0)
    group, _ = env.action_key

    def legal(data):
        masks = data[group, "action_mask"]
        return data.set(env.action_key, ((1 + torch.rand(masks.shape)) * masks).argmax(dim=-1))

    while True:
        frames, began = 0, time.process_time()
        while (spent := time.process_time() - began) < seconds:
            frames += env.rollout(
                STEPS, legal, break_when_any_done=False, trust_policy=True
            ).numel()
        yield frames / spent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--games", type=int, default=1024)
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=1, help="of each turn")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    games, hyper = arguments.games, {"agent_1": "hyper"}
    routes = {
        "PettingZooWrapper in a SerialEnv": SerialEnv(SERIAL_GAMES, wrapped),
        "BatchedEnv": BatchedEnv(games),
        "BatchedEnv, nearest view": BatchedEnv(games, view="nearest"),
        "BatchedEnv, nearest view, against Hyper": BatchedEnv(
            games, view="nearest", opponents=hyper
        ),
    }
    timers = [speeds(env, arguments.seconds) for env in routes.values()]
    # The first turn loads the kernels, and is left out.
    turns = [[next(timer) for timer in timers] for _ in range(arguments.turns + 1)][1:]
    medians = [statistics.median(column) for column in zip(*turns, strict=True)]
    rows = [
        [name, f"{env.batch_size[0]:,}", f"{speed:,.0f}", f"{speed / medians[0]:.0f}"]
        for (name, env), speed in zip(routes.items(), medians, strict=True)
    ]
    print(to_markdown([Table("", ["Route", "Games", "Frames a second", "Ratio"], rows)]))


if __name__ == "__main__":
    main()
