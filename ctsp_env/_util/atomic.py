"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

# Windows refuses to replace a file that is open, as it briefly is for a virus scanner or a viewer.
_SECONDS_BEFORE_RETRIES = (0.02, 0.1, 0.4)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Reword an OSError so that it names `path`, and not a draft or nothing at all."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if file := next(filter(os.path.isfile, Path(path).parents), None):
            cause = f"{file} is a file, not a folder"
        elif getattr(error, "winerror", None) in (5, 32):  # Access denied; sharing violation.
            cause += " (is it open in another program?)"
        message = f"cannot write {os.fspath(path)}: {cause}"
        raise (OSError(error.errno, message) if error.errno else OSError(message)) from error


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` if the block succeeds."""
    target = Path(path)
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        # It keeps the suffix, from which some writers take the format.
        draft = target.with_name(f".{target.stem[:50]}.{secrets.token_hex(4)}.draft{target.suffix}")
        try:
            yield draft
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            _replace(draft, target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    for seconds in _SECONDS_BEFORE_RETRIES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(seconds)
    return os.replace(draft, target)


def write_atomically(path: str | os.PathLike[str], contents: str | bytes) -> None:
    """Write bytes, or text as UTF-8 with its line ends unchanged."""
    with replacing(path) as draft:
        draft.write_bytes(contents.encode() if isinstance(contents, str) else contents)
