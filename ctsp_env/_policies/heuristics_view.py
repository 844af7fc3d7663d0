"""The view "heuristics", which makes the learner a hyper-heuristic."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctsp_env._core.types import DECIDING, NO_ACTION, Array, Games
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._game.views import FeatureView, Observed
from ctsp_env._game.views._kernels.context import MAX_CANDIDATES, new_context
from ctsp_env._game.views._kernels.features import (
    CITY_COLUMNS,
    GAME_COLUMNS,
    MOVE_COLUMNS,
    heuristics_view,
)
from ctsp_env._game.views._kernels.race import RACE
from ctsp_env._game.views.feature_layout import FeatureLayout
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies.policy import ask, ask_batch, dispatcher_for
from ctsp_env._policies.registry import PolicyLike, make_for
from ctsp_env._policies.state_check import watched

PAPER_HEURISTICS = ("nn", "rn", "ah", "nn2opt", "rn2opt")
_heuristics_view = direct(heuristics_view)


class HeuristicsView(FeatureView):
    """The move of each of several policies. An action picks one of them."""

    name = "heuristics"

    def __init__(self, heuristics: Sequence[PolicyLike] = PAPER_HEURISTICS) -> None:
        if isinstance(heuristics, str) or not isinstance(heuristics, Sequence):
            raise TypeError(f"heuristics must be a list, such as ['nn', 'ah'], not {heuristics!r}")
        if not 1 <= (count := len(heuristics)) <= MAX_CANDIDATES:
            raise ValueError(f"heuristics must hold 1 to {MAX_CANDIDATES} policies, not {count}")
        self.policies = [make_for("heuristics", each) for each in heuristics]
        self._players = list(map(watched, self.policies))
        self.runs_python = bool(dispatcher_for(self.policies)[1])
        self._texts = [
            os.fspath(h) if isinstance(h, str | os.PathLike) else None for h in heuristics
        ]
        self._layout = FeatureLayout(count, count, CITY_COLUMNS + MOVE_COLUMNS, GAME_COLUMNS)

    def record(self) -> dict[str, Any]:
        """None stands for a heuristic that was given as a class or an object."""
        return super().record() | {"heuristics": self._texts.copy()}

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        games, moves = source._games, out.moves
        deciding = games.states.agents["status"][slots, seats] == DECIDING
        moves[:] = NO_ACTION
        if deciding.any():
            moves[deciding] = self._moves(source, slots[deciding], seats[deciding])
        out.masks[:] = deciding[:, None]
        out.masks[:, 0] = 1  # A mask is never all zero. The action of an idle seat is ignored.
        super().fill(source, slots, seats, out)

    def _describe(self, games: Games, slots: Array, seats: Array, out: Observed) -> None:
        races, spare = np.empty(len(self.policies), RACE), np.empty(self._layout.size, np.float32)
        _heuristics_view(games, slots, seats, new_context(), races, out.moves, spare, out.flats)

    def _moves(self, source: Game | GameBatch, slots: Array, seats: Array) -> Array:
        """Shape (seats, heuristics): each heuristic's move for each deciding seat."""
        dispatcher, in_python = dispatcher_for(self.policies)
        moves = np.empty((len(slots), len(self.policies)), np.int64)
        if dispatcher is not None:
            compiled = [index for index in range(len(self.policies)) if index not in in_python]
            pairs = slots.repeat(len(compiled)), seats.repeat(len(compiled))
            actions = dispatcher.actions(source, *pairs, np.tile(compiled, len(slots)))
            moves[:, compiled] = actions.reshape(len(slots), len(compiled))
        for index in in_python:
            policy = self._players[index]
            if isinstance(source, Game):
                moves[:, index] = [ask(policy, source, seat) for seat in seats.tolist()]
            else:
                moves[:, index] = ask_batch(policy, source._in_map_view(), slots, seats)
        return moves
