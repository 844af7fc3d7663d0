"""`Shard`: the games that one thread plays."""

from typing import Any, NamedTuple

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
    first_refused,
    hand_in,
    restart_ended,
)
from ctsp_env._core.observation import mask_seats
from ctsp_env._core.types import OUTSIDE, Array
from ctsp_env._envs.opponent_pool import OpponentPool
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.rewards import rewards_for
from ctsp_env._game.views import Observed, View
from ctsp_env._jit.direct_call import direct
from ctsp_env._maps.instance import Instance
from ctsp_env._policies.driver import Driver

_fill_output, _hand_in, _restart_ended = direct(fill_output), direct(hand_in), direct(restart_ended)
_draw_seating = direct(draw_seating)


class Role(NamedTuple):
    """Where the learners sit, how they are paid, and what they see."""

    seat: int  # Or ANY_SEAT.
    margin: bool
    in_benefits: bool
    view: View


class Shard:
    """Rows `first` onwards of a `VectorEngine`, one for each slot of `batch`."""

    def __init__(self, batch: GameBatch, first: int, pool: OpponentPool, role: Role) -> None:
        self.batch, self.first, self.span = batch, first, slice(first, first + len(batch))
        self.rows, self.slots = np.zeros(len(batch), ROW), np.arange(len(batch), dtype=np.int64)
        self.driver = Driver(batch, pool.players())
        self._pool, self._role, self._view = pool, role, role.view
        self._generator: GameGenerator | None = None
        self._learners: Learners | None = None
        # The masks and moves that a view with actions of its own showed last.
        rows = 0 if role.view.extends_map else len(batch)
        self._observed = Observed.empty(rows, role.view.layout_for(batch))

    def __getstate__(self) -> dict[str, Any]:
        # These are built again, since joblib would copy the arrays that they must share.
        return self.__dict__ | {"_generator": None, "_learners": None}

    def playing(self) -> set[int]:
        """The indices of the policies that have a seat."""
        return set(np.unique(self.driver.seating).tolist()) - {OUTSIDE}

    def change_pool(self, pool: OpponentPool) -> None:
        seating = self.driver.seating
        self.driver, self._pool = Driver(self.batch, pool.players()), pool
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
                self._role.seat,
                pool.chances,
                pool.numbers,
                self._role.margin,
                self._role.in_benefits,
                self._view.extends_map,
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
            _draw_seating(self.batch._games, slots, self.learners)

    def set_max_cycles(self, value: int) -> None:
        self.batch._set_max_cycles(value)
        self._generator = None

    @property
    def _restarts_in_python(self) -> bool:
        """Whether Python makes or holds the games' maps, so that no kernel may start new games."""
        return self.batch._maps._function is not None or not self.batch._slot_maps.holds_none

    def _compiled_generator(self) -> GameGenerator:
        if self._generator is None:
            batch = self.batch
            assert batch._streams is not None
            configs = batch._maps.config(batch._rules.record)
            self._generator = GameGenerator(
                batch._maps.template._start, configs, batch._streams, batch._begun
            )
        return self._generator

    def _restart_ended(self) -> None:
        if self._restarts_in_python:
            self.restart(self.ended())
        else:
            _restart_ended(self.batch._games, self.learners, self._compiled_generator())

    def output(self, output: StepOutput) -> None:
        """Fill all of the shard's rows."""
        self._fill_output(output, self.slots)
        self._observe_in_view(output)

    def _fill_output(self, output: StepOutput, slots: Array) -> None:
        teams, games = self.batch._teams, self.batch._games
        before = self.rows["score"][slots] if teams else 0
        _fill_output(games, slots, self.learners, output)
        if teams:  # The kernel has paid each learner as if it were alone.
            scores = rewards_for(games.states.agents["payoff"][slots], teams, self._role.margin)
            self.rows["score"][slots] = own = scores[
                np.arange(len(slots)), self.rows["seat"][slots]
            ]
            units = games.maps["top_benefit"][slots] if self._role.in_benefits else 1
            output.rewards[self.first + slots] = (own - before) / units

    def _observe_in_view(self, output: StepOutput) -> None:
        if not self._view.extends_map:
            observed = self._observed._replace(flats=output.flats[self.span])
            self._view.fill(self.batch, self.slots, self.rows["seat"].copy(), observed)
            output.masks[self.span] = observed.masks
        elif not self._view.is_map:
            seats = self.rows["seat"].copy()
            self._view.extend(self.batch, self.slots, seats, output.flats[self.span])

    def fill_masks(self, masks: Array) -> None:
        games = self.batch._live
        if self._view.extends_map:
            mask_seats(games, self.slots, self.rows["seat"].copy(), masks)
        else:
            masks[:] = self._observed.masks

    def first_refused(self, actions: Array, strict: bool) -> int:
        """The first row in play whose action is out of range, or masked under `strict`; or -1."""
        if self._view.extends_map:
            return first_refused(self.batch._games, self.learners, actions, strict)
        own = actions[self.span]
        in_range = own.clip(0, self._observed.masks.shape[1] - 1)
        refused = (
            (own != in_range) | (strict & self._observed.played(in_range)[1])
        ) & ~self.batch.over
        return self.first + int(refused.argmax()) if refused.any() else -1

    def _translated(self, actions: Array) -> Array:
        """`actions`, with the shard's rows turned from the view's actions into the game's."""
        # A row whose game has ended may hold any number.
        own, played = actions[self.span].clip(0, self._observed.masks.shape[1] - 1), actions.copy()
        played[self.span], self.rows["masked"] = self._observed.played(own)
        return played

    def step(
        self, actions: Array, mode: AutoresetMode, output: StepOutput, final: StepOutput
    ) -> None:
        """Play on to each learner's next decision. Under SAME_STEP, last states go in `final`."""
        next_step, same_step = mode is AutoresetMode.NEXT_STEP, mode is AutoresetMode.SAME_STEP
        if not self._view.extends_map:
            actions = self._translated(actions)
        if not self._step_in_one_pass(actions, next_step, not same_step, output):
            _hand_in(self.batch._games, self.learners, actions)
            if next_step:
                self._restart_ended()
            self.driver.advance()
            self._fill_output(output, np.flatnonzero(~self.batch.over) if same_step else self.slots)
        if same_step and len(ended := self.ended()):
            self._fill_output(final, ended)
            if not self._view.is_map:
                last = self._view.observe(self.batch, ended, self.rows["seat"][ended])
                final.flats[self.first + ended], final.masks[self.first + ended], _ = last
            self._restart_ended()
            self._fill_output(output, ended)
        self._observe_in_view(output)

    def _step_in_one_pass(
        self, actions: Array, restarts: bool, outputs_ended: bool, output: StepOutput
    ) -> bool:
        """Take the step in one kernel, or do nothing and return False if the rivals have none."""
        ended = self.ended() if restarts and self._restarts_in_python else None
        learners, generator = self.learners, self._compiled_generator()
        in_kernel = restarts and ended is None
        step = FusedStep(learners, generator, actions, in_kernel, outputs_ended, output)
        if self.batch._teams or not self.driver.fused_step(step):
            return False
        if ended is not None and len(ended):
            self.restart(ended)
            self._fill_output(output, ended)
        return True
