"""Speed and memory of `ctsp tournament`, as a Markdown table.

python baselines/benchmarks/tournament_speed.py              # a few minutes, on two idle cores
python baselines/benchmarks/tournament_speed.py --repeats 2 --scale 0.02
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from ctsp_baselines._statistics import estimate
from ctsp_baselines._tables import Table, to_markdown

PYTHON_POLICY = """
import numpy as np


class Nearest:
    def act(self, game, seat):
        free = np.flatnonzero(~game.claimed)
        return free[game.instance.distance(game.locations[seat], free).argmin()]
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def run(*words: object) -> Cost:
    """The cost of one whole command, start-up included. The memory is its largest process's."""
    command = [sys.executable, "-m", "ctsp_baselines", "tournament", *map(str, words)]
    began = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(errors.read().decode())
    unit = 1 if sys.platform == "darwin" else 1024
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - began, cpu, usage.ru_maxrss * unit / 1e6)


def row(name: str, costs: list[Cost], alone: list[Cost] | None = None) -> list[str]:
    cells = [str(estimate(column)) for column in zip(*costs, strict=True)]
    speedups = [one.wall / two.wall for one, two in zip(alone or [], costs, strict=False)]
    return [name, *cells, str(estimate(speedups)) if speedups else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of maps")
    arguments = parser.parse_args()
    repeats = range(arguments.repeats)

    def games(count: int) -> tuple[str, int]:
        return "--games", max(1, round(count * arguments.scale))

    def scaling(name: str, *words: object) -> list[list[str]]:
        pairs = [[run(*words, "--workers", workers) for workers in (1, 2)] for _ in repeats]
        one, two = map(list, zip(*pairs, strict=True))
        return [row(f"{name}, 1 worker", one), row(f"{name}, 2 workers", two, one)]

    run("--games", 1)  # Compiles, if need be.
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (policy := folder / "nearest.py").write_text(PYTHON_POLICY)
        default, million, python = games(1000), games(20_409), games(15_000)
        many = f"{49 * million[1]:,} games"
        rows = [
            row(f"Default: {49 * default[1]:,} games", [run(*default) for _ in repeats]),
            *scaling(many, *million),
            row(f"{many}, --out", [run(*million, "--out", folder / str(k)) for k in repeats]),
            *scaling(f"Python policy: {2 * python[1]:,} games", policy, "--against=nn", *python),
        ]
    header = ["Run", "Wall s", "CPU s", "Peak MB", "Speed-up"]
    print(to_markdown([Table("", header, rows)]), end="")


if __name__ == "__main__":
    main()
