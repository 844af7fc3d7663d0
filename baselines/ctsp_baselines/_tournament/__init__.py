"""Playing policies against each other on many maps."""

from ctsp_baselines._tournament.playing import PlayResult, play

__all__ = ["PlayResult", "play"]
