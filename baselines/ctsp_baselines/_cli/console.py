"""What the subcommands print on standard error: progress, and what they assumed."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function of (done, total) that moves a bar."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def say_map_notes(options: Mapping[str, Any], seed: int) -> None:
    """Say what reading the map file among these map options assumed and ignored."""
    if "instance" in options:
        from ctsp_env._maps import Maps

        for note in getattr(Maps(**options, file_seed=seed), "notes", ()):
            print(f"ctsp: {note}", file=sys.stderr)
