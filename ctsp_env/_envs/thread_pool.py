"""The threads in which a vector environment steps its shards."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class ThreadPool:
    """Runs tasks at the same time. Threads start when first needed, also in a copy or a fork."""

    def __init__(self) -> None:
        self._executor: ThreadPoolExecutor | None = None
        self._process = os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, ()

    def run(self, tasks: Sequence[Callable[[], None]]) -> None:
        """Run the first task in this thread and each other in its own, and wait for them all."""
        if self._executor is None or self._process != os.getpid():
            self._executor, self._process = ThreadPoolExecutor(len(tasks) - 1), os.getpid()
        try:
            futures = [self._executor.submit(task) for task in tasks[1:]]
            tasks[0]()
            for future in futures:
                future.result()
        except BaseException:
            self.close()  # No task may still be changing its games afterwards, even after Ctrl-C.
            raise

    def close(self) -> None:
        """Wait for any tasks, and end the threads."""
        if self._executor is not None and self._process == os.getpid():
            self._executor.shutdown()
        self._executor = None
