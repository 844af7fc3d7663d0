"""What the compiled policies share: their settings, and the way into their kernel."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ctsp_agents._kernels.team import WHOLE_GAMES, play_duels, play_team
from ctsp_agents._kernels.turns import NO_SLOT, play_turns, suits_turns
from ctsp_agents._kernels.workspace import NOT_COMPILED, SETTINGS, Paths, Thoughts, new_workspace
from ctsp_env import Game, GameBatch, Policy
from ctsp_env._core.types import Array, Games, is_small_duel
from ctsp_env._direct import direct
from ctsp_env._learning._kernels.rows import Turn
from ctsp_env._policy import Team, deciding_seat

_play_team, _play_duels, _play_turns = direct(play_team), direct(play_duels), direct(play_turns)


def team_kernel(games: Games) -> Callable[..., tuple[int, bool]]:
    """`play_team`, or its quicker copy where that suits the games."""
    return _play_duels if is_small_duel(games) else _play_team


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

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """What `act` gives for each (slot, seat). Raises ValueError unless all are deciding."""
        if not isinstance(batch, GameBatch):
            raise TypeError(f"batch must be a GameBatch, not {type(batch).__name__}")
        shape, slots, seats = batch._address(slots, seats)
        if len(idle := np.flatnonzero(~batch.deciding[slots, seats])):
            raise ValueError(f"seat {seats[idle[0]]} in slot {slots[idle[0]]} is not deciding")
        if self._team_maker() is None:
            return super().act_batch(batch, slots, seats).reshape(shape)
        games, layout, settings = batch._live, batch.observation_layout, self._settings()
        memory = new_workspace(settings, layout.n_cities, layout.n_agents)
        seating = np.zeros((len(batch), layout.n_agents), np.int64)
        pairs = zip(slots.tolist(), seats.tolist(), strict=True)
        play = team_kernel(games)
        actions = [play(games, slot, seating, seat, settings, *memory)[0] for slot, seat in pairs]
        return np.array(actions, np.int64).reshape(shape)

    def _decide(self, game: Game, seat: int) -> tuple[int, Thoughts]:
        seat = deciding_seat(game, seat)
        settings, n_agents = self._settings(), game.instance.n_agents
        paths, thoughts = new_workspace(settings, game.instance.n_cities, n_agents)
        seating = np.zeros((1, n_agents), np.int64)
        play = team_kernel(game._games)
        return play(game._games, 0, seating, seat, settings, paths, thoughts)[0], thoughts

    def _team_maker(self) -> Callable[[Sequence[Policy | None]], Team] | None:
        # A subclass that changes how it acts must be asked, not played by the kernel.
        for name in ("act", "act_batch"):
            if getattr(getattr(self, name), "__func__", None) is not getattr(CompiledPolicy, name):
                return None
        return _CompiledTeam


class _CompiledTeam:
    """Plays the seats of all of a driver's compiled policies in one kernel."""

    def __init__(self, policies: Sequence[Policy | None]) -> None:
        self._team = np.zeros(len(policies), SETTINGS)
        self._team["kind"] = NOT_COMPILED
        for index, policy in enumerate(policies):
            if isinstance(policy, CompiledPolicy):
                self._team[index] = policy._settings()[0]
        self._looks_ahead = bool(self._team["horizon"].any())
        self._workspace: tuple[Paths, Thoughts] | None = None

    def play(self, batch: GameBatch, seating: Array) -> None:
        if self._workspace is None:
            layout = batch.observation_layout
            self._workspace = new_workspace(
                self._team, layout.n_cities, layout.n_agents, len(batch)
            )
        slot, play = 0, team_kernel(batch._live)
        while slot < len(batch):
            slot, log_is_full = play(
                batch._live, slot, seating, WHOLE_GAMES, self._team, *self._workspace
            )
            if log_is_full:
                batch._lengthen_logs()

    def play_turn(self, batch: GameBatch, turn: Turn) -> bool:
        if self._looks_ahead or not suits_turns(batch._games):
            return False
        stopped = NO_SLOT
        while (stopped := _play_turns(batch._games, self._team, turn, stopped)) != NO_SLOT:
            batch._lengthen_logs()
        return True
