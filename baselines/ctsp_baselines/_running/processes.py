"""A worker process for Python policies.

Unlike those of multiprocessing, it never imports the caller's script, so that needs no
`if __name__` guard, and it ends as soon as the caller does, even by SIGKILL. Loky is no faster, and
its workers outlive a killed caller and print on its standard output.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from typing import Any

from ctsp_baselines._running.failures import Attempt, picklable
from ctsp_baselines._running.serialise import attempt_packed, unpack

# Ctrl-C reaches the whole process group, and is for the caller to act on.
_PROGRAM = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()
"""


class WorkerProcess:
    def __init__(self) -> None:
        command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def load(self, payload: bytes) -> None:
        """Raises ValueError if the schedule cannot be unpacked there."""
        if (problem := self._ask(payload)) is not None:
            raise ValueError(f"policies cannot be loaded in other processes: {problem}")

    def attempt(self, chunk: range) -> Attempt:
        result: Attempt = self._ask(chunk)
        return result

    def _ask(self, request: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._process.wait()
            raise ChildProcessError(f"a worker process ended with status {status}") from None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self._process:  # On Windows a closed pipe is EINVAL.
            pass  # Leaving the block closes the pipes and waits.


def serve() -> None:
    """Read a packed schedule and then chunks on standard input; answer on standard output."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a policy prints must not mix with the answers.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    def answer(message: object) -> None:
        sys.stdout.flush()
        outgoing.write(pickle.dumps(message))
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    payload = requests.get()
    try:
        unpack(payload)
    except Exception as error:
        answer(f"{type(error).__name__}: {error}")
    else:
        answer(None)
    while True:
        try:
            answer(attempt_packed(payload, requests.get()))
        except Exception as error:
            failure = ValueError(f"{type(error).__name__}: {error}")
            failure.__cause__ = error
            answer(picklable(Attempt([], failure)))
