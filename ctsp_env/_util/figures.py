"""Writing matplotlib figures: a PNG, and on request a copy for a paper."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctsp_env._util.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
_CREATOR = "drawn by ctsp-env"  # It tells our copies from a user's files of the same name.
# No dates, so that the same figure gives the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": None},
    ".pdf": {"Creator": _CREATOR, "CreationDate": None},
    ".svg": {"Creator": _CREATOR, "Date": None},
}
_SETTINGS: Any = {
    "text.usetex": False,  # Our labels and users' names are not TeX.
    "pdf.fonttype": 42,  # Many publishers refuse the default, Type 3 fonts.
    "svg.hashsalt": "ctsp",
}


def figure_settings() -> contextlib.AbstractContextManager[None]:
    """The matplotlib settings under which a figure is built and written."""
    import matplotlib

    return matplotlib.rc_context(_SETTINGS)


def save_figure(figure: Figure, path: Path, dpi: float) -> None:
    """Write one file, in the format of its suffix."""
    with figure_settings(), replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, metadata=_METADATA[path.suffix.lower()])


def save_with_copies(figure: Figure, png: Path, dpi: float, figure_format: str) -> None:
    """Write the PNG and the format asked for. Earlier copies are redrawn, so none is stale."""
    for path in dict.fromkeys([png, png.with_suffix(f".{figure_format}"), *copies_of(png)]):
        save_figure(figure, path, dpi)


def copies_of(png: Path) -> list[Path]:
    """The PDF and SVG beside a PNG that `save_with_copies` wrote."""
    paths = (png.with_suffix(f".{each}") for each in FORMATS[1:])
    return [path for path in paths if path.is_file() and _CREATOR.encode() in path.read_bytes()]


def check_copy_is_free(png: Path, figure_format: str) -> None:
    """Refuse to write over a PDF or SVG that someone else made."""
    path = png.with_suffix(f".{figure_format}")
    if path != png and path.exists() and path not in copies_of(png):
        raise ValueError(f"{path} was not drawn by ctsp, so it is not replaced; move it first")
