"""The one loop that lets policies play a batch, for tournaments and environments alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctsp_env._core.learner_step import FusedStep
from ctsp_env._core.referee import list_owed
from ctsp_env._core.types import OUTSIDE, Array
from ctsp_env._game.batch import GameBatch
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies.memory import remembering_if_needed
from ctsp_env._policies.policy import Policy, ask_batch, dispatcher_for

_list_owed = direct(list_owed)


class Driver:
    """Lets `policies` play their seats of `batch`.

    `seating[slot, seat]` is an index into `policies`, or OUTSIDE for a seat whose actions the
    caller hands to the batch. The caller fills it, and may change it between calls.
    """

    def __init__(self, batch: GameBatch, policies: Sequence[Policy]) -> None:
        self.batch, self.policies = batch, list(map(remembering_if_needed, policies))
        self.seating = np.full((len(batch), batch._maps.n_agents), OUTSIDE, np.int64)
        self._dispatcher, self._python_policies = dispatcher_for(self.policies)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_dispatcher": None}  # It holds addresses in this process.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._dispatcher, self._python_policies = dispatcher_for(self.policies)

    def advance(self) -> None:
        """Play until each game is over or lacks an outside seat's action.

        Raises:
            PolicyError: A policy raised an error or chose an action that is not legal.
        """
        while True:
            if self._dispatcher is None:
                self.batch._step_ready()
            else:
                self._dispatcher.play(self.batch, self.seating)
            if not (self._python_policies and self._ask_python_policies()):
                return

    def fused_step(self, step: FusedStep) -> bool:
        """Take a vector environment's whole step in one pass, or do nothing and return False."""
        if self._dispatcher is None or self._python_policies:
            return False
        return self._dispatcher.fused_step(self.batch, step)

    def _ask_python_policies(self) -> bool:
        """Collect the actions of Python policies in games that wait for no caller; say if any."""
        games, owed = self.batch._games, np.empty((3, self.seating.size), np.int64)
        owed = owed[:, : _list_owed(games, self.seating, *owed)]
        actions, answers = games.states.agents["action"], []
        for index in self._python_policies:
            slots, seats = owed[:2].compress(owed[2] == index, axis=1)
            if len(slots):
                answers.append((slots, seats, self._ask(self.policies[index], slots, seats)))
        # Handed in only now, so that no policy can see another's choice in the same step.
        for slots, seats, chosen in answers:
            actions[slots, seats] = chosen
        return bool(answers)

    def _ask(self, policy: Policy, slots: Array, seats: Array) -> Array:
        return ask_batch(policy, self.batch, slots, seats)
