"""Playing policies against each other on many maps.

A *line-up* is a policy for each seat. A `Schedule` numbers every game of a run: each line-up on
each map. A *chunk* is a range of those numbers, which one worker plays as one batch. *Contenders*
are the policies that are ranked, and the *field* is those that they meet as rivals.
"""

from ctsp_baselines._tournament.conformance import check_policy
from ctsp_baselines._tournament.playing import PlayResult, play
from ctsp_baselines._tournament.result import TournamentResult
from ctsp_baselines._tournament.running import tournament

__all__ = ["PlayResult", "TournamentResult", "check_policy", "play", "tournament"]
