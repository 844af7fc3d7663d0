"""`RuleOptions`: the options that change the rules, as the one value that is passed along."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ctsp_env._game.teams import Teams, checked_teams
from ctsp_env._maps.instance import Instance
from ctsp_env._maps.source import MapOptions, MapSource
from ctsp_env._util import checks

MAX_CYCLES = 2**31 - 1


class RuleOptions(NamedTuple):
    """Each field is a public keyword. Kernels read all but `teams` from RULES, in the same order.

    A field's default is also the value of an option that an older file lacks.
    """

    revisits: bool = True
    max_cycles: int = 0  # `checked` gives it a default that suits the size of the maps.
    teams: Teams = None

    @classmethod
    def checked(cls, maps: Instance | MapSource, **given: Any) -> RuleOptions:
        """From a user's keywords."""
        if given.get("max_cycles") is None:
            given["max_cycles"] = default_max_cycles(maps.n_cities, maps.n_agents)
        unchecked = cls(**given)
        return cls(
            revisits=checks.flag("revisits", unchecked.revisits),
            max_cycles=checks.integer("max_cycles", unchecked.max_cycles, 1, MAX_CYCLES),
            teams=checked_teams(unchecked.teams, maps.n_agents),
        )

    @property
    def record(self) -> tuple[Any, ...]:
        """The fields of RULES."""
        return self[:-1]

    def stored(self) -> dict[str, Any]:
        """As files hold them. Those without teams stay as earlier releases wrote them."""
        return {name: value for name, value in self._asdict().items() if value is not None}

    def changed(self, maps: Instance | MapSource, **keywords: Any) -> RuleOptions:
        return self.checked(maps, **{**self._asdict(), **keywords})

    def not_default(self, maps: Instance | MapSource) -> dict[str, Any]:
        """The keywords that a user would have to give."""
        defaults = self.checked(maps)._asdict()
        return {name: value for name, value in self._asdict().items() if value != defaults[name]}


class GameKeywords(MapOptions, total=False):
    """The map options and any rule option beyond the first two, as type checkers read them."""

    teams: Sequence[int] | None


GAME_OPTIONS = (*MapOptions.__annotations__, *RuleOptions._fields)


def default_max_cycles(n_cities: int, n_agents: int) -> int:
    return 10 * n_cities * n_agents


def maps_and_rules(options: Mapping[str, Any], file_seed: int = 0) -> tuple[MapSource, RuleOptions]:
    """Check a user's map options and rule options, given together."""
    rules = {name: value for name, value in options.items() if name in RuleOptions._fields}
    maps = MapSource(**{k: v for k, v in options.items() if k not in rules}, file_seed=file_seed)
    return maps, RuleOptions.checked(maps, **rules)
