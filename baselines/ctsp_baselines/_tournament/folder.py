"""A tournament's folder: locked while in use, and tied to the settings that began it."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from ctsp_baselines._folders import locked
from ctsp_baselines._tournament import games_csv, journal, manifest
from ctsp_baselines._tournament.manifest import Manifest
from ctsp_baselines._tournament.schedule import Schedule
from ctsp_env import Instance

MAP, MARKDOWN, LATEX = "instance.json", "tables.md", "tables.tex"
HEAT_MAP, SUMMARY, NFG = "heatmap.png", "summary.json", "policies.nfg"
REPORTS = (MARKDOWN, LATEX, HEAT_MAP, SUMMARY)
_FILES = (manifest.FILE, games_csv.FILE, journal.FILE, MAP, NFG, *REPORTS)


@contextlib.contextmanager
def locked_for(
    folder: Path, wanted: Manifest, schedule: Schedule | None = None
) -> Iterator[Manifest | None]:
    """Lock a folder for these settings, and yield the manifest that it already has, if any.

    `schedule` is what `wanted` describes. It is needed to recognise a folder of release 0.1.
    """
    _agreeing_manifest(folder, wanted, schedule)  # So that a refused folder is left untouched.
    with locked(folder, _FILES):
        try:
            yield _agreeing_manifest(folder, wanted, schedule)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
                raise
            raise OSError(
                error.errno,
                f"cannot write in {folder}: {error.strerror}. Finished games are kept; "
                "make room, and the same command goes on from there",
            ) from None


def _agreeing_manifest(
    folder: Path, wanted: Manifest, schedule: Schedule | None
) -> Manifest | None:
    if not (folder / manifest.FILE).exists():
        if taken := [name for name in _FILES if (folder / name).exists()]:
            raise ValueError(
                f"out folder {folder} has a {taken[0]} that no manifest describes; choose another"
            )
        return None
    found = Manifest.read(folder)
    if (difference := found.settings.difference(wanted.settings, schedule)) is not None:
        raise ValueError(
            f"out folder {folder} holds a tournament with other settings: {difference}. "
            "Choose another folder"
        )
    return found


def begin(folder: Path, wanted: Manifest, template: Instance | None) -> None:
    """Mark the folder as this tournament's, unfinished, with a copy of its map if it has one."""
    Manifest(wanted.settings, wanted.versions).write(folder)
    if template is not None:
        template.save(folder / MAP)


def is_finished(folder: Path, found: Manifest) -> bool:
    return found.games_digest is not None and (folder / games_csv.FILE).exists()
