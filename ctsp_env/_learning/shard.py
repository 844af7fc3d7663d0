"""`Shard`: the games that one thread plays."""

from typing import Any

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
    Learners,
    Report,
    Turn,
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
        self._learners: Learners | None = None

    def __getstate__(self) -> dict[str, Any]:
        # These only gather arrays that live elsewhere, and joblib would give each its own copy.
        return self.__dict__ | {"_dealer": None, "_learners": None}

    def playing(self) -> set[int]:
        """The indices of the policies that have a seat."""
        return set(np.unique(self.driver.seating).tolist()) - {OUTSIDE}

    def change_lineup(self, lineup: Lineup) -> None:
        seating = self.driver.seating
        self.driver, self._lineup = Driver(self.batch, lineup.policies), lineup
        for old, new in lineup.moved.items():
            self.driver.seating[seating == old] = new
        self._learners = None

    @property
    def learners(self) -> Learners:
        if self._learners is None:
            lineup, seating = self._lineup, self.driver.seating
            self._learners = Learners(
                self.rows,
                self.first,
                seating,
                self._seat,
                lineup.chances,
                lineup.numbers,
                self._margin,
            )
        return self._learners

    def ended(self) -> Array:
        return self.batch._games.states.heads["over"].nonzero()[0]

    def restart(
        self, slots: Array, streams: Array | None = None, instance: Instance | None = None
    ) -> None:
        """Start the slots' next games. Everyone decides at time 0, so nobody moves yet."""
        if len(slots):
            self.batch._reset_slots(slots, streams, instance)
            draw_seating(self.batch._games, slots, self.learners)

    def set_max_cycles(self, value: int) -> None:
        self.batch._set_max_cycles(value)
        self._dealer = None

    def _compiled_dealer(self) -> Dealer | None:
        """None if Python has maps to make or to keep track of."""
        batch = self.batch
        if batch._instances or batch._usual_table is not None or batch._maps._function is not None:
            return None
        if self._dealer is None:
            assert batch._streams is not None
            recipes = batch._maps._recipe.copy()
            recipes["revisits"], recipes["max_cycles"] = batch._revisits, batch._max_cycles
            self._dealer = Dealer(
                batch._maps.template._start, recipes, batch._streams, batch._begun
            )
        return self._dealer

    def _restart_ended(self) -> None:
        if (dealer := self._compiled_dealer()) is None:
            self.restart(self.ended())
        else:
            _restart_ended(self.batch._games, self.learners, dealer)

    def report(self, report: Report, slots: Array | None = None) -> None:
        _fill_report(
            self.batch._games, self.slots if slots is None else slots, self.learners, report
        )

    def step(self, actions: Array, mode: AutoresetMode, report: Report, final: Report) -> None:
        """Play on to each learner's next decision. Same-step restarts leave the ends in `final`."""
        next_step, same_step = mode is AutoresetMode.NEXT_STEP, mode is AutoresetMode.SAME_STEP
        learners, dealer = self.learners, self._compiled_dealer()
        if dealer is None or not self.driver.play_turn(
            Turn(learners, dealer, actions, next_step, not same_step, report)
        ):
            _hand_in(self.batch._games, learners, actions)
            if next_step:
                self._restart_ended()
            self.driver.advance()
            self.report(report, np.flatnonzero(~self.batch.over) if same_step else None)
        if same_step and len(ended := self.ended()):
            self.report(final, ended)
            self._restart_ended()
            self.report(report, ended)
