"""`Shard`: the games that one thread plays."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ctsp_env._core.learner_step import (
    ROW,
    FusedStep,
    GameGenerator,
    Learners,
    StepOutput,
    draw_seating,
    fill_output,
    hand_in,
    restart_ended,
)
from ctsp_env._core.types import Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._jit.direct_call import direct
from ctsp_env._maps.instance import Instance
from ctsp_env._policies.driver import OUTSIDE, Driver
from ctsp_env._policies.opponent_pool import OpponentPool

_fill_output, _hand_in, _restart_ended = direct(fill_output), direct(hand_in), direct(restart_ended)


class Shard:
    """Rows `first` onwards of a `VectorEngine`, one for each slot of `batch`."""

    def __init__(
        self, batch: GameBatch, first: int, pool: OpponentPool, seat: int, margin: bool
    ) -> None:
        self.batch, self.first, self.span = batch, first, slice(first, first + len(batch))
        self.rows, self.slots = np.zeros(len(batch), ROW), np.arange(len(batch))
        self.driver = Driver(batch, pool.policies)
        self._pool, self._seat, self._margin = pool, seat, margin
        self._generator: GameGenerator | None = None
        self._learners: Learners | None = None

    def __getstate__(self) -> dict[str, Any]:
        # These only gather arrays that live elsewhere, and joblib would give each its own copy.
        return self.__dict__ | {"_dealer": None, "_learners": None}

    def playing(self) -> set[int]:
        """The indices of the policies that have a seat."""
        return set(np.unique(self.driver.seating).tolist()) - {OUTSIDE}

    def change_pool(self, pool: OpponentPool) -> None:
        seating = self.driver.seating
        self.driver, self._pool = Driver(self.batch, pool.policies), pool
        for old, new in pool.moved.items():
            self.driver.seating[seating == old] = new
        self._learners = None

    @property
    def learners(self) -> Learners:
        if self._learners is None:
            pool, seating = self._pool, self.driver.seating
            self._learners = Learners(
                self.rows,
                self.first,
                seating,
                self._seat,
                pool.chances,
                pool.numbers,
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
        self._generator = None

    def _compiled_generator(self) -> GameGenerator | None:
        """None if new games must be started from Python, which makes or holds their maps."""
        batch = self.batch
        if batch._instances or batch._usual_table is not None or batch._maps._function is not None:
            return None
        if self._generator is None:
            assert batch._streams is not None
            configs = batch._maps.config(batch._rules)
            self._generator = GameGenerator(
                batch._maps.template._start, configs, batch._streams, batch._begun
            )
        return self._generator

    def _restart_ended(self) -> None:
        if (generator := self._compiled_generator()) is None:
            self.restart(self.ended())
        else:
            _restart_ended(self.batch._games, self.learners, generator)

    def output(self, output: StepOutput, slots: Array | None = None) -> None:
        _fill_output(
            self.batch._games, self.slots if slots is None else slots, self.learners, output
        )

    def step(
        self, actions: Array, mode: AutoresetMode, output: StepOutput, final: StepOutput
    ) -> None:
        """Play on to each learner's next decision. Under SAME_STEP, last states go in `final`."""
        next_step, same_step = mode is AutoresetMode.NEXT_STEP, mode is AutoresetMode.SAME_STEP
        learners, generator = self.learners, self._compiled_generator()
        if generator is None or not self.driver.fused_step(
            FusedStep(learners, generator, actions, next_step, not same_step, output)
        ):
            _hand_in(self.batch._games, learners, actions)
            if next_step:
                self._restart_ended()
            self.driver.advance()
            self.output(output, np.flatnonzero(~self.batch.over) if same_step else None)
        if same_step and len(ended := self.ended()):
            self.output(final, ended)
            self._restart_ended()
            self.output(output, ended)
