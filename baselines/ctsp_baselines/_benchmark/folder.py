"""A folder for the results of `benchmark` or `exploit`."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from ctsp_baselines._folders import locked
from ctsp_env._util.atomic import write_atomically
from ctsp_env._util.json_file import check_format, read_json


@contextlib.contextmanager
def claimed(folder: Path, files: Sequence[str], format_name: str, version: int) -> Iterator[None]:
    """Lock a folder whose `files`, if any, are ours. The first is JSON that says so."""
    marker = folder / files[0]
    if marker.exists():
        try:
            check_format(read_json(marker), format_name, version)
        except ValueError as error:
            raise ValueError(f"out folder {folder} has another {marker.name}: {error}") from None
    elif taken := [name for name in files if (folder / name).exists()]:
        raise ValueError(f"out folder {folder} has a {taken[0]} that is not ours; choose another")
    with locked(folder, files):
        if not marker.exists():
            write_json(marker, {"format": format_name, "version": version})
        yield


def write_json(path: Path, contents: object) -> None:
    write_atomically(path, json.dumps(contents, indent=2, allow_nan=False) + "\n")
