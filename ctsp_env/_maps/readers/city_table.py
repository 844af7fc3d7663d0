"""A CSV file with a header and a row for each city."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np

from ctsp_env._maps.readers.headings import AXES, find_columns, names_axes
from ctsp_env._maps.readers.map_text import MapText, quoted
from ctsp_env._maps.readers.numbers import Numbers, is_number
from ctsp_env._maps.readers.sheet import DELIMITERS, Row, Sheet
from ctsp_env._util import checks
from ctsp_env._util.text_file import FileError

_RANGES = {
    "x": (-checks.LARGEST, checks.LARGEST),
    "y": (-checks.LARGEST, checks.LARGEST),
    "latitude": (-90, 90),
    "longitude": (-360, 360),
    "benefit": (0, checks.LARGEST),
    "speed": (checks.SMALLEST, checks.LARGEST),
}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_YES = ("true", "yes", "y", "t", "x", "home", "wahr", "ja", "vrai", "oui", "\u2713")
_NO = ("", "false", "no", "n", "f", "-", "-1", "falsch", "nein", "faux", "non")
_NOTHING = ("na", "n/a", "nan", "none", "null")
_SEAT = re.compile(r"(?:agent[ _]?)?([0-9]{1,3})(?:[.,]0+)?")
_ZERO = re.compile(r"0(?:[.,]0*)?(?:[eE][+-]?0+)?")
_TOTALS = ("total", "totals", "grand total", "sum")


class City(NamedTuple):
    line: int
    cells: dict[str, str]


def find_header(sheet: Sheet) -> tuple[str, Row] | None:
    """The delimiter and the row that names coordinates, if there is one."""
    for delimiter in DELIMITERS:
        header, head = None, sheet.head(delimiter)
        for row in head:
            if names_axes(row.cells) and not any(map(is_number, row.cells)):
                header = row  # A title just above it may mention the columns too.
            elif header:
                break
        if header and _heads_cities(header, head, delimiter):
            if _has_a_diagonal([row.cells for row in head if row.line > header.line]):
                raise sheet.file.error(
                    "the header names coordinates, but the zeros suggest a table of distances; "
                    "label a table's rows like its columns, or swap two rows of a list of cities",
                    header.line,
                )
            return delimiter, header
    return None


def _heads_cities(header: Row, head: list[Row], delimiter: str) -> bool:
    """Rule out a sentence about x and y, and a table of distances with cities called X and Y."""
    below = [row.cells for row in head if row.line > header.line]
    if delimiter == " " and not any(
        len(cells) == len(header.cells) and sum(map(is_number, cells)) > 1 for cells in below
    ):
        return False
    labels = [cells[0] for cells in below]
    return len(labels) < 2 or labels != header.cells[-len(labels) :]


def _has_a_diagonal(rows: list[list[str]]) -> bool:
    """Whether zeros run down a diagonal, as in distances between cities named East and North."""
    zeros = [[place for place, cell in enumerate(row) if _ZERO.fullmatch(cell)] for row in rows]
    diagonals = ([[first + place] for place in range(len(rows))] for first in (0, 1))
    return len(rows) > 2 and zeros in diagonals


def read_cities(sheet: Sheet, delimiter: str, header: Row) -> dict[str, Any]:
    """The arguments of `Instance` that the file gives."""
    file = sheet.file
    sheet.note_title(header.line)
    metric, columns = find_columns(file, header)
    cities = _cities(sheet, delimiter, header, columns, AXES[metric])
    return arguments_of_cities(file, metric, cities, delimiter, header.line)


def arguments_of_cities(
    file: MapText, metric: str, cities: list[City], delimiter: str, header_line: int
) -> dict[str, Any]:
    """The arguments of `Instance`, from cities that all have a cell for each of the same fields."""
    axes = AXES[metric]
    filled = {field for field in cities[0].cells if any(city.cells[field] for city in cities)}
    measures = filled.intersection(_RANGES)
    numbers = Numbers(
        file,
        delimiter,
        sample=(city.cells[field] for city in cities for field in sorted(measures)),
        degrees=(city.cells[axis] for city in cities for axis in axes if axis in _HEMISPHERES),
    )

    def read(city: City, field: str) -> float:
        value = numbers.read(city.cells[field], field, city.line)
        return file.check_range(field, value, city.line, *_RANGES[field])

    found: dict[str, Any] = {"metric": metric}
    found["coords"] = np.array([[read(city, axis) for axis in axes] for city in cities])
    homes = _homes(file, cities, "home") if "home" in filled else []
    if "depot" in filled:
        homes = _depots(file, cities)
    found["homes"] = homes or None
    if "name" in filled:
        found["city_names"] = file.names([city.cells["name"] for city in cities])
    if "benefit" in filled:
        found["benefit"] = [
            0 if not city.cells["benefit"] and index in homes else read(city, "benefit")
            for index, city in enumerate(cities)
        ]
    if "speed" in filled and homes:
        found["speeds"] = [read(cities[home], "speed") for home in homes]
        if sum(city.cells["speed"] not in ("", "0") for city in cities) > len(homes):
            file.note("ignored the speeds of cities that are not homes")
    elif "speed" in filled:
        speeds = {read(city, "speed") for city in cities if city.cells["speed"]}
        if len(speeds) > 1:
            cause = "speeds belong to agents; mark their cities in a home column, or remove speed"
            raise file.error(cause, header_line)
        found["speeds"] = list(speeds)
    return found


def _cities(
    sheet: Sheet, delimiter: str, header: Row, columns: dict[str, int], axes: tuple[str, str]
) -> list[City]:
    file, width = sheet.file, len(header.cells)
    cities: list[City] = []
    last = header
    for row in sheet.rows(delimiter, header.line + 1):
        line, cells = row
        padded = cells + [""] * (width - len(cells))
        city = {field: signed(padded[index], field) for field, index in columns.items()}
        if cells[0].partition(" ")[0] == "#":  # A comment, unlike "#1" and "#N/A".
            if any(is_number(city[axis]) for axis in axes):
                cause = "this may be a city or a comment; remove the # or the line"
                raise file.error(cause, line)
            file.note("ignored the lines that start with #")
            file.count_skipped(line)
            continue
        if len(cells) > width or (delimiter == " " and len(cells) < width):
            raise file.error(
                f"the row has {len(cells)} cells, but the header has {width}; "
                f"put quotation marks round any cell that holds {delimiter!r}",
                line,
            )
        if len(cities) == checks.MAX_CITIES:
            raise file.error(f"there are more cities than the limit, {len(cities):,}", line)
        cities.append(City(line, city))
        last = row
    if not cities:
        raise file.error("there are no cities below the header", header.line)
    if last.cells[0].casefold().rstrip(":") in _TOTALS:
        raise file.error("this looks like a row of totals; remove or rename it", last.line)
    return cities


def signed(cell: str, field: str) -> str:
    """Degrees such as 3.7 W as -3.7, without a degree sign. Any other cell stays as it is."""
    if field not in _HEMISPHERES:
        return cell
    match = re.fullmatch(rf"([\d.,]+) ?\xb0? ?([{_HEMISPHERES[field]}])", cell.upper())
    if match is None:
        return cell.removesuffix("\xb0")
    return ("-" if match[2] in "SW" else "") + match[1]


def _depots(file: MapText, cities: list[City]) -> list[int]:
    """The homes that a depot column marks. A routing problem's one depot is no agent's home."""
    with contextlib.suppress(FileError):  # The column may instead name each city's depot.
        if 1 < len(homes := _homes(file, cities, "depot")) < len(cities):
            file.note("read the depots as homes")
            return homes
    file.note("ignored the depots, which do not mark a home for each of several agents")
    return []


def _homes(file: MapText, cities: list[City], field: str) -> list[int]:
    """The cities that the home column marks with a yes, or with seats counted from 0 or 1."""
    marks: dict[int, int] = {}
    for index, city in enumerate(cities):
        cell = city.cells[field].casefold()
        if seat := _SEAT.fullmatch(cell):
            marks[index] = int(seat[1])
        elif cell in _YES:
            marks[index] = 1
        elif cell not in _NO + _NOTHING:
            cause = f"home must be yes, no, empty or a seat's number, not {quoted(cell)}"
            raise file.error(cause, city.line)
    if len(marks) == len(cities) or list(marks.values()).count(0) > 1:  # Then 0 means no.
        marks = {index: mark for index, mark in marks.items() if mark}
    homes = sorted(marks, key=marks.__getitem__)
    if len(homes) > checks.MAX_AGENTS:
        cause = f"there are more homes than the limit, {checks.MAX_AGENTS}"
        raise file.error(cause, cities[homes[checks.MAX_AGENTS]].line)
    if set(marks.values()) != {1}:
        for due, home in enumerate(homes, start=0 if 0 in marks.values() else 1):
            if marks[home] != due:
                raise file.error(
                    f"home is {marks[home]} where seat {due} is due; number the seats without "
                    "gaps or repeats, or mark each home with yes",
                    cities[home].line,
                )
    return homes
