"""`EnvOptions`: the arguments of every environment and batch, checked once and in one place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctsp_env._game.observation import FORMS
from ctsp_env._game.rewards import REWARD_UNITS, REWARDS
from ctsp_env._game.rule_options import GAME_OPTIONS, GameKeywords, RuleOptions, maps_and_rules
from ctsp_env._game.views import Layout, MapView, View, ViewOptions, make_view
from ctsp_env._maps.source import MapSource
from ctsp_env._util import checks


class EnvKeywords(GameKeywords, ViewOptions, total=False):
    """The arguments of `parallel_env`, but for `render_mode`, as type checkers read them."""

    revisits: bool
    max_cycles: int | None
    reward: str
    reward_unit: str
    observation: str
    strict: bool


ENV_OPTIONS = tuple(dict.fromkeys([*GAME_OPTIONS, *EnvKeywords.__annotations__]))


@dataclass(frozen=True)
class EnvOptions:
    """The game, and how a learner sees it and is paid."""

    maps: MapSource
    rules: RuleOptions
    view: View = MapView()  # noqa: RUF009 - it holds nothing
    form: str = "dict"  # Of an observation.
    margin: bool = False  # Whether a reward is less the rivals' mean.
    in_benefits: bool = False  # Whether rewards are divided by the map's top benefit.
    strict: bool = False

    @classmethod
    def checked(
        cls,
        given: Mapping[str, Any],
        *,
        callers_own: Iterable[str] = (),
        reward_type: type[np.floating] = np.float64,
    ) -> EnvOptions:
        """From a user's keywords. `callers_own` are the others that a misspelt one may mean."""
        checks.keywords(given, ENV_OPTIONS, callers_own)
        view_options = {name: given[name] for name in ViewOptions.__annotations__ if name in given}
        view = make_view(**view_options, teams=given.get("teams") is not None)
        form = checks.choice("observation", given.get("observation", "dict"), FORMS)
        reward = checks.choice("reward", given.get("reward", "payoff"), REWARDS)
        unit = checks.choice("reward_unit", given.get("reward_unit", "money"), REWARD_UNITS)
        strict = checks.flag("strict", given.get("strict", False))
        maps, rules = maps_and_rules({name: given[name] for name in GAME_OPTIONS if name in given})
        maps.limit_rewards(unit == "benefit", reward_type)
        return cls(maps, rules, view, form, reward == "margin", unit == "benefit", strict)

    @property
    def layout(self) -> Layout:
        return self.view.layout(self.maps.n_cities, self.maps.n_agents)
