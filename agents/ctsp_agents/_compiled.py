"""What the compiled policies share: their settings, and the way into their kernel."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from ctsp_agents._kernels.team import WHOLE_GAMES, play_team
from ctsp_agents._kernels.workspace import NOT_COMPILED, SETTINGS, Paths, Thoughts, new_workspace
from ctsp_env import Game, GameBatch, Policy
from ctsp_env._core.types import Array
from ctsp_env._policy import Team, deciding_seat


class CompiledPolicy(Policy):
    """A policy that `play_team` plays."""

    _kind: ClassVar[int]

    def _settings(self) -> Array:
        """One SETTINGS record."""
        settings = np.zeros(1, SETTINGS)
        settings["kind"], settings["seed"] = self._kind, self.seed
        return settings

    def act(self, game: Game, seat: int) -> int:
        """The action of `seat`. Raises ValueError unless it is deciding."""
        return self._decide(game, seat)[0]

    def _decide(self, game: Game, seat: int) -> tuple[int, Thoughts]:
        seat = deciding_seat(game, seat)
        settings, n_agents = self._settings(), game.instance.n_agents
        paths, thoughts = new_workspace(settings, game.instance.n_cities, n_agents)
        seating = np.zeros((1, n_agents), np.int64)
        return play_team(game._games, 0, seating, seat, settings, paths, thoughts)[0], thoughts

    def _team_maker(self) -> Callable[[Sequence[Policy | None]], Team] | None:
        # A subclass that changes how it acts must be asked, not played by the kernel.
        own_ways = (type(self).act, type(self).act_batch) != (CompiledPolicy.act, Policy.act_batch)
        return None if own_ways or "act" in vars(self) else _CompiledTeam


class _CompiledTeam:
    """Plays the seats of all of a driver's compiled policies in one kernel."""

    def __init__(self, policies: Sequence[Policy | None]) -> None:
        self._team = np.zeros(len(policies), SETTINGS)
        self._team["kind"] = NOT_COMPILED
        for index, policy in enumerate(policies):
            if isinstance(policy, CompiledPolicy):
                self._team[index] = policy._settings()[0]
        self._workspace: tuple[Paths, Thoughts] | None = None

    def __call__(self, batch: GameBatch, seating: Array) -> None:
        if self._workspace is None:
            layout = batch.observation_layout
            self._workspace = new_workspace(self._team, layout.n_cities, layout.n_agents)
        slot = 0
        while slot < len(batch):
            slot, log_is_full = play_team(
                batch._live, slot, seating, WHOLE_GAMES, self._team, *self._workspace
            )
            if log_is_full:
                batch._lengthen_logs()
