"""Catching a policy that keeps state without saying so, while it plays in an environment."""

import contextlib
import copy
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game
from ctsp_env._policies.memory import Place, remembering_if_needed
from ctsp_env._policies.policy import Policy, show

ADVICE = (
    "A policy that keeps a plan between moves needs a method reset(), and must keep the plan in "
    "its own attributes. Random numbers must come from self.rng(game, seat)"
)
_PLACES, _GAMES, _DECISIONS = 2, 6, 8  # How many are watched at once, in all, and in each game.


def watched(policy: Policy) -> Policy:
    """`policy`, ready to play. It warns if its first games show state that it did not declare."""
    policy = remembering_if_needed(policy)
    # The rounding of one that decides in batches may vary, and its weights may be in training.
    is_exempt = policy._suits_threads or policy._decides_in_batches
    return policy if is_exempt else _Watched(policy)


class _Watched(Policy):
    """Notes the start of a few games, and puts the same questions to an unused copy."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.name = policy, policy.name
        self._unused: Policy | None = None
        self._notes: dict[Place, list[tuple[Game, Any]]] = {}
        self._games_left = _GAMES

    def act(self, game: Game, seat: int) -> int:
        self._keep_a_copy()
        before = game.copy() if self._games_left else game
        action = self.policy.act(game, seat)
        self._note((None, seat), lambda: before, action)
        return action

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        self._keep_a_copy()
        actions = self.policy.act_batch(batch, slots, seats)
        if self._games_left:
            for slot, seat, action in zip(slots.tolist(), seats.tolist(), actions, strict=True):
                self._note((slot, seat), partial(batch.game, slot), action)
        return actions

    def _keep_a_copy(self) -> None:
        if self._games_left and self._unused is None:
            try:
                self._unused = copy.deepcopy(self.policy)
            except Exception:
                self._games_left = 0

    def _note(self, place: Place, get_game: Callable[[], Game], action: Any) -> None:
        if not self._games_left or (place not in self._notes and len(self._notes) == _PLACES):
            return
        game = get_game()
        if game.steps == 0:
            self._check(place)
            self._notes[place] = []
        if place in self._notes:
            self._notes[place].append((game, action))
            if len(self._notes[place]) == _DECISIONS:
                self._check(place)

    def _check(self, place: Place) -> None:
        if not (notes := self._notes.pop(place, None)) or self._unused is None:
            return
        self._games_left -= 1
        if not _repeats(copy.deepcopy(self._unused), notes, seat=place[1]):
            self._games_left = 0
            warnings.warn(
                f"Policy {self.name} played a game differently when it played it alone, so payoffs "
                f"against it may be wrong and cannot be repeated. {ADVICE}.",
                stacklevel=2,
            )
        if not self._games_left:
            self._unused = None


def _repeats(policy: Policy, notes: list[tuple[Game, Any]], seat: int) -> bool:
    with global_generators_kept():
        try:
            return all(show(policy.act, game, seat) == action for game, action in notes)
        except Exception:
            return False


@contextlib.contextmanager
def global_generators_kept() -> Iterator[None]:
    """Restores the global random generators, so that a check changes no seeded program."""
    python, numpy, torch = random.getstate(), np.random.get_state(), sys.modules.get("torch")
    try:
        with contextlib.nullcontext() if torch is None else torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
