"""Train with the default options, and measure the result against Hyper on unseen maps.

    python baselines/benchmarks/training.py --seeds 0 1 2 --minutes 2

Each run has a process of its own, one after another, so that its time and memory are its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from ctsp_baselines import play, train
from ctsp_baselines._statistics import estimate
from ctsp_baselines._tables import Table, to_markdown

HEADER = (
    *("Seed", "Payoff", "Hyper's payoff", "Difference", "Steps"),
    *("Wall seconds", "CPU seconds", "Peak memory, MB", "Time in the environment"),
)


def measure(seed: int, minutes: float, games: int) -> list[str]:
    from ctsp_env.sb3 import OpponentsVecEnv

    step, in_environment = OpponentsVecEnv.step_wait, 0.0

    def timed_step(env: OpponentsVecEnv) -> Any:
        nonlocal in_environment
        in_environment -= time.monotonic()
        result = step(env)
        in_environment += time.monotonic()
        return result

    OpponentsVecEnv.step_wait = timed_step  # type: ignore[method-assign, assignment]
    began, cpu_before = time.monotonic(), time.process_time()
    with tempfile.TemporaryDirectory() as out:
        run = train(out, seed=seed, minutes=minutes, log=lambda line: print(line, file=sys.stderr))
    wall, cpu = time.monotonic() - began, time.process_time() - cpu_before
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    own, hyper = play([run.policy, "hyper"], games=games, seed=0).payoff.T
    return [
        str(seed),
        *(str(estimate(payoffs)) for payoffs in (own, hyper, own - hyper)),
        f"{run.steps:,}",
        f"{wall:.0f}",
        f"{cpu:.0f}",
        f"{peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f}",
        f"{in_environment / run.seconds:.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--games", type=int, default=2000)
    arguments = parser.parse_args()
    rows = []
    for seed in arguments.seeds:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows.append(process.submit(measure, seed, arguments.minutes, arguments.games).result())
        print(dict(zip(HEADER, rows[-1], strict=True)), file=sys.stderr)
    title = f"{arguments.minutes:g} minutes of training; {arguments.games:,} maps, 95% intervals"
    print(to_markdown([Table(title, HEADER, rows)]))


if __name__ == "__main__":
    main()
