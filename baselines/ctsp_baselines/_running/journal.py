"""progress.bin: the finished games of an unfinished tournament, appended chunk by chunk.

An entry is its first game's number, its count of games, their outcomes, the policies' timings and
a checksum. Whatever follows the last whole entry was cut short, and is dropped.
"""

import contextlib
import math
import os
import struct
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.schedule import OUTCOME, PlayedChunk
from ctsp_env._util.atomic import replacing, writing

FILE = "progress.bin"
_HEADER = struct.Struct("<QI")
_CHECKSUM = struct.Struct("<I")
_GAMES_PER_ENTRY = 50_000
_SECONDS_BETWEEN_SYNCS = 2  # Only a power cut loses what is written but not yet synced.


def read(folder: Path, outcomes: Outcomes, n_policies: int) -> int:
    """Add every whole entry to `outcomes`, and return their length in bytes."""
    if not (folder / FILE).exists():
        return 0
    games, seats = outcomes.columns["payoff"].shape
    whole = 0
    with (folder / FILE).open("rb") as file:
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            start, count = _HEADER.unpack(header)
            if start + count > games:
                break
            timing_at = count * seats * OUTCOME.itemsize
            body = file.read(timing_at + 16 * n_policies)
            if file.read(_CHECKSUM.size) != _checksum(header + body):
                break
            rows = np.frombuffer(body[:timing_at], OUTCOME).reshape(count, seats)
            outcomes.add(
                PlayedChunk(start, rows, np.frombuffer(body[timing_at:], "<f8").reshape(-1, 2))
            )
            whole = file.tell()
    return whole


def write(folder: Path, outcomes: Outcomes, n_policies: int) -> None:
    """Begin the file anew with all of these games, which have no timings."""
    with replacing(folder / FILE) as draft, draft.open("wb") as file:
        for start in range(0, len(outcomes.done), _GAMES_PER_ENTRY):
            block = slice(start, start + _GAMES_PER_ENTRY)
            rows = np.empty(outcomes.columns["payoff"][block].shape, OUTCOME)
            for name, column in outcomes.columns.items():
                rows[name] = column[block]
            file.write(_entry(PlayedChunk(start, rows, np.zeros((n_policies, 2)))))


def _entry(played: PlayedChunk) -> bytes:
    entry = _HEADER.pack(played.start, len(played.outcomes))
    entry += played.outcomes.tobytes() + played.timing.astype("<f8").tobytes()
    return entry + _checksum(entry)


def _checksum(entry: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(entry))


@contextlib.contextmanager
def appending(
    folder: Path, outcomes: Outcomes, n_policies: int, before_each: Callable[[], None]
) -> Iterator[Callable[[PlayedChunk], None]]:
    """Read the file into `outcomes`, and yield a function that adds a chunk to it."""
    with contextlib.closing(Writer(folder, read(folder, outcomes, n_policies))) as writer:

        def append(played: PlayedChunk) -> None:
            before_each()
            writer.append(played)

        yield append


class Writer:
    """Appends entries after the first `whole` bytes."""

    def __init__(self, folder: Path, whole: int) -> None:
        self._path, self._synced = folder / FILE, -math.inf
        with writing(self._path):
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("ab", buffering=0)
            self._file.truncate(whole)

    def append(self, played: PlayedChunk) -> None:
        unwritten = memoryview(_entry(played))
        with writing(self._path):
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()
