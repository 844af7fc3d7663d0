"""`Shard`: the games that one thread plays."""

import numpy as np
from gymnasium.vector import AutoresetMode

from ctsp_env._batch import GameBatch
from ctsp_env._core.types import Array
from ctsp_env._direct import direct
from ctsp_env._driver import OUTSIDE, Driver
from ctsp_env._instance import Instance
from ctsp_env._learning._kernels.rows import (
    ROW,
    Dealer,
    Report,
    draw_seating,
    fill_report,
    hand_in,
    restart_ended,
)
from ctsp_env._learning.lineup import Lineup

_fill_report, _hand_in, _restart_ended = direct(fill_report), direct(hand_in), direct(restart_ended)


class Shard:
    """Rows `first` onwards of an `Arena`, one for each slot of `batch`."""

    def __init__(
        self, batch: GameBatch, first: int, lineup: Lineup, seat: int, margin: bool
    ) -> None:
        self.batch, self.first, self.span = batch, first, slice(first, first + len(batch))
        self.rows, self.slots = np.zeros(len(batch), ROW), np.arange(len(batch))
        self.driver = Driver(batch, lineup.policies)
        self._lineup, self._seat, self._margin = lineup, seat, margin
        self._dealer: Dealer | None = None

    def playing(self) -> set[int]:
        """The indices of the policies that have a seat."""
        return set(np.unique(self.driver.seating).tolist()) - {OUTSIDE}

    def change_lineup(self, lineup: Lineup) -> None:
        seating = self.driver.seating
        self.driver, self._lineup = Driver(self.batch, lineup.policies), lineup
        for old, new in lineup.moved.items():
            self.driver.seating[seating == old] = new

    def ended(self) -> Array:
        return self.batch._games.states.heads["over"].nonzero()[0]

    def restart(
        self, slots: Array, streams: Array | None = None, instance: Instance | None = None
    ) -> None:
        """Start the slots' next games. Everyone decides at time 0, so nobody moves yet."""
        if len(slots):
            self.batch._reset_slots(slots, streams, instance)
            seating, chances = self.driver.seating, self._lineup.chances
            draw_seating(self.batch._games, self.rows, seating, slots, self._seat, chances)

    def set_max_cycles(self, value: int) -> None:
        self.batch._set_max_cycles(value)
        self._dealer = None

    def _restart_ended(self) -> None:
        batch = self.batch
        holds_maps = batch._instances or batch._usual_table is not None
        if holds_maps or batch._maps._function is not None:
            self.restart(self.ended())  # Python has maps to make or to keep track of.
            return
        if self._dealer is None:
            assert batch._streams is not None
            recipes = batch._maps._recipe.copy()
            recipes["revisits"], recipes["max_cycles"] = batch._revisits, batch._max_cycles
            template, seeds = batch._maps.template._start, np.zeros(1, np.uint64)
            self._dealer = Dealer(
                template, recipes, batch._streams, batch._begun, self.slots, seeds
            )
        seating, chances = self.driver.seating, self._lineup.chances
        _restart_ended(batch._games, self.rows, seating, self._seat, chances, self._dealer)

    def report(self, report: Report, *, only_ended: bool = False) -> None:
        games, seating, numbers = self.batch._games, self.driver.seating, self._lineup.numbers
        _fill_report(
            games, self.rows, seating, numbers, self._margin, only_ended, self.first, report
        )

    def step(self, actions: Array, mode: AutoresetMode, report: Report, final: Report) -> None:
        """Play on to each learner's next decision. Same-step restarts leave the ends in `final`."""
        _hand_in(self.batch._games, self.rows, self.first, actions)
        if mode is AutoresetMode.NEXT_STEP:
            self._restart_ended()
        self.driver.advance()
        if mode is AutoresetMode.SAME_STEP:
            self.report(final, only_ended=True)
            self._restart_ended()
        self.report(report)
