"""The Competitive Travelling Salesmen Problem: maps, rules and environments."""

from ctsp_env import _registration
from ctsp_env._aec import env
from ctsp_env._batch import GameBatch
from ctsp_env._drawing import Replay
from ctsp_env._game import Game, Move
from ctsp_env._instance import Instance
from ctsp_env._observation import ObservationLayout, observe
from ctsp_env._opponents import with_opponents
from ctsp_env._parallel import parallel_env
from ctsp_env._policy import Policy, PolicyError

__all__ = [
    "Game",
    "GameBatch",
    "Instance",
    "Move",
    "ObservationLayout",
    "Policy",
    "PolicyError",
    "Replay",
    "env",
    "observe",
    "parallel_env",
    "with_opponents",
]

_registration.register()
