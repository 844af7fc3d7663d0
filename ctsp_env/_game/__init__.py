"""Games and batches of games, as checked Python objects over the arrays of the core.

The other packages may import only the names below.
"""

from ctsp_env._game.observation import (
    FORMS,
    OBSERVATION_VERSION,
    flat_observation,
    in_form,
    observation_space,
)
from ctsp_env._game.rewards import REWARDS
from ctsp_env._game.rule_options import RuleOptions, default_max_cycles, maps_and_rules
from ctsp_env._game.saved_game import by_step, play_again, restarted
from ctsp_env._game.text import count, figure, score_sheet

__all__ = [
    "FORMS",
    "OBSERVATION_VERSION",
    "REWARDS",
    "RuleOptions",
    "by_step",
    "count",
    "default_max_cycles",
    "figure",
    "flat_observation",
    "in_form",
    "maps_and_rules",
    "observation_space",
    "play_again",
    "restarted",
    "score_sheet",
]
