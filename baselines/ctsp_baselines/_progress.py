"""The `progress` callback that long-running functions take."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[int, int], None]  # Of (done, total).


def checked_progress(progress: Progress | None) -> Progress:
    """`progress`, or for None a function that does nothing."""
    if progress is None:
        return lambda done, total: None
    if not callable(progress):
        raise TypeError(f"progress must be a function of (done, total) or None, not {progress!r}")
    return progress
