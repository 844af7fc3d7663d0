"""Playing a schedule's games wherever the user has asked: on the cores or on a cluster."""

from collections.abc import Callable

from ctsp_baselines._progress import Progress
from ctsp_baselines._running.cluster import on_cluster
from ctsp_baselines._running.outcomes import Outcomes
from ctsp_baselines._running.schedule import PlayedChunk, Schedule
from ctsp_baselines._running.workers import on_cores


def play_missing(
    schedule: Schedule,
    outcomes: Outcomes,
    cores: int,
    scheduler: str | None,
    progress: Progress,
    keep: Callable[[PlayedChunk], None] | None = None,
) -> None:
    """Fill in the games that `outcomes` lacks, on a cluster or else on the cores."""
    chunks = outcomes.missing(schedule)
    if scheduler is None or not chunks:
        outcomes.fill(on_cores(schedule, chunks, cores), progress, keep)
    else:
        outcomes.fill(on_cluster(schedule, chunks, scheduler), progress, keep)
