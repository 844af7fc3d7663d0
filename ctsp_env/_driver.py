"""The one loop that lets policies play a batch, for tournaments and environments alike."""

from collections.abc import Sequence

import numpy as np

from ctsp_env import _checks as checks
from ctsp_env._batch import GameBatch
from ctsp_env._core.referee import first_masked
from ctsp_env._core.types import NO_ACTION, Array
from ctsp_env._learning._kernels.rows import Turn
from ctsp_env._policy import Policy, PolicyError, blame

OUTSIDE = -1


class Driver:
    """Lets `policies` play their seats of `batch`.

    `seating[slot, seat]` is an index into `policies`, or OUTSIDE for a seat whose actions the
    caller hands to the batch. The caller fills it, and may change it between calls.
    """

    def __init__(self, batch: GameBatch, policies: Sequence[Policy]) -> None:
        self.batch, self.policies = batch, list(policies)
        self.seating = np.full((len(batch), batch.observation_layout.n_agents), OUTSIDE, np.int64)
        makers = [policy._team_maker() for policy in self.policies]
        maker = next(filter(None, makers), None)
        in_team = [maker is not None and each == maker for each in makers]
        members = [p if inside else None for p, inside in zip(self.policies, in_team, strict=True)]
        self._team = None if maker is None else maker(members)
        self._soloists = [index for index, inside in enumerate(in_team) if not inside]

    def advance(self) -> None:
        """Play until each game is over or lacks an outside seat's action.

        Raises:
            PolicyError: A policy raised an error or chose an action that is not legal.
        """
        while True:
            if self._team is None:
                self.batch._step_ready()
            else:
                self._team.play(self.batch, self.seating)
            if not (self._soloists and self._ask_soloists()):
                return

    def play_turn(self, turn: Turn) -> bool:
        """Take a whole step of the learners' games in one pass, or do nothing and return False."""
        if self._team is None or self._soloists:
            return False
        return self._team.play_turn(self.batch, turn)

    def _ask_soloists(self) -> bool:
        """Collect the actions that only policies outside the team owe; say if there were any."""
        actions = self.batch._games.states.agents["action"]
        owed = self.batch.deciding & (actions == NO_ACTION)
        owed[(owed & (self.seating == OUTSIDE)).any(axis=1)] = False
        answers = []
        for index in self._soloists:
            slots, seats = map(np.ascontiguousarray, np.nonzero(owed & (self.seating == index)))
            if len(slots):
                answers.append((slots, seats, self._ask(self.policies[index], slots, seats)))
        # Handed in only now, so that no policy can see another's choice in the same step.
        for slots, seats, chosen in answers:
            actions[slots, seats] = chosen
        return bool(answers)

    def _ask(self, policy: Policy, slots: Array, seats: Array) -> Array:
        batch = self.batch
        try:
            answer = policy.act_batch(batch, slots.copy(), seats.copy())
            actions = checks.integers("its actions", answer, batch.observation_layout.n_cities + 1)
            if actions.shape != slots.shape:
                raise ValueError(f"its actions must have shape {slots.shape}, not {actions.shape}")
        except PolicyError:
            raise
        except Exception as error:
            message = f"policy {policy.name} failed with {type(error).__name__}: {error}"
            raise PolicyError(message, policy.name) from error
        if (index := first_masked(batch._games, slots, seats, actions)) >= 0:
            problem = f"chose the masked action {actions[index]}"
            raise blame(policy, problem, batch.game(slots[index]), int(seats[index]))
        return actions
