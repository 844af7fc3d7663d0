"""Which games a run holds, and playing any range of them."""

from __future__ import annotations

import copy
import functools
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ctsp_baselines._running.entrants import Entrant
from ctsp_baselines._running.variety import Variety
from ctsp_env import Game, GameBatch, Policy
from ctsp_env._core.types import Array, Games
from ctsp_env._game import GAME_OPTIONS, RuleOptions, maps_and_rules
from ctsp_env._jit import cache
from ctsp_env._maps import MapSource, game_seeds
from ctsp_env._policies import Driver
from ctsp_env._util import checks

OUTCOME = np.dtype(
    [
        ("payoff", "<f8"),
        ("distance", "<f8"),
        ("visits", "<i4"),
        ("wasted", "<i4"),
        ("truncated", "?"),
    ]
)
MAX_OUTCOMES = 200_000_000  # 5 GB.
_MAX_CITIES_PER_BATCH = 1_000_000


class PlayedChunk(NamedTuple):
    """The games from number `start` on."""

    start: int
    outcomes: Array  # OUTCOME (games, seats)
    timing: Array  # float64 (policies, 2): seconds and moves, for those that Python calls


class Stopped(BaseException):
    """Raised in a worker thread to abandon its chunk when the run stops."""


@dataclass(frozen=True)
class GameSeries:
    """The maps and rules of a run. Map k has the game seed `game_seeds(seed, k)`."""

    maps: MapSource
    options: Mapping[str, Any]  # The map options that were given.
    games: int
    seed: int
    rules: RuleOptions

    @classmethod
    def checked(cls, options: Mapping[str, Any], games: int, seed: int, **rules: Any) -> GameSeries:
        """From a user's arguments. Rule options may be among `options` too."""
        checks.keywords(options, GAME_OPTIONS, ["games", "workers"])
        games, seed = checks.integer("games", games, 1), checks.seed(seed)
        maps, checked_rules = maps_and_rules({**options, **rules}, file_seed=seed)
        if callable(options.get("instance")) and maps.instance(seed) != maps.instance(seed):
            raise ValueError("instance must draw its map from the Generator that it is given alone")
        given = {k: v for k, v in options.items() if v is not None and k not in RuleOptions._fields}
        return cls(maps, given, games, seed, checked_rules)

    @property
    def calls_python(self) -> bool:
        """Whether a user's function makes the maps."""
        return callable(self.options.get("instance"))

    def variety(self) -> Variety:
        return Variety.of(self.maps, self.seed, self.games)

    def batch_maps(self) -> MapSource:
        """`maps`, for one batch: a function is called once for all the line-ups on a map."""
        maps = copy.copy(self.maps)
        vars(maps)["_call"] = functools.lru_cache(maxsize=1)(self.maps._call)
        return maps

    def game_seed(self, game: int) -> int:
        return int(game_seeds(self.seed, checks.integer("game", game, 0, self.games - 1))[0])


def check_size(games: int, lineups: Array) -> None:
    if (count := games * lineups.size) > MAX_OUTCOMES:
        raise ValueError(
            f"games is too large: maps x line-ups x seats is {count:,}, "
            f"and the limit is {MAX_OUTCOMES:,}"
        )


@dataclass(frozen=True)
class Schedule:
    """Every line-up on every map. Games are numbered by map, then by line-up.

    Without `shares_maps` each map has only one game, and the line-ups take turns. With a
    `selection`, the schedule holds only the games of those numbers, numbered again from 0.
    """

    series: GameSeries
    entrants: Sequence[Entrant]
    lineups: Array  # int64 (line-ups, seats): indices into `entrants`
    batch_size: int | None = None
    shares_maps: bool = True
    selection: Array | None = None

    def __post_init__(self) -> None:
        if self.batch_size is not None:
            checks.integer("batch_size", self.batch_size, 1)
        check_size(self.series.games, self.lineups if self.shares_maps else self.lineups[0])

    def __len__(self) -> int:
        if self.selection is not None:
            return len(self.selection)
        return self.series.games * (len(self.lineups) if self.shares_maps else 1)

    def map_and_lineup(self, number: Any) -> tuple[Any, Any]:
        """Of the game with this number, or of an array of them."""
        if self.selection is not None:
            number = self.selection[number]
        turn, lineup = divmod(number, len(self.lineups))
        return turn if self.shares_maps else number, lineup

    @property
    def has_fixed_batches(self) -> bool:
        return any(entrant.policy._decides_in_batches for entrant in self.entrants)

    @property
    def runs_users_code(self) -> bool:
        """If not, the fingerprints of the policies and the maps fix the games."""
        return self.series.calls_python or any(
            each.policy._runs_users_code for each in self.entrants
        )

    @property
    def suits_threads(self) -> bool:
        """Whether it runs none of the user's Python, which may use global state."""
        return not self.series.calls_python and all(
            each.policy._suits_threads for each in self.entrants
        )

    @property
    def chunk_size(self) -> int:
        """The games in a batch. It follows from the settings alone, never from the workers."""
        maps = self.series.maps
        if self.batch_size is not None and not self.has_fixed_batches:
            return min(self.batch_size, _MAX_CITIES_PER_BATCH // maps.n_cities)
        smallness = min(1, 40 / (maps.n_cities * maps.n_agents))  # 1 for the paper's small game.
        if all(entrant.policy._is_compiled for entrant in self.entrants):
            return max(1, min(int(2048 * smallness**1.5), max(len(self) // 32, 64)))
        return max(1, int(64 * smallness))

    def chunk_of(self, number: int) -> range:
        size = self.chunk_size
        start = number - number % size
        return range(start, min(start + size, len(self)))

    def start(
        self, numbers: range, stop: threading.Event | None = None, *, use_originals: bool = False
    ) -> TimedDriver:
        """These games at time 0, with copies of the policies unless `use_originals`."""
        series, slots = self.series, np.arange(len(numbers), dtype=np.int64)
        maps, lineups = self.map_and_lineup(numbers.start + slots)
        batch = _StoppableBatch._from_checked(series.batch_maps(), series.rules, len(slots))
        batch.stop = stop
        batch._generate(slots, game_seeds(series.seed, maps))
        policies = [
            each.policy if use_originals and each.is_callers else each.fresh(numbers.start)
            for each in self.entrants
        ]
        driver = TimedDriver(batch, policies)
        driver.seating[:] = self.lineups[lineups]
        return driver

    def play(
        self, numbers: range, stop: threading.Event | None = None, *, use_originals: bool = False
    ) -> PlayedChunk:
        driver = self.start(numbers, stop, use_originals=use_originals)
        driver.advance()
        states = driver.batch._games.states
        outcomes = np.empty(states.agents.shape, OUTCOME)
        for field in ("payoff", "distance", "visits", "wasted"):
            outcomes[field] = states.agents[field]
        outcomes["truncated"] = states.heads["truncated"][:, None]
        return PlayedChunk(numbers.start, outcomes, driver.timing)

    def replay(self, number: int, payoffs: Array) -> Game:
        """The finished game with this number, checked against its stored payoffs."""
        # A network's rounding may depend on the other games in its batch.
        for numbers in (range(number, number + 1), self.chunk_of(number)):
            driver = self.start(numbers)
            driver.advance()
            game = driver.batch.game(number - numbers.start)
            if np.array_equal(game.payoffs, payoffs):
                return game
        raise UnrepeatableError(
            "the game went differently this time: a policy has changed, or depends on more than "
            "the game that it is shown (check_policy tells)"
        )


class UnrepeatableError(ValueError):
    """A game that was played again ended differently."""


class TimedDriver(Driver):
    """Times the Python policies, for `PlayedChunk.timing`, but no call that waited for a kernel."""

    def __init__(self, batch: GameBatch, policies: Sequence[Policy]) -> None:
        super().__init__(batch, policies)
        self.timing = np.zeros((len(policies), 2))

    def _ask(self, policy: Policy, slots: Array, seats: Array) -> Array:
        readied, began = cache.kernels_readied, time.perf_counter()
        actions = super()._ask(policy, slots, seats)
        if cache.kernels_readied == readied:
            self.timing[self.seating[slots[0], seats[0]]] += time.perf_counter() - began, len(slots)
        return actions


class _StoppableBatch(GameBatch):
    """A batch that another thread can stop."""

    stop: threading.Event | None = None

    @property
    def _live(self) -> Games:
        # Every policy and kernel call comes through here, so it is reached about once a second.
        if self.stop is not None and self.stop.is_set():
            raise Stopped
        return super()._live

    def game(self, slot: int) -> Game:
        _ = self._live
        return super().game(slot)
