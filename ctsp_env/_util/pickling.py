"""Where plain pickle falls short: read-only arrays, and lambdas."""

from __future__ import annotations

import copy
import pickle
from typing import Any

import cloudpickle
import numpy as np


def writable(state: dict[str, Any]) -> dict[str, Any]:
    """An unpickled `state`, copied if any array in it is read-only, as joblib's large ones are."""
    unread, seen = list(state.values()), set()
    while unread:
        value = unread.pop()
        if isinstance(value, np.ndarray) and not value.flags.writeable:
            return copy.deepcopy(state)
        if id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, tuple | list):
                unread += value
            elif type(value).__module__.partition(".")[0] in ("ctsp_env", "ctsp_agents"):
                unread += getattr(value, "__dict__", {}).values()
    return state


class Portable(dict[str, Any]):
    """A dict that plain pickle can store though it holds lambdas."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (cloudpickle.dumps(dict(self)),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Portable:
        return Portable(copy.deepcopy(dict(self), memo))


def _unpacked(packed: bytes) -> Portable:
    return Portable(pickle.loads(packed))
