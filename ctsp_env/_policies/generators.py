"""Giving the copy of a policy random generators of its own.

A plain copy of a generator repeats the original's draws, so every game would toss the same coin.
"""

import hashlib
import random
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np


def reseed_generators(copied: Iterable[Any], *key: int) -> None:
    """Seed each generator among the values of a `deepcopy`'s memo from its own state and `key`."""
    torch = sys.modules.get("torch")  # Whoever has one of its generators has imported it.
    found = {id(each): each for each in map(_source_of_bits, copied)}
    count = 0
    for each in found.values():
        if isinstance(each, np.random.BitGenerator):
            type(each).__init__(each, _seed(int(each.random_raw()), count, *key))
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
