"""Solving the first maps of a seed, several at once."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from ctsp_baselines._solvers.solution import Solution
from ctsp_baselines._solvers.subgame import SubgameEquilibrium
from ctsp_env import Instance
from ctsp_env._maps import MapSource, game_seeds

FractionalProgress: TypeAlias = Callable[[float, float], None]  # Of (done, total).
Solver: TypeAlias = Callable[
    [Instance, int, FractionalProgress], Solution
]  # The int is a game seed.


def solve_maps(
    solver: Solver,
    maps: MapSource,
    games: int,
    seed: int,
    workers: int,
    progress: FractionalProgress,
) -> list[Solution]:
    """The solution of each map, in order."""
    stopping, lock = threading.Event(), threading.Lock()
    done = 0.0

    def solve(game_seed: int) -> Solution:
        own = 0.0

        def on_progress(part: float, whole: float) -> None:
            nonlocal done, own
            if stopping.is_set():
                raise KeyboardInterrupt
            with lock:
                done, own = done + part / whole - own, part / whole
                progress(done, games)

        solution = solver(maps.instance(game_seed), game_seed, on_progress)
        on_progress(1, 1)
        if isinstance(solution, SubgameEquilibrium):
            solution.policy._free_table()
        return solution

    seeds = game_seeds(seed, np.arange(games)).tolist()
    if min(workers, games) == 1:
        return list(map(solve, seeds))
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(solve, seeds))
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
