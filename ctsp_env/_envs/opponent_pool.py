"""Who plays a learner's rivals."""

from __future__ import annotations

import functools
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ctsp_env._core.learner_step import ROW, Learners, draw_seating
from ctsp_env._core.types import Array, Games
from ctsp_env._policies.policy import Adopted, Policy
from ctsp_env._policies.registry import PolicyLike, make_for
from ctsp_env._policies.state_check import watched
from ctsp_env._util import checks

Weights: TypeAlias = Mapping[Any, float]
Opponents: TypeAlias = PolicyLike | Weights | Sequence[PolicyLike | Weights]
# The attribute of an action space that lists the opponents so far. A model that stores its spaces
# thus tells the benchmark whom it has met.
OPPONENTS_RECORD = "ctsp_opponents"


class OpponentPool:
    """The policies that `opponents` describes, and each rival's chances of being each of them.

    Args:
        opponents: As the environments take it.
        n_rivals: The number of seats that they play.
        previous: The pool that this one replaces.
        playing: The indices of its policies that have games to finish.
        same_opponent: Whether one draw seats a policy in every rival's seat.

    Attributes:
        policies: Those of this pool, and those of earlier ones that still have a game.
        numbers: For each of them, its index in `names`.
        names: The name of every policy of this pool and those before it.
        met: The same, with the names of any policies inside them.
        chances: Shape (rivals, policies that can be drawn): cumulative, ending in exactly 1. With
            `same_opponent` there is one row.
        moved: The new index of each of `playing`.
    """

    same_opponent = False  # In the pickles of releases 0.1 and 0.2.

    def __init__(
        self,
        opponents: Opponents,
        n_rivals: int,
        previous: OpponentPool | None = None,
        playing: Iterable[int] = (),
        *,
        same_opponent: bool = False,
    ) -> None:
        by_rival = _weights_by_rival(opponents, n_rivals)
        sources = {_identity(source): source for choices in by_rival for source, _ in choices}
        # Built anew even if known, since a folder may hold newer weights than last time.
        self.policies = [make_for("opponents", source) for source in sources.values()]
        weights, columns = np.zeros((len(by_rival), len(sources))), list(sources)
        for row, choices in zip(weights, by_rival, strict=True):
            for source, weight in choices:
                row[columns.index(_identity(source))] += weight
        totals = weights.cumsum(axis=1)
        self.chances = (totals / totals[:, -1:])[:n_rivals]
        self.same_opponent = checks.flag("same_opponent", same_opponent)
        if self.same_opponent:
            if not np.allclose(self.chances, self.chances[:1], rtol=1e-12, atol=0):
                raise ValueError("same_opponent needs the same pool in opponents for every rival")
            self.chances = self.chances[:1]

        self.names: list[str] = [] if previous is None else previous.names.copy()
        self._named: dict[Any, int] = {} if previous is None else previous._named.copy()
        objects = {} if previous is None else previous._object_numbers()
        numbers = []
        for identity, policy in zip(sources, self.policies, strict=True):
            known = objects if isinstance(identity, int) else self._named
            numbers.append(known.setdefault(identity, len(self.names)))
            if numbers[-1] == len(self.names):
                self.names.append(policy.name)

        met = [name for policy in self.policies for name in policy._names_within()]
        self.met: list[str] = list(dict.fromkeys([*(previous.met if previous else ()), *met]))

        self.moved: dict[int, int] = {}
        for index in playing:
            assert previous is not None
            policy = previous.policies[index]
            same = (new for new, other in enumerate(self.policies) if other is policy)
            self.moved[index] = next(same, len(self.policies))
            if self.moved[index] == len(self.policies):
                self.policies.append(policy)
                numbers.append(int(previous.numbers[index]))
        self.numbers: Array = np.array(numbers, np.int64)

    @functools.cached_property
    def distinct_names(self) -> tuple[str, ...]:
        """`names`, with a number on each repeat: "PPO", "PPO #2". Later names change none."""
        distinct: dict[str, None] = {}
        repeats: Counter[str] = Counter()
        for name in self.names:
            label = name
            while label in distinct:
                repeats[name] += 1
                label = f"{name} #{repeats[name] + 1}"
            distinct[label] = None
        return tuple(distinct)

    def players(self) -> list[Policy]:
        """`policies`, ready for one environment to play. Each call's have memories of their own."""
        return list(map(watched, self.policies))

    def draw(self, games: Games, slots: Array, n_rivals: int) -> Array:
        """Shape (slots, rivals): the policies that `CTSP-v0` draws for the rivals of seat 0."""
        size = len(games.maps)
        rows, seating = np.zeros(size, ROW), np.zeros((size, n_rivals + 1), np.int64)
        learners = Learners(rows, 0, seating, 0, self.chances, self.numbers, False, False, True)
        draw_seating(games, slots, learners)
        return seating[slots, 1:]

    def _object_numbers(self) -> dict[Any, int]:
        actors = (each.actor if isinstance(each, Adopted) else each for each in self.policies)
        return dict(zip(map(id, actors), self.numbers.tolist(), strict=True))


def played_agents(opponents: Mapping[str, Any], agents: Sequence[str]) -> list[str]:
    """Those of `agents` that a user's mapping gives to policies, in the order of their seats."""
    if not isinstance(opponents, Mapping):
        raise TypeError(
            f'opponents must map agents to policies, as in {{"agent_1": "hyper"}}, '
            f"not be {type(opponents).__name__}"
        )
    for agent in opponents:
        checks.choice("an agent in opponents", agent, agents)
    if len(opponents) == len(agents):
        raise ValueError("opponents must leave at least one agent")
    return [agent for agent in agents if agent in opponents]


def _identity(source: Any) -> Any:
    """Equal for two mentions of one policy: its text or class, or else the object's id."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return source if isinstance(source, type) else id(source)


def _weights_by_rival(opponents: Any, n_rivals: int) -> list[list[tuple[Any, float]]]:
    """Each rival's policies and weights. With no rivals, a single entry is still checked."""
    if not isinstance(opponents, list | tuple):
        return [_weighted(opponents)] * max(n_rivals, 1)
    if len(opponents) != n_rivals:
        raise ValueError(
            f"opponents must list one policy for each rival ({n_rivals}), not {len(opponents)}; "
            'to draw from several, give their weights, as in {"nn": 1, "hyper": 3}'
        )
    return [_weighted(entry) for entry in opponents]


def _weighted(entry: Any) -> list[tuple[Any, float]]:
    if not isinstance(entry, Mapping):
        return [(entry, 1.0)]
    choices = [
        (source, checks.number(f"the weight of {source!r} in opponents", weight, 0))
        for source, weight in entry.items()
    ]
    if not any(weight for _, weight in choices):
        raise ValueError("opponents must give some policy a weight above 0")
    return choices
