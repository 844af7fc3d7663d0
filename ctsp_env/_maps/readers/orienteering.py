"""The orienteering files of Tsiligirides and of Chao: a header, then x, y and score on each line.

The header is a time limit and a number of paths, or for teams the three lines n, m and tmax.
"""

import itertools
import re
from typing import Any

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._maps.readers.map_text import MapText
from ctsp_env._maps.readers.number_rows import (
    Start,
    city_rows,
    has_numbers,
    rows_from,
    values_of,
    whole_number,
)
from ctsp_env._maps.readers.sheet import Row, Sheet

_TEAM_KEYS = {"n", "m", "tmax"}
_TEAM_LINE = re.compile(r"(n|m|tmax) ?[:= ] ?([0-9][0-9.,]{0,20})")
_ZERO = re.compile(r"0+(?:[.,]0*)?")


def is_orienteering_header(rows: list[Row]) -> bool:
    if _team_header(rows[:3]):
        return len(rows) == 3 or has_numbers(rows[3], 3)  # Which shows the delimiter.
    if len(rows) < 4 or not (has_numbers(rows[0], 2) and has_numbers(rows[1], 3)):
        return False
    # Many files are two numbers and then triples. These have one path, or a start with no score.
    (limit, paths), start_score = rows[0].cells, rows[1].cells[2]
    is_plausible = paths == "1" or (paths.isdigit() and bool(_ZERO.fullmatch(start_score)))
    return is_plausible and not _ZERO.fullmatch(limit) and len(rows[2].cells) == 3


def read_orienteering(sheet: Sheet, start: Start) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    file, rows = sheet.file, rows_from(sheet, start)
    sheet.note_title(start.line)
    first = list(itertools.islice(rows, 3))
    team = _team_header(first)
    below = rows if team else itertools.chain(first[1:], rows)
    cities = city_rows(file, below, "a city's x, y and score", 3)
    values = values_of(file, start, cities, ("x", "y", "a score"))
    if team:
        limit, paths = team["tmax"], team["m"]
        if whole_number(file, team["n"], "n", start.line) != len(cities):
            raise file.error(f"n is {team['n']}, but there are {len(cities):,} cities", start.line)
    else:
        limit, paths = first[0].cells[0], first[0].cells[-1]
        _check_not_counts(file, start.line, limit, paths, values)
    file.note("read each line as a city's x, y and score, and the scores as benefits")
    file.note(
        f"ignored the time limit ({limit[:20]}) and the number of paths ({paths[:20]}); "
        "the start and the end are cities like any other"
    )
    return {"metric": "euclidean", "coords": values[:, :2], "benefit": values[:, 2]}


def _team_header(rows: list[Row]) -> dict[str, str] | None:
    matches = (_TEAM_LINE.fullmatch(" ".join(row.cells).lower()) for row in rows)
    header = {match[1]: match[2] for match in matches if match}
    return header if header.keys() == _TEAM_KEYS else None


def _check_not_counts(file: MapText, line: int, limit: str, paths: str, values: Array) -> None:
    """Refuse what is more likely a count of edges or of numbered cities, and then their list."""
    count = str(len(values))
    is_numbered = values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    if paths == count or (limit == count and is_numbered):
        raise file.error(
            "this line may count the rows below it, so they may not be x, y and score; "
            "put a header that names their columns in its place",
            line,
        )
