"""Threads that wait for work. A step is too short for the overhead of an executor's futures.

Waking a thread can take longer than a whole step, above all in a virtual machine. So while steps
come in quick succession, each side watches a counter before it goes to sleep.
Only speed depends on the counters.
"""

import math
import os
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeAlias

import numpy as np

from ctsp_env._cores import usable_cores
from ctsp_env._direct import direct
from ctsp_env._learning._kernels.watching import CAN_WATCH, post_and_watch

Task: TypeAlias = Callable[[], None]

_SHORT_GAP = 1e-3  # Seconds between runs.
_PATIENCE = 2_000_000  # Ticks: about 20 ms. A shorter watch did not outlast a busy host's delays.
# The ticks that a thread takes from Python into its kernel. To ask for the GIL sooner is to sleep.
_PRELUDE = 2_500

_post_and_watch = direct(post_and_watch)


class Crew:
    """Runs tasks at the same time. Threads start when first needed, also in a copy or a fork."""

    def __init__(self) -> None:
        self._hands: list[_Hand] = []
        self._process = os.getpid()
        self._quick_until = -math.inf
        self._may_watch = False
        weakref.finalize(self, _dismiss, self._hands)

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, ()

    def run(self, tasks: Sequence[Task]) -> None:
        """Run the first task in this thread and each other in its own, and wait for them all."""
        if self._process != os.getpid():
            self._process = os.getpid()
            self._hands.clear()
        while len(self._hands) < len(tasks) - 1:
            self._hands.append(_Hand(1 + len(self._hands)))
            self._may_watch = CAN_WATCH and len(tasks) <= usable_cores()
        began = time.perf_counter()
        is_quick = self._may_watch and began < self._quick_until
        jobs = [_Job(task, is_quick) for task in tasks[1:]]
        for hand, job in zip(self._hands, jobs, strict=False):
            hand.order(job)
        errors = [_attempt(tasks[0])]
        if is_quick:
            errors += [_attempt(hand.watch) for hand in self._hands[: len(jobs)]]
        for job in jobs:
            while not job.is_done:  # Nothing may still be running afterwards, even after Ctrl-C.
                errors.append(_attempt(job.bell.acquire))
            errors.append(job.error)
        ended = time.perf_counter()
        # A caller that stays away longer, to train a network say, has better use for the cores.
        self._quick_until = ended + max(_SHORT_GAP, ended - began)
        for error in errors:
            if error is not None:
                raise error

    def close(self) -> None:
        _dismiss(self._hands)


class _Job:
    def __init__(self, task: Task, is_quick: bool) -> None:
        self.task, self.is_quick, self.is_done = task, is_quick, False
        self.error: BaseException | None = None
        self.bell = threading.Lock()
        self.bell.acquire()

    def do(self) -> None:
        self.error, self.is_done = _attempt(self.task), True
        self.bell.release()


class _Hand:
    """One thread of a crew."""

    def __init__(self, place: int) -> None:
        self._inbox: SimpleQueue[tuple[int, _Job | None]] = SimpleQueue()
        self._given, self._linger = 0, place * _PRELUDE
        # Each counter is the first of a row, so that it has a cache line to itself.
        self._ordered, self._done = np.zeros((2, 16), np.int64)
        threading.Thread(target=self._serve, daemon=True).start()

    def order(self, job: _Job | None) -> None:
        """Hand over a job, or None to end the thread."""
        self._given += 1
        self._inbox.put((self._given, job))
        self._ordered[0] = self._given

    def watch(self) -> None:
        _post_and_watch(self._ordered, self._given, self._done, self._given, _PATIENCE, 1)

    def _serve(self) -> None:
        while True:
            turn, job = self._inbox.get()
            if job is None:
                return
            job.do()
            is_quick = job.is_quick
            del job  # It would keep the environment, and so this thread, alive.
            if is_quick:
                counters = self._done, turn, self._ordered, turn + 1
                _attempt(partial(_post_and_watch, *counters, _PATIENCE, self._linger))


def _attempt(task: Callable[[], object]) -> BaseException | None:
    try:
        task()
    except BaseException as error:
        return error
    return None


def _dismiss(hands: list[_Hand]) -> None:
    while hands:
        hands.pop().order(None)
