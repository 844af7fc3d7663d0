"""What the planner or the expert carries from one of its decisions to the next.

A memory is a pure function of the game so far, so this is only a cache: without it the policy
works the memory out again from the log, and makes the same move more slowly.
"""

import functools
import hashlib
import threading
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from ctsp_env import Game, Instance
from ctsp_env._core.types import Array

CAPACITY = 20_000  # About 1 kB each. A game in progress needs only its latest.


class Memory(NamedTuple):
    moves_seen: int
    beliefs: Array  # float64 (m, len(MODELS))
    route: Array  # int16: the cities that it means to visit, from the one where it stood


_memories: OrderedDict[bytes, Memory] = OrderedDict()
_lock = threading.Lock()


def recall(game: Game, owner: tuple[object, ...], seat: int) -> Memory | None:
    """The memory that `owner` had at the seat's last decision in this game, if it has made one."""
    log = game._games.moves[0, : game._head("logged")]
    if not len(own_steps := log["step"][log["seat"] == seat]):
        return None
    moves_seen = int(np.searchsorted(log["step"], own_steps[-1]))
    with _lock:
        return _memories.get(_key(game, owner, moves_seen))


def remember(game: Game, owner: tuple[object, ...], memory: Memory) -> None:
    key = _key(game, owner, memory.moves_seen)
    with _lock:
        _memories[key] = memory
        _memories.move_to_end(key)
        if len(_memories) > CAPACITY:
            _memories.popitem(last=False)


def _key(game: Game, owner: tuple[object, ...], moves_seen: int) -> bytes:
    params = repr((owner, game.seed, game._rules)).encode()
    actions = game._games.moves["action"][0, :moves_seen].tobytes()
    return hashlib.sha256(_fingerprint(game.instance) + params + actions).digest()


@functools.lru_cache(maxsize=4)  # A large matrix is slow to hash.
def _fingerprint(instance: Instance) -> bytes:
    digest = hashlib.sha256(repr(instance._identity()).encode())
    if instance.metric == "matrix":
        digest.update(instance._start.tables.data)
    return digest.digest()
