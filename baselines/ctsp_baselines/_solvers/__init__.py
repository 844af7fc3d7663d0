"""Solvers for best responses, equilibria and the cooperative optimum."""

from ctsp_baselines._solvers.best_responses import best_response
from ctsp_baselines._solvers.cooperation import cooperative_optimum
from ctsp_baselines._solvers.examples import example_map
from ctsp_baselines._solvers.mixture import Mixture
from ctsp_baselines._solvers.nfg import save_nfg
from ctsp_baselines._solvers.policy_game import mixed_equilibria, pure_equilibria
from ctsp_baselines._solvers.solution import Solution, Tour
from ctsp_baselines._solvers.subgame import SubgamePerfect, subgame_perfect
from ctsp_baselines._solvers.tour_pairs import tour_equilibrium
from ctsp_env._util.module_names import publish

__all__ = [
    "Mixture",
    "Solution",
    "SubgamePerfect",
    "Tour",
    "best_response",
    "cooperative_optimum",
    "example_map",
    "mixed_equilibria",
    "pure_equilibria",
    "save_nfg",
    "subgame_perfect",
    "tour_equilibrium",
]

publish("ctsp_baselines", globals())
