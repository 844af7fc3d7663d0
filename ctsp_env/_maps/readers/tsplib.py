"""TSPLIB files (Reinelt, 1995), and those of OPLib and CVRPLIB, which extend the format."""

import array
import bisect
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctsp_env._core.distance import EUC_2D, EUC_3D, METRICS
from ctsp_env._core.types import Array
from ctsp_env._maps.readers.map_text import MapText, listed, quoted
from ctsp_env._util import checks

_WEIGHT_TYPES = ("EXPLICIT", *(metric.upper() for metric in METRICS[EUC_2D:]))
# Whether the values fill the lower triangle row by row (or else the upper), and its diagonal.
# By symmetry, one triangle's columns are the other's rows.
_TRIANGLES = {
    "LOWER_ROW": (True, False),
    "UPPER_COL": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_COL": (False, True),
}
_NOT_MAPS = {
    "TOUR": "a tour, not a map",
    "HCP": "a graph without distances",
    "SOP": "a matrix of precedences mixed with distances",
}
_KEYS = ("NAME", "TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_DESCRIPTIONS = ("COMMENT", "DISPLAY_DATA_TYPE", "NODE_COORD_TYPE")

_KEYWORD = re.compile(r"\s*([A-Za-z]\w*)\s*([:=]?)(.*)", re.ASCII)
_NOT_IN_NUMBERS = re.compile(r"[^0-9eE+\-.\s]")


def read_tsplib(file: MapText) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    return _Reader(file).read()


class _Reader:
    def __init__(self, file: MapText) -> None:
        self._file = file
        self._lines = file.lines(wrap=True)
        self._ahead: tuple[int, str] | None = None  # The line that ended a section.
        self._header: dict[str, tuple[int, str]] = {}
        self._sections: dict[str, Array] = {}
        self._ignored: list[str] = []

    def read(self) -> dict[str, Any]:
        while entry := self._ahead or next(self._lines, None):
            self._ahead = None
            line, text = entry
            match = _KEYWORD.match(" ".join(text.split()))
            key, colon, value = match.groups() if match else ("", "", "")
            key, value = key.upper(), value.strip()
            if key == "EOF":
                if next(self._lines, None):
                    self._ignore("the text after EOF", line)
                break
            if key.endswith("_SECTION"):
                self._ahead = (line, value) if value else None
                self._read_section(key, line)
            elif key in _KEYS and (colon or " " not in value):
                self._read_key(key, value, line)
            elif key in _DESCRIPTIONS or _is_comment(text):
                self._file.count_skipped(line)
            elif colon:
                self._ignore(key[:40], line)
            elif self._header:
                cause = f"expected KEY: value or a section, not {quoted(text.strip())}"
                raise self._file.error(cause, line)
            else:
                self._ignore("the title", line)
        return self._arguments()

    def _ignore(self, what: str, line: int) -> None:
        self._ignored.append(what)
        self._file.count_skipped(line)

    def _read_key(self, key: str, value: str, line: int) -> None:
        if key in self._header:
            raise self._file.error(f"{key} was given on line {self._header[key][0]} too", line)
        if key == "NAME":
            value = self._file.name(value, line)
        elif key == "TYPE":
            value = value.upper().partition(" ")[0]
            if value in _NOT_MAPS:
                raise self._file.error(f"a file of TYPE {value} holds {_NOT_MAPS[value]}", line)
        self._header[key] = line, value

    def _required(self, key: str, line: int | None) -> tuple[int, str]:
        if key not in self._header:
            raise self._file.error(f"{key} is missing from the header", line)
        return self._header[key]

    def _choice(self, key: str, choices: tuple[str, ...], needed_at: int | None) -> str:
        line, value = self._required(key, needed_at)
        if value.upper() not in choices:
            cause = f"{key} must be one of {', '.join(choices)}, not {quoted(value)}"
            raise self._file.error(cause, line)
        return value.upper()

    def _metric(self, needed_at: int | None) -> str:
        kind = self._choice("EDGE_WEIGHT_TYPE", _WEIGHT_TYPES, needed_at)
        return "matrix" if kind == "EXPLICIT" else kind.lower()

    def _dimension(self, needed_at: int) -> int:
        line, value = self._required("DIMENSION", needed_at)
        if not re.fullmatch(r"[0-9]{1,30}", value) or int(value) < 2:
            cause = f"DIMENSION must be a whole number from 2, not {quoted(value)}"
            raise self._file.error(cause, line)
        is_matrix = self._metric(needed_at) == "matrix"
        limit = checks.MAX_MATRIX_CITIES if is_matrix else checks.MAX_CITIES
        if int(value) > limit:
            kind = "a matrix" if is_matrix else "coordinates"
            cause = f"DIMENSION is {int(value):,}, but the limit is {limit:,} cities by {kind}"
            raise self._file.error(cause, line)
        return int(value)

    def _read_section(self, section: str, line: int) -> None:
        if section in self._sections:
            raise self._file.error(f"{section} is given twice", line)
        if section == "EDGE_DATA_SECTION":
            cause = f"{section} allows only some trips, but in this game all are allowed"
            raise self._file.error(cause, line)
        metric = self._metric(line)
        if section == "EDGE_WEIGHT_SECTION":
            if metric != "matrix":
                cause = f"{section} needs EDGE_WEIGHT_TYPE: EXPLICIT, not {metric.upper()}"
                raise self._file.error(cause, line)
            self._sections[section] = self._matrix(line)
        elif section == "NODE_SCORE_SECTION":
            self._sections[section] = self._nodes(section, line, "score", (1,), 0)[:, 0]
        elif metric == "matrix" and section in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"):
            self._sections[section] = self._nodes(section, line, "coordinate", (2, 3))[:, :2]
        elif section == "NODE_COORD_SECTION":
            width = 3 if METRICS.index(metric) >= EUC_3D else 2
            self._sections[section] = self._nodes(section, line, "coordinate", (width,))
        else:
            self._ignore(section[:40], line)
            for _ in self._section_lines():
                pass

    def _section_lines(self) -> Iterator[tuple[int, str]]:
        while entry := self._ahead or next(self._lines, None):
            self._ahead = None
            text = entry[1].lstrip()
            if text[0].isalpha() and _is_keyword(text):
                self._ahead = entry
                return
            if not _is_comment(text):
                yield entry

    def _numbers(self, text: str, line: int) -> list[float]:
        try:
            return _floats(text)
        except ValueError:
            wrong = next(word for word in text.split() if not _is_number(word))
            hint = "; write decimals with a point, between spaces" if "," in wrong else ""
            raise self._file.error(f"{quoted(wrong)} is not a number{hint}", line) from None

    def _nodes(
        self,
        section: str,
        start: int,
        what: str,
        widths: tuple[int, ...],
        low: float = -checks.LARGEST,
    ) -> Array:
        """The values of a section with a line for each node, in the order of the nodes' ids."""
        error, n = self._file.error, self._dimension(start)
        rows: dict[float, list[float]] = {}
        for line, text in self._section_lines():
            node, *values = self._numbers(text, line)
            if len(rows) == n:
                raise error(f"{section} has more nodes than the DIMENSION, {n:,}", line)
            if len(values) not in widths:
                wanted = f"a node's id and {widths[0]} {what}{'s' * (widths[0] > 1)}"
                raise error(f"expected {wanted}, not {quoted(text.strip())}", line)
            if node in rows:
                raise error(f"node {node:g} is given twice", line)
            if not (node.is_integer() and 0 <= node <= n):
                raise error(f"node {node:g} is not from 1 to the DIMENSION, {n:,}", line)
            widths = (len(values),)
            rows[node] = [
                self._file.check_range(f"a {what}", value, line, low, checks.LARGEST)
                for value in values
            ]
        if len(rows) < n:
            raise error(f"{section} has {len(rows):,} nodes, but the DIMENSION is {n:,}", start)
        if 0 in rows and n in rows:
            raise error(f"{section} has both a node 0 and a node {n}; number them from 1", start)
        return np.array([rows[node] for node in sorted(rows)])

    def _matrix(self, start: int) -> Array:
        n = self._dimension(start)
        form = self._choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES), start)
        spans = _row_spans(form, n)
        due = sum(map(len, spans))
        wanted = f"{due:,} are due for {form} with DIMENSION {n:,}"
        values = array.array("d")  # It grows with what is there, whatever DIMENSION claims.
        ends, lines = array.array("q"), array.array("q")
        for line, text in self._section_lines():
            numbers = self._numbers(text, line)
            values.fromlist(numbers)
            if len(values) > due:
                raise self._file.error(f"there are too many values: {wanted}", line)
            self._file.allow_for(len(numbers))
            ends.append(len(values))
            lines.append(line)
        if len(values) < due:
            cause = f"EDGE_WEIGHT_SECTION has {len(values):,} values, but {wanted}"
            raise self._file.error(cause, start)

        table, flat, used = np.zeros((n, n)), np.frombuffer(values), 0
        for row, span in enumerate(spans):
            table[row, span.start : span.stop] = flat[used : used + len(span)]
            table[row, row] = 0
            for column in np.flatnonzero((table[row] < 0) | (table[row] > checks.LARGEST)):
                line = lines[bisect.bisect(ends, used + column - span.start)]
                self._file.check_distance(table[row, column], line)
            used += len(span)
        return table if form == "FULL_MATRIX" else table + table.T

    def _arguments(self) -> dict[str, Any]:
        metric, sections = self._metric(None), self._sections
        needed = ["EDGE_WEIGHT_SECTION" if metric == "matrix" else "NODE_COORD_SECTION"]
        if self._header.get("TYPE", (0, ""))[1] == "OP":
            needed.append("NODE_SCORE_SECTION")
        for section in needed:
            if section not in sections:
                raise self._file.error(f"{section} is missing")
        if self._ignored:
            self._file.note(f"ignored {listed(dict.fromkeys(self._ignored))}")
        return {
            "name": self._header.get("NAME", (0, ""))[1] or None,
            "metric": metric,
            "coords": sections.get("DISPLAY_DATA_SECTION", sections.get("NODE_COORD_SECTION")),
            "distances": sections.get("EDGE_WEIGHT_SECTION"),
            "benefit": sections.get("NODE_SCORE_SECTION"),
        }


def _row_spans(form: str, n: int) -> list[range]:
    """The columns that the values fill in each row."""
    if form == "FULL_MATRIX":
        return [range(n)] * n
    is_lower, has_diagonal = _TRIANGLES[form]
    if is_lower:
        return [range(row + has_diagonal) for row in range(n)]
    return [range(row + 1 - has_diagonal, n) for row in range(n)]


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#")


def _is_keyword(text: str) -> bool:
    match = _KEYWORD.match(text)
    return match is not None and bool(match[2] or re.fullmatch(r"(?i)EOF|\w*_SECTION", match[1]))


def _floats(text: str) -> list[float]:
    if _NOT_IN_NUMBERS.search(text):  # Python alone would take "nan" and "1_0".
        raise ValueError(text)
    return list(map(float, text.split()))


def _is_number(word: str) -> bool:
    try:
        _floats(word)
    except ValueError:
        return False
    return True
