"""Tournaments: every line-up on the same maps, and what follows from their games.

*Contenders* are the policies that are ranked, and the *field* is those that they meet as rivals.
"""

from ctsp_baselines._tournament.result import TournamentResult
from ctsp_baselines._tournament.running import tournament
from ctsp_env._util.module_names import publish, redirect

__all__ = ["TournamentResult", "tournament"]

publish("ctsp_baselines", globals())
redirect(__name__, "ctsp_baselines._running", "entrants outcomes playing schedule variety")
