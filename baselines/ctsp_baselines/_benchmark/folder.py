"""A folder for the results of `benchmark` or `exploit`."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from ctsp_baselines._folders import locked
from ctsp_env._util.atomic import write_atomically
from ctsp_env._util.json_file import check_format, read_json


@contextlib.contextmanager
def claimed(
    folder: Path, files: Sequence[str], store: str, format_name: str, version: int
) -> Iterator[None]:
    """Lock a folder whose `files`, if any, are ours.

    The first is JSON that says so. If that is damaged or gone, the subfolder `store` says so.
    """
    marker, has_store = folder / files[0], (folder / store).is_dir()
    stored = None
    with contextlib.suppress(ValueError):
        stored = read_json(marker)
    if stored is not None:
        try:
            check_format(stored, format_name, version)
        except ValueError as error:
            advice = "Move that file, or choose another folder"
            raise ValueError(
                f"out folder {folder} has another {marker.name}: {error}. {advice}"
            ) from None
    elif not has_store and (taken := [name for name in files if (folder / name).exists()]):
        raise ValueError(f"out folder {folder} has a {taken[0]} that is not ours; choose another")
    with locked(folder, files):
        if stored is None:
            write_json(marker, {"format": format_name, "version": version})
        yield


def write_json(path: Path, contents: object) -> None:
    write_atomically(path, json.dumps(contents, indent=2, allow_nan=False) + "\n")
