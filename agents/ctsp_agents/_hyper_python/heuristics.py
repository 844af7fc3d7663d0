"""Reading Hyper's list of low-level heuristics."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ctsp_agents._compiled import CompiledPolicy
from ctsp_agents._kernels.heuristics import KINDS, LOW_LEVEL
from ctsp_env import Policy
from ctsp_env._policies import PolicyLike, make_for, stateless


class Heuristic(NamedTuple):
    """One of Hyper's low-level heuristics."""

    name: str
    kind: int  # What the kernels call a built-in one. For any other it only keys the draws.
    policy: Policy | None  # Who is asked, unless it is built in.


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
    taken = {name: LOW_LEVEL[name] for name in names if name in LOW_LEVEL}
    spare = (kind for kind in itertools.count() if kind not in taken.values())
    return tuple(
        Heuristic(name, taken[name] if name in taken else next(spare), policy)
        for name, policy in found
    )


def _name_and_policy(given: PolicyLike, horizon: int) -> tuple[str, Policy | None]:
    if isinstance(given, str) and given in LOW_LEVEL:
        return given, None
    policy = make_for("heuristics", given)
    if isinstance(policy, CompiledPolicy) and policy._kind in LOW_LEVEL.values():
        name = KINDS[policy._kind].name
        is_plain = policy._name in (None, name) and policy._dispatcher_class() is not None
        if is_plain and getattr(policy, "horizon", horizon) == horizon:
            return name, None
    return policy.name, stateless(policy)
