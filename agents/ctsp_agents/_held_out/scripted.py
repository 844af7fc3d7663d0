"""The classes of the scripted held-out rivals."""

import numpy as np
from numpy.typing import NDArray

from ctsp_agents._held_out._kernels import styles
from ctsp_env import Game, GameBatch, Policy
from ctsp_env._core.types import Array, Games
from ctsp_env._policies import deciding_seat


class _Scripted(Policy):
    _style: int

    def act(self, game: Game, seat: int) -> int:
        seat = deciding_seat(game, seat)
        return int(self._moves(game._games, *game._address(seat))[0])

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        return self._moves(batch._live, *batch._address(slots, seats)[1:])

    @property
    def _decides_in_batches(self) -> bool:
        return False  # Its moves are the same in any batch.

    def _moves(self, games: Games, slots: Array, seats: Array) -> Array:
        actions = np.empty(len(slots), np.int64)
        styles.style_moves(games, slots, seats, self._style, np.uint64(self.seed), actions)
        return actions


class Shadow(_Scripted):
    """`shadow`, held out: stays near its rivals, and cuts in where it is only just first."""

    _is_self_contained = True
    _name, _style = "shadow", styles.SHADOW


class Guard(_Scripted):
    """`guard`, held out: clears the cities nearer to its home than to any rival's, border first."""

    _is_self_contained = True
    _name, _style = "guard", styles.GUARD


class Outwaiter(_Scripted):
    """`outwaiter`, held out: waits until a rival has set off, and then answers it."""

    _is_self_contained = True
    _name, _style = "outwaiter", styles.OUTWAIT


class Forager(_Scripted):
    """`forager`, held out: heads for where the benefits lie thickest, and ignores its rivals."""

    _is_self_contained = True
    _name, _style = "forager", styles.FORAGER


class Chameleon(_Scripted):
    """`chameleon`, held out: draws one style to begin with, and changes to another in mid-game."""

    _is_self_contained = True
    _name, _style = "chameleon", styles.CHAMELEON
