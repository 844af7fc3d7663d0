"""Games and batches of games, as checked Python objects over the arrays of the core.

The other packages may import only the names below.
"""

from ctsp_env._game._kernels.times import fill_lengths, fill_times, time_for
from ctsp_env._game.game import STATUSES
from ctsp_env._game.observation import (
    FORMS,
    VIEW_RECORD,
    in_form,
    spaces_of,
)
from ctsp_env._game.rewards import REWARDS
from ctsp_env._game.rule_options import (
    GAME_OPTIONS,
    GameKeywords,
    RuleOptions,
    default_max_cycles,
    maps_and_rules,
)
from ctsp_env._game.saved_game import by_step, play_again, restarted
from ctsp_env._game.text import count, figure, score_sheet
from ctsp_env._game.views import Layout, MapView, Observed, View, make_view
from ctsp_env._game.views._kernels.context import open_in_word
from ctsp_env._game.views.feature_layout import FeatureLayout

__all__ = [
    "FORMS",
    "GAME_OPTIONS",
    "REWARDS",
    "STATUSES",
    "VIEW_RECORD",
    "FeatureLayout",
    "GameKeywords",
    "Layout",
    "MapView",
    "Observed",
    "RuleOptions",
    "View",
    "by_step",
    "count",
    "default_max_cycles",
    "figure",
    "fill_lengths",
    "fill_times",
    "in_form",
    "make_view",
    "maps_and_rules",
    "open_in_word",
    "play_again",
    "restarted",
    "score_sheet",
    "spaces_of",
    "time_for",
]
