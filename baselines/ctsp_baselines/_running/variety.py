"""How much the maps of a run differ, which decides what its figures may claim."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctsp_baselines import _statistics
from ctsp_baselines._statistics import ROUNDING, Estimate
from ctsp_env._game import count
from ctsp_env._maps import MapSource, game_seeds

# What varies from game to game. A start is the homes, benefits and speeds on one set of cities.
CITIES, START, NOTHING = LEVELS = ("cities", "start", "nothing")
_SAMPLE_MAPS = 16


class Variety(NamedTuple):
    """What `varies` between games, and the map's `name` if there is one map and it has one."""

    varies: str
    name: str | None = None

    @classmethod
    def of(cls, maps: MapSource, seed: int, games: int) -> Variety:
        """Judged from the maps, since a function or a range of width 0 may give only one."""
        seeds = game_seeds(seed, np.arange(max(games, _SAMPLE_MAPS)))
        first, varies = maps.instance(int(seeds[0])), NOTHING
        for number, game_seed in enumerate(seeds):
            # The first maps show what a generator varies. A user's function may first differ later.
            if number >= _SAMPLE_MAPS and (varies == START or maps._function is None):
                break
            other = maps.instance(int(game_seed))
            if other is not first and other != first:
                if not np.array_equal(other.positions, first.positions):
                    return cls(CITIES)
                varies = START
        return cls(varies, first.name)

    @property
    def has_one_start(self) -> bool:
        return self.varies == NOTHING

    @property
    def the_map(self) -> str:
        return f"the map {self.name}" if self.name else "one map"

    def described(self, games: int) -> str:
        """Such as "50 maps", or "50 starts on the map berlin52"."""
        if self.varies == CITIES:
            return count(games, "map")
        return f"{count(games if self.varies == START else 1, 'start')} on {self.the_map}"

    def qualified(self, estimate: Estimate) -> Estimate:
        """`estimate`, without its interval if the samples are one game repeated."""
        if self.has_one_start and estimate.margin <= ROUNDING * max(1, abs(estimate.mean)):
            return Estimate(estimate.mean, math.nan)
        return estimate

    def estimate(self, samples: ArrayLike) -> Estimate:
        """The `qualified` mean of one sample for each game."""
        return self.qualified(_statistics.estimate(samples))

    def warnings(self, games: int, *, is_repeated: bool) -> list[str]:
        """`is_repeated` is whether the games had the same outcomes too."""
        if not self.has_one_start or games == 1:
            return []
        consequence = (
            "the games of a line-up are all the same, and give no interval"
            if is_repeated
            else "games differ only in the policies' random draws, which is all that an interval "
            "covers"
        )
        return [
            f"Every game had the same map and homes, so {consequence}. One start cannot show "
            "which policy is better. For a new start in each game, give --homes random "
            "(homes='random' in Python)."
        ]
