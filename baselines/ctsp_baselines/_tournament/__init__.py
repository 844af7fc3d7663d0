"""Playing policies against each other on many maps."""

from ctsp_baselines._tournament.conformance import check_policy
from ctsp_baselines._tournament.playing import PlayResult, play
from ctsp_baselines._tournament.result import TournamentResult
from ctsp_baselines._tournament.running import tournament

__all__ = ["PlayResult", "TournamentResult", "check_policy", "play", "tournament"]
