"""The Competitive Travelling Salesmen Problem: maps, rules and environments."""

from ctsp_env._drawing import Replay
from ctsp_env._envs import library_ids
from ctsp_env._envs.aec import env
from ctsp_env._envs.parallel import parallel_env
from ctsp_env._envs.with_opponents import with_opponents
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game, Move
from ctsp_env._game.observation import observe
from ctsp_env._game.observation_layout import ObservationLayout
from ctsp_env._maps.instance import Instance
from ctsp_env._policies.policy import Policy, PolicyError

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

library_ids.register()
