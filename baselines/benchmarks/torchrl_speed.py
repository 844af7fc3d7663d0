"""Frames a second in TorchRL: `BatchedEnv` beside `PettingZooWrapper` in a `SerialEnv`.

python baselines/benchmarks/torchrl_speed.py

A frame is one step of one game. Each environment gives masks and the global state, and plays random
legal actions, resets included. Only `step_and_maybe_reset` is timed, in CPU seconds. The routes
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

SERIAL_GAMES = 10  # BenchMARL's default. The speed of a SerialEnv hardly depends on it.


def wrapped():
    game = ctsp_env.parallel_env()
    return PettingZooWrapper(game, categorical_actions=True, use_mask=True, return_state=True)


def speeds(env, seconds):
    """Yields the frames a second of one turn after another."""
    env.set_seed(0)
    data, (group, _) = env.reset(), env.action_key
    while True:
        frames, spent = 0, 0
        while spent < seconds:
            masks = data[group, "action_mask"]
            data[env.action_key] = ((1 + torch.rand(masks.shape)) * masks).argmax(dim=-1)
            began = time.process_time()
            _, data = env.step_and_maybe_reset(data)
            spent += time.process_time() - began
            frames += env.batch_size[0]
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
