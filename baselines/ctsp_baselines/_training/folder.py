"""A run's folder."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from ctsp_agents._learned import storage
from ctsp_baselines._training.checkpoint import Checkpoint
from ctsp_env._files import write_atomically

CHECKPOINT, SUMMARY, CURVE, LOGS = "checkpoint.safetensors", "run.json", "curve.png", "tensorboard"
_FILES = (CHECKPOINT, SUMMARY, CURVE, storage.WEIGHTS, storage.DESCRIPTION)


def refuse_if_used(folder: Path) -> None:
    if any((folder / name).exists() for name in _FILES):
        raise ValueError(
            f"out {str(folder)!r} already holds a run; choose another folder, or ask to resume "
            "or to overwrite it"
        )


@contextlib.contextmanager
def occupied(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with the process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"out {str(folder)!r} is in use by another run") from None
            except OSError:  # Some network file systems have no locks.
                pass
        for name in map(Path, _FILES):  # What a kill left half written.
            for draft in folder.glob(f".{name.stem}.*.draft{name.suffix}"):
                draft.unlink()
        yield


def clear(folder: Path) -> None:
    """Remove a run's files, and nothing else."""
    for path in [
        *(folder / name for name in _FILES),
        *folder.glob(f"{LOGS}/events.out.tfevents.*"),
    ]:
        path.unlink(missing_ok=True)


def save(state: Checkpoint, folder: Path) -> None:
    assert state.network is not None
    state.save(folder / CHECKPOINT)
    storage.save(state.network, folder)
    write_atomically(folder / SUMMARY, json.dumps(state.summary(), indent=2) + "\n")
