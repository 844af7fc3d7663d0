"""Compiling every kernel ahead of its first use, on several cores.

Numba compiles a kernel for the types of its first call, so each job below just uses some features.
A process compiles a helper only once, so kernels that share many helpers are in one job.
"""

import gc
import logging
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import gymnasium
import numpy as np

import ctsp_env
from ctsp_agents import Hyper, make
from ctsp_agents._compiled import CompiledDispatcher
from ctsp_agents._learned import shipped_league
from ctsp_baselines._progress import Progress
from ctsp_baselines._running import play
from ctsp_baselines._solvers import best_response, subgame_perfect
from ctsp_baselines._training.passes import Passes
from ctsp_env import Game, Instance
from ctsp_env._jit import cache
from ctsp_env._policies import PolicyLike

_SECONDS_BETWEEN_LOOKS = 0.3


def _play(*policies: PolicyLike, n_cities: int = 9) -> None:
    play(policies, games=1, n_cities=n_cities, workers=1)


def _networks() -> None:
    league = shipped_league()
    game, passes = Game(Instance.random(seed=0)), Passes()
    features = league._view.observe(game, *game._address(0)).flats
    passes.backward(*passes.forward(league.network, features))
    _play("expert(effort=1)", "league")


def _heuristics() -> None:
    _play("hyper", "nn")
    _play("hyper", "nn", "nn")


def _hyper2() -> None:
    CompiledDispatcher([make("hyper2")])  # It does not play, since another job compiles Hyper.


def _planner() -> None:
    _play("planner(effort=1)", "planner(effort=1)", n_cities=30)


def _environments() -> None:
    _play("guard", "self_taught")
    env = ctsp_env.parallel_env()
    env.reset(seed=0)
    ctsp_env.observe(env.game, 0)
    env.game.time_to(0, env.game.open_cities(0))
    ctsp_env.GameBatch(1).set_game(env.game)
    Instance(np.eye(3, 2), homes=[0, 1], metric="man_2d").distance(0, 1)
    batch = ctsp_env.GameBatch(1)
    batch.reset(seed=0)
    batch.distances()
    for options in (
        {},
        {"strict": True},
        {"task": "asymmetric"},
        {"view": "heuristics"},
        {"view": "graph"},
        {"opponents": "ah"},
        {"opponents": "hyper"},
    ):
        envs = gymnasium.make_vec("CTSP-v0", 1, **{"opponents": "nn"} | options)
        envs.reset(seed=0)
        envs.step([2])


def _hyper_with_python_policies() -> None:
    hyper = Hyper(heuristics=["nn2opt", "rn", _stay_home])
    _play(hyper, "nn")
    _play(hyper, _stay_home)


def _stay_home(game: Game, seat: int) -> int:
    return game.retire_action


def _solvers() -> None:
    instance = Instance.random(4, seed=0)
    best_response(instance, 0, ["nn"])
    subgame_perfect(instance)


# The longest first, so that the cores finish together.
JOBS = (
    _networks,
    _heuristics,
    _planner,
    _environments,
    _hyper2,
    _hyper_with_python_policies,
    _solvers,
)


def unsaved() -> list[Any]:
    """The kernels that are not in the cache."""
    return [kernel for kernel in cache.ENTRIES if not cache.is_saved(kernel)]


def compile_all(workers: int, progress: Progress) -> None:
    """Run the jobs in new processes, even if the cache looks full, since that mends damaged files.

    Raises:
        OSError: The kernels cannot be saved.
    """
    total = len(cache.ENTRIES)
    if any(kernel.stats.cache_path is None for kernel in cache.ENTRIES):
        raise OSError("no folder can keep the kernels: set NUMBA_CACHE_DIR to a writable one")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(workers, len(JOBS)), context, _start_worker) as pool:
        running = [pool.submit(job) for job in JOBS]
        try:
            while wait(running, _SECONDS_BETWEEN_LOOKS).not_done:
                progress(total - len(unsaved()), total)
            for job in running:
                job.result()
        except BrokenProcessPool:
            raise OSError("a compiling process was killed; try fewer --workers") from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    if missing := unsaved():
        raise OSError(f"{len(missing)} kernels could not be saved in {missing[0].stats.cache_path}")
    progress(total, total)


def _start_worker() -> None:
    gc.set_threshold(100_000)  # Numba makes many small objects, and keeps most of them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # So that Ctrl-C ends it, with no traceback.
    logging.getLogger("ctsp_env").disabled = True  # It would say that kernels are being compiled.
