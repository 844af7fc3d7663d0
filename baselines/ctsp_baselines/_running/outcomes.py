"""The outcomes of a run, filled in as its chunks end."""

import contextlib
import copy
import hashlib
from collections.abc import Callable, Generator
from typing import Self

import numpy as np

from ctsp_baselines._progress import Progress
from ctsp_baselines._running.failures import Attempt
from ctsp_baselines._running.schedule import OUTCOME, PlayedChunk, Schedule
from ctsp_env._core.types import Array


class Outcomes:
    """`columns` has an array of shape (games, seats) for each field of OUTCOME."""

    def __init__(self, games: int, seats: int) -> None:
        self.columns = {
            name: np.zeros((games, seats), OUTCOME[name]) for name in OUTCOME.names or ()
        }
        self.done = np.zeros(games, np.bool_)
        self.count = 0
        self.timings: list[Array] = []

    def add(self, played: PlayedChunk) -> None:
        rows = slice(played.start, played.start + len(played.outcomes))
        for name, column in self.columns.items():
            column[rows] = played.outcomes[name]
        self.count += int(np.count_nonzero(~self.done[rows]))
        self.done[rows] = True
        if played.timing.any():
            self.timings.append(played.timing)

    def first(self, games: int) -> Self:
        """The first games alone, in the same memory."""
        part = copy.copy(self)
        part.columns = {name: column[:games] for name, column in self.columns.items()}
        part.done = self.done[:games]
        return part

    def digest(self) -> str:
        digest = hashlib.sha256()
        for column in self.columns.values():
            digest.update(column.data)
        return digest.hexdigest()[:32]

    def missing(self, schedule: Schedule) -> list[range]:
        """The chunks that are not wholly played, each from its first game that is not.

        If a policy's rounding may depend on its batch, they are whole, as in an unbroken run.
        """
        starts = np.arange(0, len(self.done), schedule.chunk_size)
        unfinished = starts[~np.logical_and.reduceat(self.done, starts)]
        chunks = [schedule.chunk_of(start) for start in unfinished.tolist()]
        if any(entrant.policy._depends_on_its_batch for entrant in schedule.entrants):
            return chunks
        return [chunk[int(self.done[chunk.start : chunk.stop].argmin()) :] for chunk in chunks]

    def fill(
        self,
        attempts: Generator[Attempt, None, None],
        progress: Progress,
        keep: Callable[[PlayedChunk], None] | None = None,
    ) -> None:
        """Add each attempt's games, handing them to `keep` first. Raises the first error."""
        with contextlib.closing(attempts):
            progress(self.count, len(self.done))
            for games, error in attempts:
                for played in games:
                    if keep is not None:
                        keep(played)
                    self.add(played)
                if error is not None:
                    raise error
                progress(self.count, len(self.done))
