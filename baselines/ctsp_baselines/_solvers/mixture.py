"""`Mixture`: a mixed strategy over policies, which is itself a policy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctsp_env import Game, GameBatch, Policy
from ctsp_env._policies import PolicyLike, make, remembering_if_needed
from ctsp_env._util import checks


class Mixture(Policy):
    """Draws one of `policies` for each game and seat, and plays it to the end.

    Args:
        policies: Policies, or anything that `ctsp_agents.make` takes.
        weights: A weight for each policy, or a row of them for each seat, as in an equilibrium's
            `strategies`. Equal by default.
        seed: With the game's seed and the seat, it fixes the draw.
    """

    def __init__(
        self, policies: Sequence[PolicyLike], weights: ArrayLike | None = None, *, seed: int = 0
    ) -> None:
        super().__init__(seed=seed)
        if isinstance(policies, str) or not isinstance(policies, Sequence) or not policies:
            raise TypeError(f"policies must be a list of one or more policies, not {policies!r}")
        count = len(policies)
        given = np.ones(count) if weights is None else checks.numbers("weights", weights)
        if given.ndim not in (1, 2) or given.shape[-1] != count or not given.size:
            raise ValueError(
                f"weights must hold one number for each policy ({count}), or such a row for each "
                f"seat, not have shape {given.shape}"
            )
        totals = np.cumsum(checks.bounded("weights", given, 0), axis=-1)
        if not totals[..., -1].all():
            raise ValueError("weights must not all be 0")
        self._thresholds = totals / totals[..., -1:]
        self._policies = [make(policy) for policy in policies]
        self._players = list(map(remembering_if_needed, self._policies))
        self._trained_against = [name for each in self._policies for name in each._trained_against]

    def _names_within(self) -> list[str]:
        return [self.name, *(name for each in self._policies for name in each._names_within())]

    def _definition(self) -> dict[str, Any]:
        return {"thresholds": self._thresholds, "policies": self._policies}

    def drawn(self, game: Game, seat: int) -> Policy:
        """Find which policy plays a seat in a game.

        Args:
            game, seat: The game, and any of its seats.

        Returns:
            The policy that is drawn for them.
        """
        return self._policies[self._draw_in(game, seat)]

    def act(self, game: Game, seat: int) -> int:
        """Ask the policy that is drawn for this game and seat.

        Args:
            game, seat: The game, and the seat to act for.

        Returns:
            That policy's action.
        """
        return self._players[self._draw_in(game, seat)].act(game, seat)

    def act_batch(
        self, batch: GameBatch, slots: NDArray[np.int64], seats: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """Ask each policy about all the decisions that it is drawn for.

        Args:
            batch, slots, seats: The games, and the slot and seat of each decision.

        Returns:
            An action for each decision.
        """
        draws = np.array(list(map(self._draw, batch._draw_seeds(slots, seats), seats.tolist())))
        actions = np.empty(len(slots), np.int64)
        for index, policy in enumerate(self._players):
            if (own := draws == index).any():
                actions[own] = policy.act_batch(batch, slots[own], seats[own])
        return actions

    def _draw_in(self, game: Game, seat: int) -> int:
        seat = game._seat(seat)
        return self._draw(game._draw_seed(seat), seat)

    def _draw(self, game_seed: int, seat: int) -> int:
        thresholds = self._thresholds
        if thresholds.ndim == 2:
            if seat >= len(thresholds):
                raise ValueError(
                    f"weights has rows for {len(thresholds)} seats, not for seat {seat}"
                )
            thresholds = thresholds[seat]
        # `Policy.rng` has 0 in the counter's second word, so this is independent of its draws.
        bits = np.random.Philox(
            key=np.array([self.seed, game_seed], np.uint64), counter=[0, 1, seat, 0]
        )
        return int(np.searchsorted(thresholds, np.random.Generator(bits).random(), side="right"))
