"""Giving the copy of a policy random generators of its own.

A plain copy of a generator repeats the original's draws, so every game would toss the same coin.
"""

import functools
import hashlib
import random
import sys
from collections import deque
from collections.abc import Iterable
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np


def own_parts(copy: object, original: object) -> list[Any]:
    """All that `copy` holds, at any depth, and does not share with `original`.

    A `deepcopy`'s memo would not do, since a user's `__deepcopy__` need not fill it.
    """
    found, unread = {}, [(copy, original)]
    while unread:
        own, other = unread.pop()
        is_code = isinstance(own, type | ModuleType | FunctionType)
        if own is not other and not is_code and id(own) not in found:
            found[id(own)], others = own, _members(other)
            unread += [(each, others.get(key)) for key, each in _members(own).items()]
    return list(found.values())


def _members(value: Any) -> dict[Any, Any]:
    if isinstance(value, dict):
        return value
    if isinstance(value, list | tuple | deque):
        return dict(enumerate(value))
    if isinstance(value, functools.partial):
        return dict(enumerate([value.func, value.args, value.keywords]))
    if isinstance(value, MethodType):
        return {0: value.__self__}
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    return {**getattr(value, "__dict__", {}), **{x: getattr(value, x, None) for x in slots}}


def reseed_generators(parts: Iterable[Any], *key: int) -> None:
    """Seed each random generator among `parts` from its own state and `key`."""
    torch = sys.modules.get("torch")  # Whoever has one of its generators has imported it.
    found = {id(each): each for each in map(_source_of_bits, parts)}
    count = 0
    for each in found.values():
        if isinstance(each, np.random.BitGenerator):
            type(each).__init__(each, _seed(int(each.random_raw()), count, *key))
        elif isinstance(each, np.random.SeedSequence):
            type(each).__init__(each, _seed(int(each.generate_state(1, np.uint64)[0]), count, *key))
        elif isinstance(each, random.Random):
            each.seed(_seed(each.getrandbits(64), count, *key))
        elif torch is not None and isinstance(each, torch.Generator):
            first = torch.randint(2**62, (), generator=each, device=each.device)
            each.manual_seed(_seed(int(first), count, *key))
        else:
            continue
        count += 1


def _source_of_bits(value: Any) -> Any:
    is_numpys = isinstance(value, np.random.Generator | np.random.RandomState)
    return value._bit_generator if is_numpys else value


def _seed(*numbers: int) -> int:
    return int.from_bytes(hashlib.sha256(repr(numbers).encode()).digest()[:8])
