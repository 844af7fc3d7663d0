"""Speed and memory of `make_vec("CTSP-v0")` beside its peers, as a Markdown table. For Linux.

python baselines/vector_speed.py                  # about three minutes, on two idle cores
python baselines/vector_speed.py --repeats 2 --seconds 0.05 --steps 20000

Jumanji's rows need `pip install jumanji==1.1.2 dm-tree`.
"""

import argparse
import importlib.util
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from ctsp_baselines._statistics import estimate
from ctsp_baselines._tables import Table, to_markdown

# Takes one step, and returns its decisions and its seconds. Choosing the actions is not timed.
Stepper = Callable[[], tuple[int, float]]
RNG = np.random.default_rng(0)
CORES = os.sched_getaffinity(0)


def random_legal(masks: Any) -> Any:
    return (RNG.random(masks.shape) * masks).argmax(axis=-1)


def ours(num_envs: int, opponents: str, workers: int = 1) -> Stepper:
    env: Any = gymnasium.make_vec(
        "ctsp_env:CTSP-v0", num_envs, opponents=opponents, workers=workers
    )
    _, infos = env.reset(seed=0)

    def step() -> tuple[int, float]:
        nonlocal infos
        # A row that is only being reset makes no decision.
        actions, decisions = random_legal(env.action_masks()), int(infos["deciding"].sum())
        began = time.perf_counter()
        infos = env.step(actions)[4]
        return decisions, time.perf_counter() - began

    return step


def cartpole() -> Stepper:
    env = gymnasium.make("CartPole-v1")
    env.reset(seed=0)

    def step() -> tuple[int, float]:
        actions, began = RNG.integers(2, size=100), time.perf_counter()
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return len(actions), time.perf_counter() - began

    return step


def jumanji(name: str) -> Stepper:
    jax, library = importlib.import_module("jax"), importlib.import_module("jumanji")
    env = importlib.import_module("jumanji.wrappers").VmapAutoResetWrapper(library.make(name))
    state, shown = jax.jit(env.reset)(jax.random.split(jax.random.PRNGKey(0), 1024))
    compiled = jax.jit(env.step)

    def step() -> tuple[int, float]:
        nonlocal state, shown
        chosen = random_legal(np.asarray(shown.observation.action_mask))
        actions = jax.numpy.asarray(chosen, env.action_spec.dtype)
        began = time.perf_counter()
        state, shown = jax.block_until_ready(compiled(state, actions))
        return 1024, time.perf_counter() - began

    return step


def rate(name: str, step: Stepper, seconds: float) -> float:
    # A thread inherits the cores of the one that starts it, so the peers' stay on one core too.
    os.sched_setaffinity(0, CORES if "threads" in name else {min(CORES)})
    totals = np.zeros(2)
    while totals[1] < seconds:
        totals += step()
    return float(totals[0] / totals[1])


def growth(steps: int) -> float:
    """The megabytes of resident memory gained in `steps` steps, after a tenth as many."""
    step, sizes = ours(8, "nn"), []
    for count in (steps // 10, steps):
        for _ in range(count):
            step()
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]))
    return (sizes[1] - sizes[0]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=0.7, help="for each row of each repeat")
    parser.add_argument("--steps", type=int, default=1_000_000, help="of the memory check")
    arguments = parser.parse_args()

    os.sched_setaffinity(0, {min(CORES)})
    steppers = {
        "1,024 against nn": ours(1024, "nn"),
        "1,024 against nn, 2 threads": ours(1024, "nn", 2),
        "10,000 against nn": ours(10_000, "nn"),
        "1,024 against hyper": ours(1024, "hyper"),
        "1,024 against hyper, 2 threads": ours(1024, "hyper", 2),
        "One CartPole-v1": cartpole(),
    }
    if importlib.util.find_spec("jumanji"):
        steppers |= {f"Jumanji {name}": jumanji(name) for name in ("TSP-v1", "MultiCVRP-v0")}
    rounds = [
        [rate(name, step, arguments.seconds) for name, step in steppers.items()]
        for _ in range(1 + arguments.repeats)
    ]
    rates = dict(zip(steppers, np.transpose(rounds[1:]), strict=True))  # The first one compiles.
    pairs = [
        ("1,024 against nn", "Jumanji TSP-v1"),
        ("1,024 against nn", "Jumanji MultiCVRP-v0"),
        ("1,024 against hyper", "One CartPole-v1"),
        ("1,024 against nn, 2 threads", "1,024 against nn"),
        ("1,024 against hyper, 2 threads", "1,024 against hyper"),
        ("10,000 against nn", "1,024 against nn"),
    ]
    speeds = [[name, str(estimate(values / 1000))] for name, values in rates.items()]
    ratios = [[a, b, str(estimate(rates[a] / rates[b]))] for a, b in pairs if b in rates]
    tables = [
        Table("", ["Games", "Thousand decisions a second"], speeds),
        Table("", ["This", "Over", "Ratio"], ratios),
    ]
    print(to_markdown(tables))
    print(
        f"Memory gained in {arguments.steps:,} steps of 8 games: {growth(arguments.steps):.2f} MB"
    )


if __name__ == "__main__":
    main()
