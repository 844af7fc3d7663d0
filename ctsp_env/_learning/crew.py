"""Threads that wait for work. A step is too short for the overhead of an executor's futures."""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, TypeAlias

Task: TypeAlias = Callable[[], None]


class Crew:
    """Runs tasks at the same time. Threads start when first needed, also in a copy or a fork."""

    def __init__(self) -> None:
        self._inboxes: list[SimpleQueue[Any]] = []
        self._process = os.getpid()
        weakref.finalize(self, _dismiss, self._inboxes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, ()

    def run(self, tasks: Sequence[Task]) -> None:
        """Run the first task in this thread and each other in its own, and wait for them all."""
        if self._process != os.getpid():
            self._process = os.getpid()
            self._inboxes.clear()
        while len(self._inboxes) < len(tasks) - 1:
            self._inboxes.append(SimpleQueue())
            threading.Thread(target=_serve, args=self._inboxes[-1:], daemon=True).start()
        outbox: SimpleQueue[BaseException | None] = SimpleQueue()
        for inbox, task in zip(self._inboxes, tasks[1:], strict=False):
            inbox.put((task, outbox))
        errors = [_attempt(tasks[0])]
        awaited = len(tasks) - 1
        while awaited:
            try:
                errors.append(outbox.get())
                awaited -= 1
            except KeyboardInterrupt as interrupt:  # Nothing may still be running afterwards.
                errors.append(interrupt)
        for error in errors:
            if error is not None:
                raise error

    def close(self) -> None:
        _dismiss(self._inboxes)


def _attempt(task: Task) -> BaseException | None:
    try:
        task()
    except BaseException as error:
        return error
    return None


def _serve(inbox: SimpleQueue[Any]) -> None:
    while (job := inbox.get()) is not None:
        job[1].put(_attempt(job[0]))
        del job  # It would keep the environment, and so this thread, alive.


def _dismiss(inboxes: list[SimpleQueue[Any]]) -> None:
    while inboxes:
        inboxes.pop().put(None)
