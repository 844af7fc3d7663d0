"""Reading Hyper's list of low-level heuristics, and a user's beliefs in them."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ctsp_agents._compiled import CompiledPolicy
from ctsp_agents._kernels.heuristics import AH, KINDS, LOW_LEVEL, is_random
from ctsp_agents._kernels.workspace import HYPER
from ctsp_env import Policy
from ctsp_env._core.types import Array
from ctsp_env._policies import PolicyLike, make_for, remembering_if_needed
from ctsp_env._util import checks


class Heuristic(NamedTuple):
    """One of Hyper's low-level heuristics."""

    name: str
    kind: int  # What the kernels call a built-in one. For any other it only keys the draws.
    policy: Policy | None  # Who is asked, unless it is built in.

    @property
    def is_compiled(self) -> bool:
        """Whether Hyper's kernel can ask it. Another Hyper would need a workspace of its own."""
        policy = self.policy
        if isinstance(policy, CompiledPolicy):
            return policy._is_compiled and policy._kind != HYPER
        return policy is None

    @property
    def is_ah(self) -> bool:
        """Whether the paper's look-up rule points to it."""
        return self.name == "ah" or (self.policy is None and self.kind == AH)


def read_heuristics(given: Sequence[PolicyLike], horizon: int) -> tuple[Heuristic, ...]:
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise TypeError(f"heuristics must be a list, not {given!r}")
    if not given:
        raise ValueError("heuristics must hold at least one policy")
    found = [_name_and_policy(each, horizon) for each in given]
    names = [name for name, _ in found]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"heuristics holds {name} twice; each needs a name of its own")
    # A policy that stands in for a missing built-in one meets the same draws as that one would.
    kinds = {name: LOW_LEVEL[name] for name in names if name in LOW_LEVEL}
    policies = {
        name: None if policy is None else remembering_if_needed(policy) for name, policy in found
    }
    for name, policy in found:  # Another spelling of a built-in one, such as "nn2opt(horizon=30)".
        kind = None if name in kinds else _built_in_kind(policy, horizon)
        if (
            kind is not None
            and kind not in kinds.values()
            and not (is_random(kind) and policy.seed)
        ):
            kinds[name], policies[name] = kind, None
    spare = (kind for kind in itertools.count() if kind not in kinds.values())
    return tuple(
        Heuristic(name, kinds[name] if name in kinds else next(spare), policies[name])
        for name in names
    )


def read_beliefs(given: Any, names: Sequence[str], seat: int, rivals: list[int]) -> Array:
    """Shape (seats, heuristics), from what a user's `beliefs` returned."""
    if not isinstance(given, Mapping) or set(given) - {seat} != set(rivals):
        raise ValueError(f"beliefs must return a dict with an entry for each of the seats {rivals}")
    beliefs = np.zeros((len(rivals) + 1, len(names)))
    for rival in rivals:
        weights = given[rival] if isinstance(given[rival], Mapping) else {given[rival]: 1}
        for name, weight in weights.items():
            index = names.index(checks.choice("a heuristic in beliefs", name, names))
            beliefs[rival, index] = checks.number("a weight in beliefs", weight, 0)
        if not beliefs[rival].any():
            raise ValueError(f"beliefs must give seat {rival} a weight above 0")
        beliefs[rival] /= beliefs[rival].sum()
    return beliefs


def _name_and_policy(given: PolicyLike, horizon: int) -> tuple[str, Any]:
    if isinstance(given, str) and given in LOW_LEVEL:
        return given, None
    policy = make_for("heuristics", given)
    kind = _built_in_kind(policy, horizon)
    if kind is not None and policy._name in (None, KINDS[kind].name):
        return KINDS[kind].name, None
    return policy.name, policy


def _built_in_kind(policy: Policy, horizon: int) -> int | None:
    """The kind of the built-in heuristic that plays as `policy` does, if there is one."""
    if not (isinstance(policy, CompiledPolicy) and policy._kind in LOW_LEVEL.values()):
        return None
    is_same = policy._dispatcher_class() and getattr(policy, "horizon", horizon) == horizon
    return policy._kind if is_same else None
