"""The Competitive Travelling Salesmen Problem: maps, rules and environments."""

from importlib import metadata as _metadata

from ctsp_env._drawing import Replay
from ctsp_env._envs import library_ids
from ctsp_env._envs.aec import env
from ctsp_env._envs.parallel import parallel_env
from ctsp_env._envs.with_opponents import with_opponents
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game, Move
from ctsp_env._game.observation import observe, view_action
from ctsp_env._game.views.observation_layout import ObservationLayout
from ctsp_env._maps.instance import Instance
from ctsp_env._policies.policy import Policy, PolicyError
from ctsp_env._util import module_names as _module_names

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
    "view_action",
    "with_opponents",
]
__version__ = _metadata.version("ctsp-env")

library_ids.register()
_module_names.publish(__name__, globals())
_module_names.redirect(
    "ctsp_env._game", "ctsp_env._game.views", "feature_layout observation_layout"
)
_module_names.redirect("ctsp_env._policies", "ctsp_env._envs", "group_batch opponent_pool")
_module_names.redirect("ctsp_env._policies", "ctsp_env._models", "sb3_model torchrl_policy")
