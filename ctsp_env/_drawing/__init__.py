"""Pictures of games. Nothing here loads matplotlib until something is drawn."""

from ctsp_env._drawing.replay import Replay

__all__ = ["Replay"]
