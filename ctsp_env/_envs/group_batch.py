"""`GroupBatch`: many games, each of a group of learners and any scripted seats."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._envs.opponent_pool import OpponentPool, played_agents
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game, refusal
from ctsp_env._game.hidden_draws import hide_played
from ctsp_env._game.options import EnvOptions
from ctsp_env._game.rewards import rewards_for
from ctsp_env._game.views import Observed
from ctsp_env._policies.driver import Driver
from ctsp_env._util import checks

GROUP = "agents"  # The name of the group of all learners, in a game without teams.


class GroupBatch:
    """What `with_opponents` does for one game, for many and in arrays.

    Attributes:
        batch: The games. It stays in the map view, which is the one that policies expect.
        agents, seats: The learners' names and seats.
        observed: What the learners see: a row for each of them, slot after slot.
    """

    def __init__(
        self,
        size: int,
        opponents: Mapping[str, Any],
        given: Mapping[str, Any],
        same_opponent: bool = False,
    ) -> None:
        own = "opponents", "same_opponent"
        options = EnvOptions.checked(given, callers_own=own, reward_type=np.float32)
        self._margin, self._in_benefits = options.margin, options.in_benefits
        self._strict, self.is_structured = options.strict, options.form == "structured"
        self.view, self.layout = options.view, options.layout
        self.batch = GameBatch._from_checked(options.maps, options.rules, size)

        everyone = [f"agent_{seat}" for seat in range(self.batch._maps.n_agents)]
        played = played_agents(opponents, everyone)
        self.agents = [agent for agent in everyone if agent not in played]
        is_played = np.isin(everyone, played)
        self.seats, self._played_seats = np.flatnonzero(~is_played), np.flatnonzero(is_played)
        pools = [opponents[agent] for agent in played]
        self._pool = OpponentPool(pools, len(pools), same_opponent=same_opponent)
        self._driver = Driver(self.batch, self._pool.players())

        self.shape = size, len(self.seats)
        self.observed = Observed.empty(size * len(self.seats), self.layout)
        self._replaced = np.zeros(self.shape, np.bool_)
        self._seed, self._awaits_seed = 0, np.zeros(size, np.bool_)
        self._ready = False

    @property
    def groups(self) -> dict[str, Array]:
        """By name, the indices in `agents` of each team's learners; without teams, of all."""
        if self.batch._teams is None:
            return {GROUP: np.arange(len(self.seats))}
        teams = np.take(self.batch._teams, self.seats)
        return {f"team_{team}": np.flatnonzero(teams == team) for team in np.unique(teams)}

    @property
    def info_types(self) -> dict[str, str]:
        floats = "payoff", "distance", "time", *(["team_payoff"] if self.batch._teams else [])
        return {
            **dict.fromkeys(floats, "float64"),
            **dict.fromkeys(("visits", "wasted"), "int64"),
            **dict.fromkeys(("deciding", "replaced"), "bool"),
        }

    def seed(self, seed: int | None) -> None:
        """Send slot i to the first game of `seed + i` at its next reset."""
        self._seed = checks.seed(seed)
        self._awaits_seed[:] = True

    def reset(self, where: Array) -> None:
        """Start the next game in the slots of `where`. All decide at time 0, so nobody moves."""
        if not (self._ready or where.all()):
            raise ValueError("the first reset, and one after an error, must cover every game")
        self._ready = False
        slots, seeded = np.flatnonzero(where), where & self._awaits_seed
        if seeded.any():
            first = np.flatnonzero(seeded)
            self.batch._reset_slots(first, np.uint64(self._seed) + first.astype(np.uint64))
        self.batch._reset_slots(np.flatnonzero(where & ~seeded))
        self._awaits_seed[slots] = self._replaced[slots] = False
        if len(self._played_seats):
            drawn = self._pool.draw(self.batch._games, slots, len(self._played_seats))
            self._driver.seating[np.ix_(slots, self._played_seats)] = drawn
        rows = where.repeat(len(self.seats))
        # Copies, since the caller still holds the arrays of the last step.
        self.observed = Observed(*(each.copy() for each in self.observed))
        for whole, part in zip(self.observed, self._observe(slots), strict=True):
            whole[rows] = part
        self._ready = True

    def step(self, actions: Array, where: Array) -> Array:
        """Play the games in `where` until a learner decides again, and return the rewards."""
        if not self._ready:
            raise ValueError("step needs a game in progress: call reset first")
        batch, acting = self.batch, self.batch.deciding[:, self.seats] & where[:, None]
        slots, learners = map(np.ascontiguousarray, np.nonzero(acting))
        seats, chosen = self.seats[learners], np.zeros(self.shape, np.int64)
        given = actions[acting]
        chosen[acting] = checks.integers("actions", given, self.layout._n_actions - 1)
        played, masked = (x[acting.ravel()] for x in self.observed.played(chosen.ravel()))
        if self._strict and masked.any():
            first = masked.argmax()
            raise refusal(f"agent_{seats[first]} in environment {slots[first]}", given[first])

        self._ready = False  # It stays so if an opponent fails, or Ctrl-C comes, in mid-step.
        before = batch.payoffs
        # Given its own actions, the game replaces a masked one itself, and logs that it did.
        batch._submit(slots, seats, given if self.view.extends_map else played)
        self._driver.advance()
        self._replaced[where] = False
        self._replaced[acting] = masked
        self.observed = self._observe(np.arange(len(batch)))
        self._ready = True
        rewards = batch.payoffs - before
        if self._in_benefits:
            rewards /= batch._games.maps["top_benefit"][:, None]
        return rewards_for(rewards, batch._teams, self._margin)[:, self.seats]

    def game(self, slot: int) -> Game:
        """A copy of a slot's game, as the learners may see it."""
        game = self.batch.game(slot)
        hide_played(game._salts, self._played_seats)
        return game

    def _observe(self, slots: Array) -> Observed:
        seats = np.tile(self.seats, len(slots))
        return self.view.observe(self.batch, slots.repeat(len(self.seats)), seats)

    def infos(self) -> dict[str, Array]:
        """A new array of shape (size, learners) for each key of `parallel_env`'s info."""
        batch, seats = self.batch, self.seats
        return {
            **({"team_payoff": batch.team_payoffs.take(seats, axis=1)} if batch._teams else {}),
            "payoff": batch.payoffs.take(seats, axis=1),
            "distance": batch.distance.take(seats, axis=1),
            "time": batch.time[:, None].repeat(len(seats), axis=1),
            "visits": batch.visits.take(seats, axis=1),
            "wasted": batch.wasted.take(seats, axis=1),
            "deciding": batch.deciding.take(seats, axis=1),
            "replaced": self._replaced.copy(),
        }
