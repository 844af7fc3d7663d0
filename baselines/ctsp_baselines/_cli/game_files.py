"""The files in which --out draws or saves one game."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from ctsp_env._drawing.replay import Replay, checked_suffix


def check_paths(paths: Sequence[Path], map_file: Path | None, games: int) -> None:
    for path in paths:
        if games > 1:
            raise ValueError("--out draws one game, so it does not go with --games; use --json")
        checked_suffix("--out", path)
        if path.is_dir():
            raise ValueError(f"--out must be a file, but {str(path)!r} is a folder")
        if map_file and map_file.exists() and path.exists() and path.samefile(map_file):
            raise ValueError(f"--out would overwrite the map {str(map_file)!r}")


def write(replay: Replay, paths: Sequence[Path]) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"ctsp: {message}", file=sys.stderr)
        for path in paths:
            replay.save(path)
            print(f"ctsp: wrote {path}", file=sys.stderr)
