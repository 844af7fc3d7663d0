"""What the subcommands print: results, and on standard error progress and what they assumed."""

import contextlib
import errno
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich import progress
from rich.console import Console


def show(result: object) -> None:
    """Print a result. Raises BrokenPipeError if its reader has gone, as `head` does."""
    try:
        print(str(result).rstrip("\n"), flush=True)
    except OSError as error:
        with contextlib.suppress(OSError):  # Else Python fails again as it flushes on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno in (errno.EPIPE, errno.EINVAL):  # The latter on Windows.
            raise BrokenPipeError from None
        raise OSError(f"cannot write the standard output: {error.strerror}") from None


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function of (done, total) that moves a bar, which appears at its first call."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(description, start=False)

    def move(done: float, total: float) -> None:
        bar.update(task, completed=done, total=total)
        if not bar.live.is_started:
            bar.start_task(task)
            bar.start()

    try:
        yield move
    finally:
        if bar.live.is_started:
            bar.stop()


def say_map_notes(options: Mapping[str, Any], seed: int) -> None:
    """If the options name a map file, print what its reader assumed and ignored."""
    if "instance" in options:
        from ctsp_env._maps import MapSource

        for note in MapSource(**options, file_seed=seed).notes:
            print(f"ctsp: {note}", file=sys.stderr)
