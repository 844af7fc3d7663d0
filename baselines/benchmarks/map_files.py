"""Time and peak memory of loading the largest maps, and of playing on a map file.

python baselines/benchmarks/map_files.py [--matrix-cities 5000] [--repeats 3] [--play usa13509.tsp]
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import ctsp_agents
from ctsp_env import Game, Instance


def write_maps(folder: Path, n_cities: int, n_matrix: int) -> None:
    rng = np.random.default_rng(0)
    places = rng.uniform(-90, 90, (n_cities, 2))
    np.savetxt(folder / "x-y.csv", places, "%.5f", ",", header="x,y", comments="")
    np.savetxt(folder / "lat-lon.csv", places, "%.5f", ",", header="lat,lon", comments="")
    table = rng.integers(1, 10_000, (n_matrix, n_matrix))
    np.fill_diagonal(table, 0)
    np.savetxt(folder / "matrix.csv", table, "%d", ",")
    header = (
        f"DIMENSION: {n_matrix}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        "EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION"
    )
    np.savetxt(folder / "matrix.atsp", table, "%d", header=header, comments="")
    Instance(distances=table, homes=[0, 1]).save(folder / "matrix.json")


def load(path: Path) -> Instance:
    return Instance.load(path)


def play(path: Path) -> Instance:
    game = Game(Instance.load(path), seed=0)
    policies = [ctsp_agents.make(name, seed=0) for name in ("nn", "ah")]
    while not game.over:
        game.step({seat: policies[seat].act(game, seat) for seat in game.deciding})
    return game.instance


def measure(task: Callable[[Path], Instance], path: Path) -> tuple[int, float, float]:
    """Cities, CPU seconds and the process's peak megabytes."""
    Instance.random(seed=0)  # Starts Numba.
    start = time.process_time()
    n_cities = task(path).n_cities
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return n_cities, time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=20_000)
    parser.add_argument("--matrix-cities", type=int, default=5_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--play", type=Path, help="a map for one game of nn against ah")
    options = parser.parse_args()
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        fresh.submit(write_maps, Path(folder), options.cities, options.matrix_cities).result()
        tasks = [(load, path) for path in sorted(Path(folder).iterdir())]
        print("| Task | Cities | CPU seconds, median (range) | Peak MB |\n|---|---|---|---|")
        for task, path in tasks + ([(play, options.play)] if options.play else []):
            runs = [fresh.submit(measure, task, path).result() for _ in range(options.repeats)]
            cities, seconds, peaks = zip(*runs, strict=True)
            spread = f"{statistics.median(seconds):.1f} ({min(seconds):.1f}-{max(seconds):.1f})"
            print(
                f"| {task.__name__} `{path.name}` | {cities[0]:,} | {spread} | {max(peaks):.0f} |"
            )


if __name__ == "__main__":
    main()
