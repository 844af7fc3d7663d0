"""The features of the views "nearest" and "heuristics" in a game with teams.

The usual features are worked out twice. The first time the seat's partners count as retired, so
that leads and races are against rivals. The second time its rivals do, and a few of those features
are kept, to tell how its partners are placed.
"""

from collections.abc import Callable

import numpy as np

from ctsp_env._core.storage import clone
from ctsp_env._core.types import RETIRED, Array, Games
from ctsp_env._game.teams import Teams, same_team
from ctsp_env._game.views.feature_layout import FeatureLayout

# The features that are kept from the second time, and their new names.
_OF_A_CITY = {
    "targeted": "partner_targeted",
    "lead": "partner_lead",
    "lead_sign": "partner_lead_sign",
    "towards_rival": "towards_partner",
    "near_rival": "near_partner",
    "territory": "partner_territory",
}
_OF_THE_GAME = {
    "even_share": "team_share",
    "share_led": "partner_share_led",
    "rival_travelling": "partner_travelling",
    "rival_time_left": "partner_time_left",
    "rival_closeness": "partner_closeness",
}


class TeamLayout(FeatureLayout):
    """A `FeatureLayout` whose rows end in the partners' features."""

    def __init__(self, usual: FeatureLayout) -> None:
        ends = {name: (low, high) for name, low, high in usual._columns}
        each, game = (
            [(name, *ends[name]) for name in own] + [(new, *ends[old]) for old, new in kept.items()]
            for own, kept in (
                (usual.candidate_columns, _OF_A_CITY),
                (usual.game_columns, _OF_THE_GAME),
            )
        )
        super().__init__(usual.n_candidates, usual._n_actions, each, game)
        first, second = np.arange(2 * usual.size).reshape(2, -1)
        rows = [
            usual.candidates(first),
            *(usual.candidates(second, x)[:, None] for x in _OF_A_CITY),
        ]
        rest = [*usual.game(first), *(usual.game(second, name) for name in _OF_THE_GAME)]
        self._sources = np.append(np.hstack(rows), rest)  # Of each number, in the two runs.

    def _fill(
        self,
        games: Games,
        teams: Teams,
        seats: Array,
        describe: Callable[[Games, Array], Array],
        flats: Array,
    ) -> None:
        """`describe` gives the usual features of some rows, in the games that it is given."""
        states = games.states._replace(agents=clone(games.states.agents))
        statuses, real = states.agents["status"], games.states.agents["status"]
        for seat in np.unique(seats).tolist():
            rows, is_ours = np.flatnonzero(seats == seat), same_team(teams, real.shape[1])[seat]
            runs = []
            for is_left_out in is_ours, ~is_ours:
                statuses[:] = np.where(is_left_out, RETIRED, real)
                statuses[:, seat] = real[:, seat]
                runs.append(describe(games._replace(states=states), rows))
            flats[rows] = np.hstack(runs).take(self._sources, axis=1)
