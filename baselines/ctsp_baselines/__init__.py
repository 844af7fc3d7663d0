"""How play is measured: tournaments, the benchmark, the paper's tables, equilibria and training."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "BenchmarkResult",
    "BenchmarkScores",
    "ExploitResult",
    "Mixture",
    "PlayResult",
    "Reproduction",
    "Solution",
    "SubgamePerfect",
    "Tour",
    "TournamentResult",
    "TrainingResult",
    "benchmark",
    "best_response",
    "check_policy",
    "cooperative_optimum",
    "example_map",
    "exploit",
    "mixed_equilibria",
    "play",
    "pure_equilibria",
    "reproduce",
    "save_nfg",
    "subgame_perfect",
    "tour_equilibrium",
    "tournament",
    "train",
]

if TYPE_CHECKING:
    __version__: str

    from ctsp_baselines._benchmark import (
        BenchmarkResult,
        BenchmarkScores,
        ExploitResult,
        benchmark,
        exploit,
    )
    from ctsp_baselines._paper import Reproduction, reproduce
    from ctsp_baselines._running import PlayResult, check_policy, play
    from ctsp_baselines._solvers import (
        Mixture,
        Solution,
        SubgamePerfect,
        Tour,
        best_response,
        cooperative_optimum,
        example_map,
        mixed_equilibria,
        pure_equilibria,
        save_nfg,
        subgame_perfect,
        tour_equilibrium,
    )
    from ctsp_baselines._tournament import TournamentResult, tournament
    from ctsp_baselines._training import TrainingResult, train
else:
    # Loaded on first use, so that `ctsp --help` need not wait for Numba.
    def __getattr__(name):
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ctsp-env")
        if name in __all__:
            for part in (
                "_running",
                "_tournament",
                "_solvers",
                "_paper",
                "_training",
                "_benchmark",
            ):
                module = importlib.import_module(f"{__name__}.{part}")
                if name in module.__all__:
                    globals()[name] = getattr(module, name)
                    return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__
