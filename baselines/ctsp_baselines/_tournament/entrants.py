"""The policies of a run, and how each may be copied and shared."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ctsp_agents import SB3Policy, _held_out
from ctsp_agents._learned.policy import NetworkPolicy
from ctsp_baselines._tournament.labels import split_label
from ctsp_env import Policy
from ctsp_env._policies import PolicyLike, Remembering, make, reseed_generators, stateless


@dataclass(frozen=True)
class Entrant:
    """A policy as it was before any game.

    Attributes:
        spec: The text from which `make` builds it again, such as "hyper(horizon=10)", or None.
        is_callers: Whether the caller passed this very object, and not a name or a class.
        label: What results call it, in place of its own name.
    """

    policy: Policy
    spec: str | None
    is_callers: bool
    label: str | None = None

    @classmethod
    def of(cls, given: PolicyLike) -> Entrant:
        if isinstance(given, str | os.PathLike):
            label, text = split_label(given)
            return cls(make(text), text, is_callers=False, label=label)
        policy = make(given)
        if isinstance(given, type):
            importable = given.__module__ != "__main__" and "<" not in given.__qualname__
            spec = f"{given.__module__}:{given.__qualname__}" if importable else None
            return cls(policy, spec, is_callers=False)
        return cls(policy, None, is_callers=True)

    @property
    def name(self) -> str:
        return self.label or self.policy.name

    @property
    def compiled(self) -> bool:
        """Whether a kernel plays it, so that Python never asks it for a move."""
        return self.policy._dispatcher_class() is not None

    @property
    def batched(self) -> bool:
        """Whether it decides many moves at once, so that its rounding may depend on the batch."""
        return self.policy._decides_in_batches

    @property
    def feels_its_batch(self) -> bool:
        """Whether it is batched, and not known to move the same way in any batch."""
        return self.batched and type(self.policy) is not NetworkPolicy

    @property
    def suits_threads(self) -> bool:
        """Whether it is known to work without the GIL."""
        if type(self.policy) is SB3Policy:
            return not self.policy._view.runs_python
        return self.policy._suits_threads

    @property
    def is_ours(self) -> bool:
        """Whether it runs none of the user's code, and so is known to repeat its games."""
        return self.policy._suits_threads or type(self.policy).__module__.startswith(
            _held_out.__name__
        )

    def fresh(self, first_game: int = 0) -> Policy:
        """A copy that has seen no game, or the policy itself if it cannot be copied.

        `first_game` is the number of the first game that the copy will play.
        """
        if self.compiled:
            return self.policy
        copied: dict[int, Any] = {}
        try:
            policy = copy.deepcopy(self.policy, copied)
        except Exception:  # It holds a lock, an open file or the like.
            return self.policy if self.spec is None else make(self.spec)
        # Or every batch would get the same draws. A policy with reset() is seeded for each game.
        seeds_itself = any(
            isinstance(x, Remembering) for x in [stateless(policy), *copied.values()]
        )
        if first_game and self.batched and not seeds_itself:
            reseed_generators(copied.values(), first_game)
        return policy


def checked_list(name: str, policies: Iterable[PolicyLike]) -> list[PolicyLike]:
    """`policies`, checked to be a list of one or more."""
    if isinstance(policies, str | bytes | set | frozenset) or not isinstance(policies, Iterable):
        raise TypeError(f"{name} must be a list, such as ['hyper', 'nn'], not {policies!r}")
    if not (policies := list(policies)):
        raise ValueError(f"{name} must hold at least one policy")
    return policies
