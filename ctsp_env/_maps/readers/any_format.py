"""Telling a map file's format from its contents, and handing it to that format's reader."""

import io
import re
from pathlib import Path
from typing import Any

from ctsp_env._maps import json_format
from ctsp_env._maps.readers import kinds
from ctsp_env._maps.readers.city_table import find_header, read_cities
from ctsp_env._maps.readers.cordeau import is_cordeau_header, read_cordeau
from ctsp_env._maps.readers.distance_table import read_distances
from ctsp_env._maps.readers.geojson import is_geojson, read_geojson
from ctsp_env._maps.readers.map_text import MapText
from ctsp_env._maps.readers.number_rows import find_start
from ctsp_env._maps.readers.orienteering import is_orienteering_header, read_orienteering
from ctsp_env._maps.readers.plain_json import read_plain_json
from ctsp_env._maps.readers.sheet import Sheet
from ctsp_env._maps.readers.solomon import find_solomon_header, read_solomon
from ctsp_env._maps.readers.tsplib import read_tsplib
from ctsp_env._util.json_file import read_json
from ctsp_env._util.text_file import FileError, FilePath, checked_path, opened

TSPLIB_SUFFIXES = (".tsp", ".atsp", ".vrp", ".oplib")

_JSON_START = re.compile(r"\s*(?:\{|\[\s*[\[{])")  # A sheet may start with a unit, as in [km].
_JSON_ROWS = re.compile(r'\A\s*\[\s*\[(?:[^\],]*,){3}|(?i:"[^"]{0,20}(?:matrix|distances)"\s*:)')
_TSPLIB_LINE = re.compile(
    r"(?im)^[^\S\n]*(EDGE_WEIGHT_(TYPE|SECTION)|(NODE_COORD|EDGE_DATA|TOUR)_SECTION)\b"
)
_TSPLIB_KEY = re.compile(r"(?im)^[^\S\n]*(DIMENSION|(NAME|TYPE|COMMENT)[^\S\n]*:)")


def suffix_of(path: FilePath) -> str:
    return Path(checked_path(path).name.lower().removesuffix(".gz")).suffix


def read_any_format(path: FilePath) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `Instance` that the file gives, and the notes on reading it."""
    reader = _Reader(path)
    try:
        found, file = reader.read()
    except FileError as error:
        if not Path(path).is_file():
            raise
        raise FileError(f"{error}. {reader.kind.advice()}") from None
    if found.get("coords") is None:
        file.note("no coordinates, so pictures and observations place cities by their distances")
    return {key: value for key, value in found.items() if value is not None}, file.notes


class _JsonText(MapText):
    """Parsed JSON has no lines, so errors count the entries of its list in their place."""

    def error(self, cause: str, line: int | None = None) -> FileError:
        return super().error(f"in entry {line} of the list, {cause}" if line else cause)


class _Reader:
    """Reads one file. `kind` is what it seems to be so far."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self.kind = kinds.UNKNOWN

    def read(self) -> tuple[dict[str, Any], MapText]:
        suffix = suffix_of(self._path)
        with opened(self._path) as stream:
            start = stream.read(1 << 16)
            stream.seek(0)
            file = MapText(self._path, stream)
            if not start:
                raise file.error("the file is empty")
            is_tsplib = _TSPLIB_LINE.search(start) or (
                suffix in (*TSPLIB_SUFFIXES, ".tour") and _TSPLIB_KEY.search(start)
            )
            if _JSON_START.match(start) or (suffix in (".json", ".geojson") and not is_tsplib):
                file = _JsonText(self._path, io.StringIO())
                return self._read_json(file, start), file
            if is_tsplib:
                self.kind = kinds.TSPLIB
                return read_tsplib(file), file
            try:
                return self._read_sheet(Sheet(file)), file
            except FileError:
                if (kind := kinds.unread_kind(start)) is None:
                    raise
                self.kind = kind  # What the reader of tables made of it would only mislead.
                raise file.error("maps are not read from this kind of file") from None

    def _read_json(self, file: MapText, start: str) -> dict[str, Any]:
        self.kind = kinds.JSON_MATRIX if _JSON_ROWS.search(start) else kinds.JSON
        document = read_json(self._path)
        if is_geojson(document):
            self.kind = kinds.GEOJSON
            return read_geojson(file, document)
        if not (isinstance(document, dict) and "format" in document):
            return read_plain_json(file, document)
        self.kind = kinds.SAVED_JSON
        if document["format"] == "ctsp-game":
            document = document.get("map")
        try:
            return json_format.arguments_of(json_format.from_document(document))
        except ValueError as error:
            raise file.error(str(error)) from None

    def _read_sheet(self, sheet: Sheet) -> dict[str, Any]:
        # First, since with tabs between its words this header would name the wrong columns.
        if start := find_solomon_header(sheet):
            self.kind = kinds.SOLOMON
            return read_solomon(sheet, start)
        if header := find_header(sheet):
            self.kind = kinds.CITY_LIST
            return read_cities(sheet, *header)
        if start := find_start(sheet, is_orienteering_header):
            self.kind = kinds.ORIENTEERING
            return read_orienteering(sheet, start)
        if start := find_start(sheet, is_cordeau_header):
            self.kind = kinds.CORDEAU
            return read_cordeau(sheet, start)
        try:
            return read_distances(sheet)
        except FileError:
            self.kind = kinds.kind_by_shape(sheet)
            raise
