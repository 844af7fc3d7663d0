"""Folders for results, each used by one run at a time."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from ctsp_env._util import checks, figures
from ctsp_env._util.atomic import writing


def checked_folder(name: str, path: str | os.PathLike[str]) -> Path:
    """The path of a folder, which need not exist yet."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a folder's path, not {path!r}")
    if os.path.exists(path) and not os.path.isdir(path):
        raise ValueError(f"{name} must be a folder, but {os.fspath(path)} is a file")
    return Path(path)


def checked_out(
    out: str | os.PathLike[str] | None, overwrite: bool, figure_format: str, picture: str
) -> Path | None:
    """Check the three arguments of a run that may write to a folder, and return that folder.

    `picture` is the PNG of which `figure_format` would make a copy there.
    """
    overwrite = checks.flag("overwrite", overwrite)
    checks.choice("figure_format", figure_format, figures.FORMATS)
    if out is None:
        if overwrite or figure_format != "png":
            raise ValueError("overwrite and figure_format are for a folder, so they need out")
        return None
    folder = checked_folder("out", out)
    figures.check_copy_is_free(folder / picture, figure_format)
    return folder


@contextlib.contextmanager
def locked(folder: Path, files: Iterable[str]) -> Iterator[None]:
    """Make and lock the folder, and delete any drafts of `files` that a killed run left."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("ab")
    with lock:
        if not _try_lock(lock.fileno()):
            raise ValueError(f"out folder {folder} is in use by another run")
        for name in map(Path, files):
            for draft in folder.glob(f".{name.stem}.*.draft.*"):
                draft.unlink()
        yield


def _try_lock(descriptor: int) -> bool:
    """The system frees the lock when the file is closed or its process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # Some cluster file systems have no locks at all.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
