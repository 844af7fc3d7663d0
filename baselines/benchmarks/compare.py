"""This clone's speed beside other builds, interleaved in one run. For Linux, on two idle cores.

python baselines/benchmarks/compare.py --clones ../older-clone
python baselines/benchmarks/compare.py --tricks        # each Numba trick off in turn, and all
RIVAL=ppo python baselines/benchmarks/compare.py --clones ../older-clone    # that rival alone

Each build runs in a process of its own, with an empty kernel cache. The table gives each build's
rate over this clone's, so a figure below 1 means that this clone is the faster.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import steppers
from ctsp_baselines._statistics import estimate
from ctsp_baselines._tables import Table, to_markdown

WORK = {
    "parallel_env": steppers.parallel,
    "make_vec, nn": lambda: steppers.vector(steppers.BATCH, "nn"),
    "make_vec, hyper": lambda: steppers.vector(steppers.BATCH, "hyper"),
    "Games, 300 cities": steppers.large_games,
    "make_vec, nn, 2 threads": lambda: steppers.vector(steppers.BATCH, "nn", workers=2),
    "make_vec, hyper, 2 threads": lambda: steppers.vector(steppers.BATCH, "hyper", workers=2),
}
if os.environ.get("RIVAL"):  # A variable, so that the builds' processes see it too.
    WORK = {"make_vec": lambda: steppers.vector(steppers.BATCH, os.environ["RIVAL"])}


def serve(seconds):
    """Print the CPU time of compiling, and then the rate of each row named on standard input."""
    began = time.process_time()
    work = {name: build() for name, build in WORK.items()}
    for step in work.values():
        step()
    print(time.process_time() - began, flush=True)
    for line in sys.stdin:
        print(steppers.rate(line, work[line.strip()], seconds), flush=True)


def start(clone, variables, cache, seconds):
    roots = os.pathsep.join(str(clone.resolve() / root) for root in (".", "agents", "baselines"))
    return subprocess.Popen(
        [sys.executable, __file__, "--serve", f"--seconds={seconds}"],
        env=os.environ | {"PYTHONPATH": roots, "NUMBA_CACHE_DIR": cache} | variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process, row):
    print(row, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def ratio(logs):
    """The geometric mean, which is the same whichever build is taken as the base."""
    mean, margin = estimate(logs)
    return f"{np.exp(mean):.2f} ±{np.exp(mean) * margin:.2f}"


def compare(builds, repeats, seconds):
    with tempfile.TemporaryDirectory() as caches:

        def ready(index, build):
            process = start(*build, f"{caches}/{index}", seconds)
            return process, float(process.stdout.readline())

        with ThreadPoolExecutor(len(steppers.CORES)) as pool:
            started = pool.map(ready, range(len(builds)), builds.values())
            processes, compiling = zip(*started, strict=True)
        rates = np.empty((repeats, len(WORK), len(builds)))
        for repeat in range(repeats):
            for index, row in enumerate(WORK):
                # The builds take turns to go first, since the first after another row is slower.
                for build in np.roll(range(len(builds)), repeat):
                    rates[repeat, index, build] = ask(processes[build], row)
        for process in processes:
            process.communicate()
    logs = np.log(rates / rates[:, :, :1])
    rows = [
        [name, *map(ratio, logs[:, :, index].T), f"{compiling[index]:.0f}"]
        for index, name in enumerate(builds)
    ]
    return Table("", ["Build", *WORK, "CPU seconds to compile"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clones", type=Path, nargs="*", default=[])
    parser.add_argument("--tricks", action="store_true")
    parser.add_argument("--repeats", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=0.15, help="for each row of each repeat")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.seconds)
    here = Path(__file__).parents[2]
    builds = {"This clone": (here, {})} | {clone.name: (clone, {}) for clone in arguments.clones}
    if arguments.tricks:
        from ctsp_env._jit.tricks import SWITCH, TRICKS

        builds |= {f"Without {name}": (here, {SWITCH: name}) for name in (*TRICKS, "all")}
    print(to_markdown([compare(builds, arguments.repeats, arguments.seconds)]))


if __name__ == "__main__":
    main()
