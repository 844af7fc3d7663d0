"""Refusing what cannot fit in memory. Linux would grant it, and later kill the process."""

import contextlib
import functools
import math
import os
from pathlib import Path


@functools.cache
def usable_memory() -> float:
    """The bytes that the machine or the container has; infinite where that is unknown."""
    limit = math.inf
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(OSError, ValueError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit if limit > 0 else math.inf


def check_memory(size: int, things: str, advice: str) -> None:
    """Raise MemoryError if `things`, of `size` bytes in all, are more than there is room for."""
    if size > usable_memory():
        raise MemoryError(
            f"{things} need {size / 1e9:,.1f} GB, but there are only "
            f"{usable_memory() / 1e9:,.1f} GB of memory. {advice}"
        )
