"""The benchmark's held-out rivals. No shipped policy is trained or tuned against them."""

import re
from collections.abc import Iterable

from ctsp_agents._held_out.scripted import Chameleon, Forager, Guard, Outwaiter, Shadow
from ctsp_agents._held_out.self_taught import SelfTaught

__all__ = ["Chameleon", "Forager", "Guard", "Outwaiter", "SelfTaught", "Shadow"]

HELD_OUT = ("shadow", "guard", "outwaiter", "forager", "chameleon", "self_taught")
CLASSES = (Shadow, Guard, Outwaiter, Forager, Chameleon, SelfTaught)


def held_out_among(names: Iterable[str]) -> list[str]:
    """The held-out rivals in these policies' names, such as "hyper(heuristics=[nn, guard])"."""
    words = {word for name in names for word in re.split(r"[\s(),=\[\]]+", name)}
    return [name for name in HELD_OUT if name in words]
