"""A run's folder."""

import json
from pathlib import Path

from ctsp_agents._learned import storage
from ctsp_baselines._training.checkpoint import Checkpoint
from ctsp_env._util.atomic import write_atomically, writing
from ctsp_env._util.figures import copies_of

CHECKPOINT, SUMMARY, CURVE, LOGS = "checkpoint.safetensors", "run.json", "curve.png", "tensorboard"
FILES = (CHECKPOINT, SUMMARY, CURVE, storage.WEIGHTS, storage.DESCRIPTION)


def refuse_if_used(folder: Path) -> None:
    if any((folder / name).exists() for name in FILES):
        raise ValueError(
            f"out {str(folder)!r} already holds a run; choose another folder, or ask to resume "
            "or to overwrite it"
        )


def clear(folder: Path) -> None:
    """Remove a run's files, and nothing else."""
    for path in [
        *copies_of(folder / CURVE),
        *(folder / name for name in FILES),
        *folder.glob(f"{LOGS}/events.out.tfevents.*"),
    ]:
        with writing(path):
            path.unlink(missing_ok=True)


def save(state: Checkpoint, folder: Path) -> None:
    """Write the checkpoint and the policy."""
    assert state.network is not None
    state.save(folder / CHECKPOINT)
    storage.save(state.network, folder, state.held_out)


def save_summary(state: Checkpoint, folder: Path) -> None:
    write_atomically(folder / SUMMARY, json.dumps(state.summary(), indent=2) + "\n")
